"""The law of the time of ruin without a barrier, from its Laplace transform in both capital and time.

With κ(s) = s·(c + m(s)), the transform of E e^(−qT) in capital is (m(s) − m(Φ))/(κ(s) − q). It needs the claims only
through m, once on the lines in capital and once at the roots Φ(q). Its pole at Φ cancels only if both are right to
nearly every digit, so nothing is truncated, and the check has nodes and roots of its own.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.ruin_time.partly_observed import PartlyObserved, is_partly_observed
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.inversion import Function
from jaxruin.engines.classical.scale.origin import SHORTEST
from jaxruin.models import Model
from jaxruin.solvers.approximation.cell_moments import MOMENTS
from jaxruin.solvers.approximation.half_line import HalfLine, half_line
from jaxruin.solvers.approximation.waves import exp, expm1, reciprocal
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, sharper
from jaxruin.solvers.optimise.roots import convex_root, frozen, implicit, with_slope
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches
from jaxruin.solvers.transforms.grid_inversion import NestedGrids
from jaxruin.solvers.transforms.point_inversion import open_line, point_rule

# Past these refinements a smooth law is narrow, and needs grids in capital or a quadrature that follows it.
_FORMULA_REFINEMENTS, _SAMPLED_REFINEMENTS = 2, 1
MOST_REFINEMENT_IN_CAPITAL = 4
"""Kinks in time need more refinement than kinks in capital, and the two costs multiply."""
_WINDOWS = 6
_NEWTON_STEPS = 40
_PAIRS_AT_ONCE = 2**19


class TimeLine:
    """The complex discounts from which P(T ≤ time) is inverted if `cumulative`, or else the density of T there."""

    def __init__(self, resolution: Resolution, time: Array, cumulative: bool) -> None:
        self.time, self.cumulative = time, cumulative
        self.stretch = 2 ** (0.75 * resolution.refinement)
        self.frequencies, weights, aliasing = open_line(resolution.digits + 0.5, self.stretch)
        self.discounts = self.frequencies * (1 / time)
        self.weights = weights / self.frequencies if cumulative else weights
        """Three rows, of which the first is the best. Their sums are still to be multiplied by `factor`."""
        self.factor = 1.0 if cumulative else 1 / time
        self.floor = (2 * aliasing + 1e3 * EPSILON * np.abs(self.weights[0]).sum()) * self.factor

    def invert(self, transforms: Estimate) -> Estimate:
        """The inverse of transforms that have the discounts along their last axis."""
        sums = (transforms.value @ self.weights.T).real
        error_bound = jnp.abs(sums[..., 1:] - sums[..., :1]).sum(-1) + transforms.error @ np.abs(self.weights[0])
        return Estimate(sums[..., 0] * self.factor, error_bound * self.factor)


def has_double_transform(model: Model, resolution: Resolution) -> bool:
    """Whether the transform of the claims' tail can be had to nearly every digit."""
    claims = model.claims
    if not claims.is_smooth:
        return claims.atoms is not None or (
            is_partly_observed(claims) and resolution.refinement <= _SAMPLED_REFINEMENTS
        )
    return resolution.refinement <= (_FORMULA_REFINEMENTS if claims.has_complex_transform else _SAMPLED_REFINEMENTS)


