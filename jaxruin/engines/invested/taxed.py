"""What tax adds to the probability of ruin within a horizon, with or without a force of interest.

At a discount q, let φ = E e^(−qT) without tax, and φ + g the same with tax, from a running maximum s. Tax slows only
the rise of that maximum, and leaves each excursion below it as it was. So with a = h′/h for the scale function h,

    (1 − γ)·g′ = a·g + γ·φ′,

where γ is 0 below the threshold. This is solved downwards at each discount of the inversion. h itself soon waves
too fast for any mesh, but a forgets what lies more than a few horizons' income below. So h is solved on one window
from zero, and a is smooth past it: constant without interest, and else interpolated between the ends of other windows.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.invested.functions import equation_of
from jaxruin.engines.invested.layout import MOST_UNKNOWNS, Scales
from jaxruin.engines.invested.returns import Returns
from jaxruin.engines.penalty import Source
from jaxruin.models import Model, Tax
from jaxruin.solvers.approximation.mesh import equidistribute, stretched
from jaxruin.solvers.approximation.polynomials import element, fit_matrix, legendre_powers, locate, powers
from jaxruin.solvers.approximation.quadrature import gauss_points, graded_edges, suffix_recurrence
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.equations.downwards import downward_steps
from jaxruin.solvers.equations.galerkin import Blend, march
from jaxruin.solvers.equations.integro_differential import Pass, Solution
from jaxruin.solvers.estimate import Curve, Estimate
from jaxruin.solvers.optimise.roots import convex_root, with_slope
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.special import expm1_ratio

_STAGES = 8


def _slopes(edges: Array, unknowns: Array, x: Array) -> tuple[Array, Array]:
    """Polynomials with one row of `unknowns` for each discount, and their slopes, at rows of x within an element."""
    piece, degree = locate(edges, x.mean(-1))[0], unknowns.shape[-1] - 1
    width = jnp.diff(edges)[piece, None]
    terms, own = powers(jnp.clip(2 * (x - edges[piece, None]) / width - 1, -1.01, 1.01), degree + 1), unknowns[:, piece]
    values = jnp.einsum("qen,ein->qei", own, terms @ element(degree).shapes.T)
    return values, jnp.einsum("qen,ein->qei", own[..., 1:], terms[..., :-1] @ legendre_powers(degree).T) / width


class _Windows:
    """a = h′/h at the discounts of a blend. The check has windows of other lengths and places, and one degree less."""

    def __init__(self, model: Model, returns: Returns, resolution: Resolution, blend: Blend, shape: tuple[int, ...]):
        self.model, self.force, self.discounts = model, returns.drift, blend.discounts
        self.slowest = jax.lax.stop_gradient(blend.discounts.real.max())
        self.scales = Scales.of(model, returns, self.slowest, resolution)
        self.elements = min(shape[0] + round(24 * 2 ** (resolution.refinement / 2)), MOST_UNKNOWNS // shape[1])
        self.degree = shape[1] - 1
        self.folds = 2.8 * (resolution.digits + resolution.refinement / 4) * 2 ** (min(resolution.refinement, 4) / 8)
        self.count = 1 if model.economy is None else 5 + resolution.refinement + (resolution.digits > 6)
        no_source = Source(lambda u: Estimate.of(jnp.zeros_like(u)), 0.0)
        self.equation = equation_of(model, returns, self.slowest, self.degree, no_source, None)

    def root(self, capital: Array) -> Array:
        """Φ at the real part of the discounts, if the income stayed what it is at that capital. No gradient."""
        model, income = self.model, self.equation.drift(capital)

        def excess(s: Array) -> Array:
            outflow = model.claim_rate * model.claims.tail_transform(s).value
            return s * (income + model.half_variance * s - outflow) - self.slowest

        return convex_root(excess, (model.claim_rate + self.slowest) / income)

    def _solve(self, kept: Array, end: Array, width: Array, pace: Array) -> tuple[Array, Array]:
        """The edges and unknowns of h from `width` below `end`. The surplus rises from there at about that `pace`."""
        knee = jnp.minimum(self.scales.knee, width / 8)
        points = graded_edges(knee, width, 96)
        by_size, by_time = jnp.diff(stretched(points, knee)), jnp.diff(points) / (pace + self.force * points[1:])
        shares = by_size / by_size.sum() + 1.5 * by_time / by_time.sum()
        edges = jax.lax.stop_gradient(equidistribute(points, shares, knee, width, self.elements, self.scales.corners))
        equation = self.equation._replace(drift=lambda x: self.equation.drift(x + (end - width)))
        return edges, march(equation, edges, kept, self.discounts)

    def hazard(self, top: Array, is_last: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The edges of the window from zero, and a up to `top` at rows of points that no such edge divides."""
        folds, kept = self.folds * jnp.where(is_last, 1.0, 0.87), jnp.arange(self.degree) < self.degree - 1 + is_last
        force, premium = jax.lax.stop_gradient((self.force, self.model.premium_rate))
        phi = self.root(jnp.zeros(()))
        first = jnp.minimum(folds / phi * expm1_ratio(jnp.minimum(force * folds / self.slowest, 200.0)), top)
        last = 1.01 * top

        def place(x: Array) -> Array:
            """From 0 at the end of the first window to 1 at the last, evenly in one over the income."""
            return (x - first) / (premium + force * x) * ((premium + force * last) / (last - first))

        lobatto = np.sin(np.linspace(0, np.pi / 2, self.count)) ** 2
        rules = np.stack([np.sqrt(lobatto) * np.sqrt(np.linspace(0, 1, self.count)) ** 1.5, lobatto])
        places = jnp.where(is_last, rules[1], rules[0])
        weights = places * (premium + force * first), (1 - places) * (premium + force * last)
        ends = first + (last - first) * weights[0] / sum(weights)
        widths = first[None] if self.count == 1 else jnp.minimum(folds / self.root(ends), ends).at[0].set(first)
        paces = self.slowest / phi + force * (ends - widths)
        solve = jax.checkpoint(lambda window: self._solve(kept, *window))
        edges, unknowns = jax.lax.map(solve, (ends, widths, paces))

        # The income times a is q plus a bounded term, which varies far less than a does.
        slopes = unknowns[:, :, -1, 1:].sum(-1) / jnp.diff(edges)[:, -1:]
        at_ends = slopes / unknowns[:, :, -1, :2].sum(-1) * self.equation.drift(ends)[:, None]
        fits = np.linalg.inv((2 * rules[..., None] - 1) ** np.arange(self.count))
        coefficients = jnp.where(is_last, fits[1], fits[0]) @ at_ends

        def at(x: Array) -> Array:
            is_near = x.mean(-1, keepdims=True) < first
            scale, slope = _slopes(edges[0], unknowns[0], jnp.where(is_near & (x > 0), x, edges[0, 1] / 2))
            far = horner(coefficients.T[:, None, None], jnp.where(is_near, 0.0, 2 * place(x) - 1))
            return jnp.where(is_near, slope / scale, far / self.equation.drift(x))

        return edges[0], at


