"""The adaptive solution of a `galerkin.Equation`, with its error.

A fixed number of passes solve the equation and move the mesh to where the error is. The last pass has one degree
more than the others, a mesh of its own, a longer domain and another rule for the dilations. So its distance from the
pass before shows every error of the method.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.mesh import Corners, equidistribute, interpolate
from jaxruin.solvers.approximation.polynomials import element, legendre_powers, locate
from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.equations.galerkin import Discrete, Equation, sample, solve_on
from jaxruin.solvers.equations.non_smooth_part import NonSmoothPart
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.optimise.roots import with_slope

Importance = Callable[[Array, Array], Array]
"""From the edges and one row of `Discrete.unknowns`, what an error in y counts for on each element."""

_SAFETY = 2.0
_POLLUTION = 0.02
_LEAST_SHARE = 0.12


class Effort(NamedTuple):
    elements: int
    degree: int
    passes: int


class Layout(NamedTuple):
    """Where to start: `shares` of the elements between sorted `points`, graded from the `knee` upwards.

    `needed` counts, up to each point, the elements that stability asks for whatever the solution looks like. An error
    fades on its way to the left by e to the difference of `folds`. `tops` holds the end of the domain for the early
    passes and for the last.
    """

    points: Array
    shares: Array
    needed: Array
    folds: Array
    knee: Array
    tops: Array
    corners: Corners | None


class Pass(NamedTuple):
    """One solve. A `Solution` holds the last two along a first axis."""

    edges: Array
    decay: Array
    discrete: Discrete
    non_smooth: NonSmoothPart | None


def _left_out(slopes: Array) -> Array:
    """From the two highest Legendre coefficients that every pass keeps."""
    return jnp.abs(slopes[..., -2]) + 0.2 * jnp.abs(slopes[..., -3])


def solve(
    equation: Equation, layout: Layout, effort: Effort, importance: Importance, overhang: float = 0.0
) -> "Solution":
    """The equation's `decay` and `dilations` come in pairs along a first axis, as the layout's `tops` do.

    With an `overhang`, the far condition holds on a sliver that adds that share to the domain, or twice as much in the
    early passes. It is then as accurate as the solution itself, even where the kernel jumps.
    """
    layout, (count, degree, passes) = jax.lax.stop_gradient(layout), effort
    is_last = np.arange(passes) == passes - 1

    def run(edges: Array, last: Array) -> tuple[Pass, Array]:
        """One solve, and the size of what its polynomials leave out on each element."""
        kept = jnp.arange(degree) < degree - 1 + last
        pairs = (equation.decay, equation.dilations)
        decay, dilations = jax.tree.map(lambda pair: jnp.where(last, pair[1], pair[0]), pairs)
        samples = sample(equation, edges, kept)
        discrete, non_smooth = solve_on(equation._replace(decay=decay, dilations=dilations), edges, kept, samples), None
        slopes = discrete.unknowns[0, :, 1:]
        left_out = _left_out(slopes)
        if equation.is_non_smooth:
            build = jax.vmap(lambda *row: NonSmoothPart.build(equation, edges, kept, samples, *row))
            non_smooth = build(discrete.unknowns, discrete.flux, discrete.origin)
            # The share of the jumps is recovered afterwards, and needs no elements.
            forced = samples.projections[0] * discrete.origin[0] - samples.projections[1]
            forced *= (jnp.diff(edges) / equation.drift((edges[:-1] + edges[1:]) / 2))[:, None]
            left_out = jnp.fmin(left_out, _left_out(slopes - forced))
        return Pass(edges, jnp.zeros(()) if decay is None else decay, discrete, non_smooth), left_out

    def wanted(edges: Array, unknowns: Array, left_out: Array) -> Array:
        """Into how many elements each should be cut for their errors to be equal."""
        errors = left_out * importance(edges, unknowns)
        shares = jnp.nan_to_num(errors, nan=1.0, posinf=1.0) ** (1 / degree) + 1e-30
        shares = jnp.maximum(shares / shares.mean(), _LEAST_SHARE)
        return jnp.maximum(shares, jnp.diff(interpolate(edges, layout.points, layout.needed)))

    def step(edges: Array, flags: tuple[Array, Array]) -> tuple[Array, Pass]:
        sliver = edges[-1] * (1 + overhang * jnp.where(flags[0], 1.0, 2.0))
        found, left_out = run(jnp.append(edges, sliver) if overhang else edges, flags[0])
        shares = wanted(edges, *jax.lax.stop_gradient((found.discrete.unknowns[0, :count], left_out[:count])))
        top = jnp.where(flags[1], layout.tops[1], layout.tops[0])
        return jax.lax.stop_gradient(equidistribute(edges, shares, layout.knee, top, count, layout.corners)), found

    first = equidistribute(layout.points, layout.shares, layout.knee, layout.tops[0], count, layout.corners)
    found = jax.lax.scan(step, first, (is_last, np.roll(is_last, -1)))[1]
    folds = interpolate(found.edges[-1], layout.points, layout.folds)
    return Solution(equation, jax.tree.map(lambda array: array[-2:], found), folds)


def _curves(equation: Equation, found: Pass, x: Array) -> tuple[Array, Array]:
    """y and its right derivative, with their embedded estimates along a new first axis."""
    edges, unknowns = found.edges, found.discrete.unknowns
    degree, inside = unknowns.shape[-1] - 1, x < edges[-1]
    near, far = jnp.where(inside, x, 0.0), jnp.where(inside, edges[-1], x)
    piece, place = locate(edges, near)
    value = horner((unknowns @ element(degree).shapes)[:, piece], place)
    slope = horner((unknowns[..., 1:] @ legendre_powers(degree) / jnp.diff(edges)[:, None])[:, piece], place)
    if found.non_smooth is not None:
        corrections = jax.vmap(lambda non_smooth: non_smooth(equation, near))(found.non_smooth)
        value, slope = value + corrections[0], slope + corrections[1]
    beyond = found.discrete.at_end.reshape(-1, *[1] * x.ndim) * (far / edges[-1]) ** -found.decay
    return jnp.where(inside, value, beyond), jnp.where(inside, slope, -found.decay * beyond / far)


@dataclass(frozen=True)
class Solution:
    """y and its right derivatives at any x ≥ 0."""

    equation: Equation
    passes: Pass
    folds: Array

    @cached_property
    def _final(self) -> Pass:
        return jax.tree.map(lambda array: array[1], self.passes)

    @property
    def edges(self) -> Array:
        return self._final.edges

    def _derivative(self, found: Pass, x: Array, order: int) -> Array:
        if order < 2:
            return _curves(self.equation, found, x)[order]
        return with_slope(lambda x: _curves(self.equation, found, x)[1], x)[1]

    def _compare(self, order: int) -> tuple[Array, Array]:
        """On each element, a derivative's size, and its distance from the pass before and the embedded estimates."""
        edges = self.edges
        nodes = np.append(0.0, gauss_rule(self._final.discrete.unknowns.shape[-1] + 2)[0])
        x = edges[:-1, None] + jnp.diff(edges)[:, None] * nodes
        check, final = jax.vmap(lambda found: self._derivative(found, x, order))(self.passes)
        distances = _SAFETY * jnp.abs(final[0] - check[0]) + jnp.abs(final[1:] - final[0]).sum(0)
        sizes = jnp.abs(final[0]).max(-1)
        return sizes, distances.max(-1) + 64 * EPSILON * sizes

    def _errors(self, order: int) -> Array:
        sizes, errors = self._compare(0)
        # An error spreads to other elements. There both passes may be wrong alike by chance, which is allowed for.
        arriving = errors[:, None] * jnp.exp(jnp.minimum(self.folds[1:] - self.folds[:-1, None], 0.0))
        spread = _POLLUTION * jnp.max(arriving / jnp.maximum(sizes[:, None], sizes + 1e-300), axis=0)
        if order:
            sizes, errors = self._compare(order)
        error_bound = self._final.discrete.error_bound / jnp.diff(self.edges) ** order
        return jax.lax.stop_gradient(errors + spread * sizes + error_bound)

    def curve(self, order: int = 0) -> Callable[[Array], Estimate]:
        """y, or its first or second derivative. Build it outside any JAX loop that calls it."""
        errors, final = self._errors(order), self._final

        def at(x: Array) -> Estimate:
            value = self._derivative(final, x, order)[0]
            error = errors[locate(final.edges, x)[0]]
            return Estimate(value, error + jnp.where(x < final.edges[-1], 0.0, jnp.abs(value)))

        return at