class DoubleTransform:
    """`curve` gives the law of the time of ruin at the time of a `TimeLine`, as a function of capital."""

    def __init__(self, model: Model, resolution: Resolution, line: TimeLine) -> None:
        self.model, self.resolution, self.line = model, resolution, line
        self.exponent = Exponent(model, jax.lax.stop_gradient(line.discounts[0].real))
        self.premium = self.exponent.premium
        self.is_sampled = model.claims.is_smooth and not model.claims.has_complex_transform
        is_mixed = not model.claims.is_smooth and model.claims.atoms is None
        self.parts = PartlyObserved(model.claims, line.frequencies) if is_mixed else None
        self.least = self._real_root()
        self.at_roots, self.error_bound = self._complex_roots()
        """m(Φ) at each discount, in a row for the main line and one for its check; and what both may miss of m."""

    def _m(self, s: Array, tail_transform: Array) -> Array:
        claims = -self.model.claim_rate * tail_transform
        return claims if self.model.volatility is None else claims + self.model.half_variance * s

    def _unsampled(self, s: Array) -> Array:
        """The tail's transform where it is a formula or a finite sum."""
        if self.model.claims.is_smooth:
            return self.model.claims.tail_transform(s).value
        values, probabilities = self.model.claims.atoms  # type: ignore[misc]
        return -jnp.sum(expm1(-s[..., None] * values) * probabilities, axis=-1) / s

    def _rule(self, frequencies: np.ndarray, is_check: bool = False) -> HalfLine:
        step = (0.08 if self.resolution.digits <= 6 else 0.06) / 2 ** (self.resolution.refinement / 2)
        return half_line(float(frequencies[-1].imag / frequencies[-1].real), step, is_check)

    def _real_root(self) -> Array:
        """Φ at the discounts' common real part. No root lies further left, or at a steeper angle than its discount."""
        nodes, weights, _ = self._rule(self.line.frequencies)

        def excess(s: Array) -> Array:
            if self.is_sampled:
                scale = 1 / jax.lax.stop_gradient(s)
                x = scale * nodes
                transform = scale * jnp.sum(weights * self.model.claims.tail(x) * jnp.exp(-s * x))
            elif self.parts is not None:
                transform = self.parts.near(jax.lax.stop_gradient(s), rules=1)[0](s[None])[0]
            else:
                transform = self._unsampled(s)
            return s * (self.premium + self._m(s, transform)) - self.exponent.rate

        return convex_root(excess, (self.model.claim_rate + self.exponent.rate) / self.premium)

    def _near_roots(self) -> tuple[Function, int, Array | float]:
        """The tail's transform near the roots, at one point for each rule; the number of its terms; and its error."""
        if self.parts is not None:
            return *self.parts.near(self.least, rules=2), 0.0
        if not self.is_sampled:
            atoms = self.model.claims.atoms
            return self._unsampled, 1 if atoms is None else atoms[0].size, 0.0
        main, check = (self._rule(self.line.frequencies, is_check) for is_check in (False, True))
        padded = np.pad(check[:2], ((0, 0), (main.nodes.size - check.nodes.size, 0)))
        nodes, weights = np.stack([np.array(main[:2]), padded], axis=1)
        x = nodes * (1 / self.least)
        tails = self.model.claims.tail(x)
        masses, error_bound = weights * (1 / self.least) * tails, main.unresolved(tails[0]) / self.least
        return lambda s: jnp.sum(exp(-s[:, None] * x) * masses, axis=-1), nodes.size, error_bound

    def _complex_roots(self) -> tuple[Array, Array]:
        transform, terms, error_bound = self._near_roots()
        start = jnp.full(2 if self.is_sampled or self.parts is not None else 1, self.least + 0j)
        premium = jax.lax.stop_gradient(self.premium)

        def m(s: Array) -> Array:
            return self._m(s, transform(s))

        fixed = frozen(m, start)

        def root(discount: Array) -> tuple[Array, Array]:
            def step(state: tuple[Array, Array, Array, int]) -> tuple[Array, Array, Array, int]:
                z, _, _, count = state
                value, slope = with_slope(fixed, z)
                move = (discount - z * (premium + value)) / (premium + value + z * slope)
                moved = jax.lax.complex(jnp.maximum((z + move).real, self.least), (z + move).imag)
                # Newton's method has order 2, so after a step this small both z and m(z) are right to rounding.
                return moved, value + slope * move, jnp.any(jnp.abs(move) > 1e-8 * jnp.abs(z)), count + 1

            initial = (start, start, jnp.asarray(True), 0)
            _, value, active, _ = jax.lax.while_loop(lambda s: s[2] & (s[3] < _NEWTON_STEPS), step, initial)
            return value, ~active

        def residual(values: Array) -> Array:
            roots = self.line.discounts[:, None] / (self.premium + values)
            return values - map_in_batches(lambda row: m(roots[row]), batch, jnp.arange(len(roots)))

        batch = _PAIRS_AT_ONCE // terms
        values, solved = map_in_batches(root, batch, jax.lax.stop_gradient(self.line.discounts))
        values = implicit(residual, values)
        return jnp.broadcast_to(values.T, (2, values.shape[0])), jnp.where(
            solved.all(), self.model.claim_rate * error_bound, jnp.inf
        )

    def _summed(self, s: Array, tail_transform: Array, is_check: np.ndarray) -> Array:
        """The transform in capital of the law at the line's time. A discount and its conjugate share one division."""
        line, m = self.line, self._m(s, tail_transform)
        gap = s * (self.premium + m) * line.time - line.frequencies[0].real
        # The check in capital is the check in time too.
        weights, angles = line.weights[:2], line.frequencies.imag
        weighted = weights * self.at_roots
        parts = (weights.real, angles * weights.imag, weighted.real, angles * weighted.imag)
        columns = jnp.stack(parts).transpose(2, 0, 1)

        def add(total: Array, term: tuple[Array, Array]) -> tuple[Array, None]:
            square, (a, b, c, d) = term[0], jnp.where(is_check, *(_spread(term[1][:, row], s) for row in (1, 0)))
            own = jax.lax.complex(gap.real * a - b, gap.imag * a)
            at_root = jax.lax.complex(gap.real * c - d, gap.imag * c)
            return total + (m * own - at_root) * reciprocal(gap * gap + square), None

        total = jax.lax.scan(jax.checkpoint(add), jnp.zeros_like(gap), (angles**2, columns))[0]
        return total * (line.time * line.factor)

    def _by_points(self, margin: float) -> Curve:
        resolution, claims = self.resolution, self.model.claims
        digits = min(resolution.digits + margin + resolution.refinement, 12.5)
        rule = point_rule(digits, 2 ** (resolution.refinement / 2))

        def sampled(u: Array) -> Array:
            nodes, kernels = [], []
            for frequencies, is_check in ((rule.main.frequencies, False), (rule.check.frequencies, True)):
                x, weights = np.array(self._rule(frequencies, is_check)[:2]) / frequencies[0].real
                nodes.append(x)
                kernels.append((weights[:, None] * np.exp(-np.outer(x, frequencies))).view(float))
            samples = jnp.split(claims.tail(u * np.concatenate(nodes)), [nodes[0].size], axis=-1)
            sums = jnp.concatenate([part @ kernel for part, kernel in zip(samples, kernels, strict=True)], axis=-1) * u
            return jax.lax.complex(sums[..., ::2], sums[..., 1::2])

        def curve(u: Array) -> Estimate:
            usable = u * self.exponent.first_rate > SHORTEST**4
            point = jnp.where(usable, u, 1 / self.exponent.first_rate)
            s = rule.frequencies * (1 / point)[..., None]
            tail = sampled(point[..., None]) if self.is_sampled else self._unsampled(s)
            return rule.invert(self._summed(s, tail, rule.is_check), point).widened(jnp.where(usable, 0.0, jnp.inf))

        return curve

    def _on_grids(self, capitals: Array, anywhere: bool, at_zero: Array) -> Curve:
        """For a law with many atoms. The kinks of a single claim are taken out before the inversion, and put back."""
        model, exponent = self.model, self.exponent
        refinement = min(self.resolution.refinement, MOST_REFINEMENT_IN_CAPITAL)
        floor = (SHORTEST if anywhere else SHORTEST**2) / 2**refinement / exponent.first_rate
        bottom = floor if anywhere else jnp.min(jnp.where(capitals > floor, capitals, jnp.inf))
        top = jnp.maximum(jnp.max(jnp.where(jnp.isfinite(capitals), capitals, 0.0)), floor)
        bottom, top = jax.lax.stop_gradient((jnp.minimum(bottom, top), top))
        size = (4096 if self.resolution.digits <= 6 else 8192) << refinement
        grids = NestedGrids(bottom, top, _WINDOWS if anywhere or capitals.size > 1 else 1, size)

        moments = jax.vmap(lambda step: model.claims.tail_cell_moments(step, size - MOMENTS, jnp.zeros(())))
        s, tail = grids.frequencies, grids.transform(grids.spread(moments(grids.steps)))
        kink = jnp.where(exponent.diffuses, 0.0, model.claim_rate / self.premium) * (self.line.cumulative - at_zero)
        # An exponential term takes out the jump at zero that would be left.
        mean = model.claims.mean
        jump = at_zero - kink * mean
        peeled = kink * (mean - tail) * reciprocal(s) + jump * reciprocal(s + 1 / mean)
        smoother = self._summed(s, tail, grids.is_check[:, None]) - peeled
        table, stop_loss = grids.invert(smoother, jnp.zeros(2 * grids.windows)), exponent.claims.finite_stop_loss()
        return lambda u: table(u) + (kink * stop_loss(u) + jump * jnp.exp(-u / mean))

    def _tangent(self) -> tuple[Estimate, Array, Array]:
        """The value and the slope at zero capital, and how far the check's roots alone move that value."""
        model, line, premium, diffuses = self.model, self.line, self.premium, self.exponent.diffuses
        arriving = model.claim_rate * self.exponent.claims.tail(jnp.zeros(()))
        value = -self.at_roots / premium
        slope = -(arriving * (premium + self.at_roots[0]) + line.discounts * self.at_roots[0]) / premium**2
        if model.volatility is not None:
            value = jnp.where(diffuses, 1.0, value)
            slope = jnp.where(
                diffuses, -(premium + self.at_roots[0]) / jnp.where(diffuses, model.half_variance, 1.0), slope
            )
        rows = jnp.concatenate([value, value, slope[None]])
        sums = jnp.sum(rows * line.weights[[0, 0, 1, 2, 0]], axis=-1).real * line.factor
        gaps = jnp.abs(sums[1:4] - sums[0])
        return Estimate(sums[0], gaps[1] + gaps[2]), sums[4], gaps[0]

    def curve(self, capitals: Array, anywhere: bool = False, margin: float = 1) -> Curve:
        """It serves at zero and across the range of `capitals`; with `anywhere`, at every smaller capital too."""
        start, slope, by_roots = self._tangent()
        smooth = self.model.claims.is_smooth
        inverted = self._by_points(margin) if smooth else self._on_grids(capitals, anywhere, start.value)
        size = 1.0 if self.line.cumulative else 1 / self.model.units[1] + self.line.factor
        steepness = size * (self.exponent.first_rate + self.least) + jnp.abs(slope)
        floor = self.line.floor + by_roots + size * self.error_bound / self.premium
        return lambda u: sharper(inverted(u), Estimate(start.value + slope * u, start.error + u * steepness)).widened(
            floor
        )


def _spread(numbers: Array, like: Array) -> Array:
    return numbers.reshape(-1, *[1] * like.ndim)