def with_tax(
    untaxed: Curve, solution: Solution, model: Model, returns: Returns, resolution: Resolution, tax: Tax
) -> Curve:
    """The curve φ + g, from a `solution` for φ whose blend keeps each discount."""
    blend = solution.equation.blend
    assert blend is not None
    windows = _Windows(model, returns, resolution, blend, solution.passes.discrete.unknowns.shape[-2:])

    def solve(found: Pass, is_last: Array) -> tuple[Array, Array]:
        """The edges, and the coefficients of g between them for each row of the blend."""
        top, each = found.edges[-1], found.discrete.each
        assert each is not None
        own_edges, hazard = windows.hazard(top, is_last)
        threshold = jnp.where(tax.threshold < top, tax.threshold, top)
        # Below the threshold g dies away within the climb that the horizon allows. With volatility it is singular at 0.
        climb = windows.folds * jnp.where(is_last, 1.0, 0.83) / windows.root(threshold)
        below = threshold - climb * np.linspace(0, 1, windows.elements // 3)[1:] ** 1.3
        start = found.edges[1] * 3.0 ** -np.arange(1, 1 if model.volatility is None else 13)
        fixed = jax.lax.stop_gradient(jnp.concatenate([found.edges, own_edges[1:], jnp.maximum(below, 0.0), start]))
        # Of equal edges the threshold comes last, so that it is the left end of the first element with tax.
        order = jnp.argsort(jnp.append(fixed, threshold), stable=True)
        edges, is_taxed = jnp.append(fixed, threshold)[order], jnp.cumsum(order == fixed.size)[:-1] > 0

        x, rate = gauss_points(edges[:-1], edges[1:], _STAGES)[0], jnp.where(is_taxed, tax.rate, 0.0)[:, None]
        widths, rates = jnp.diff(edges)[:, None] / (1 - rate), hazard(x)
        steps = downward_steps(widths * rates, widths * rate * _slopes(found.edges, each, x)[1])
        # At the end of the domain g falls like the same power as φ.
        fall, last_rate = found.decay / top, jnp.where(tax.threshold < top, tax.rate, 0.0)
        at_top = last_rate * fall * each[:, -1, :2].sum(-1) / (rates[:, -1, -1] + (1 - last_rate) * fall)
        factors, terms = steps.at_left
        at_edges = suffix_recurrence(jnp.pad(factors, ((0, 0), (0, 1))), jnp.column_stack([terms, at_top]))
        values = steps.factors * at_edges[:, 1:, None] + steps.terms
        return edges, jnp.tensordot(blend.weights, values, 1).real @ fit_matrix(_STAGES, _STAGES)

    edges, coefficients = jax.lax.map(lambda pair: solve(*pair), (solution.passes, jnp.array([False, True])))

    def rows(index: int, x: Array) -> Array:
        piece, place = locate(edges[index], x)
        return jnp.where(x < edges[index, -1], horner(coefficients[index][:, piece], jnp.clip(place, -1.01, 1.01)), 0.0)

    x = edges[1, :-1, None] + jnp.diff(edges[1])[:, None] * np.linspace(0, 0.999, _STAGES + 1)
    check, final = rows(0, x), rows(1, x)
    distances = (2 * jnp.abs(final[0] - check[0]) + jnp.abs(final[1:] - final[0]).sum(0)).max(-1)
    # The two passes can agree by chance on a short element, but hardly on its neighbours too.
    errors = jax.lax.reduce_window(jax.lax.stop_gradient(distances), 0.0, jax.lax.max, (5,), (1,), "SAME")
    errors += jax.lax.stop_gradient(jnp.abs(coefficients[1, 0, :, -1])) / 2 ** (_STAGES - 3)

    def taxed(capital: Array) -> Estimate:
        found = untaxed(capital)
        beyond = jnp.where(capital < edges[1, -1], 0.0, jnp.abs(found.value) * tax.rate / (1 - tax.rate))
        return found + Estimate(rows(1, capital)[0], errors[locate(edges[1], capital)[0]] + beyond)

    # At a capital equal to the threshold, raising the threshold takes the share γ off the slope of the curve.
    level = jax.lax.stop_gradient(tax.threshold)
    tie = jax.lax.stop_gradient(tax.rate * with_slope(lambda u: taxed(u).value, level)[1]) * (tax.threshold - level)
    return lambda capital: taxed(capital) + jnp.where(capital == level, tie, 0.0)
