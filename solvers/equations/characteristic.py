"""The adaptive solution of a `modulated.Equation`, with its error.

A fixed number of passes solve the equation and move the mesh to where the error is. The last pass has one term more
than the others, a mesh of its own, a longer domain and another rule for the shifts, and only it takes ν without
moving it by its error. So its distance from the pass before shows every error of the method.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.polynomials import locate
from jaxruin.solvers.approximation.quadrature import gauss_points, gauss_rule
from jaxruin.solvers.equations.modulated import Equation, Modulated, basis, solve_on
from jaxruin.solvers.estimate import EPSILON, Estimate

SAFETY = 2.0
_LEAST_SHARE = 0.2


class Effort(NamedTuple):
    """`negligible` is the size of g, or of its change from 1, at which the domain of the last pass ends."""

    elements: int
    terms: int
    passes: int
    negligible: float


class CoarseExponent(NamedTuple):
    """A coarse ν on an even grid of t, and the `diffusion` and `drift` that stand for the shifts too."""

    t: Array
    exponent: Array
    diffusion: Array
    drift: Array

    def slope(self, exponent: Array) -> Array:
        """g′/g if ν were constant: the root of a·r² − b·r + ν that decays."""
        return 2 * exponent / (self.drift + jnp.sqrt(self.drift**2 - 4 * self.diffusion * exponent))

    @property
    def logarithm(self) -> Array:
        """log g on the grid, roughly."""
        slopes = self.slope(self.exponent)
        return (jnp.cumsum(slopes) - slopes / 2) * (self.t[1] - self.t[0])


class Solution(NamedTuple):
    check: Modulated
    final: Modulated

    def both(self, t: Array) -> tuple[Array, Array]:
        """g, and its distance from the check."""
        check, final = jax.vmap(lambda g: g(t))(jax.tree.map(lambda *pair: jnp.stack(pair), *self))
        return final, jax.lax.stop_gradient(final - check)

    def __call__(self, t: Array) -> Estimate:
        """g(eᵗ). Its error is the largest up to there, since a wave that both passes lose is seen only as it fades."""
        edges, terms = self.final.edges, self.final.coefficients.shape[1]
        nodes = gauss_points(edges[:-1], edges[1:], terms + 1)[0]
        values, distances = self.both(jnp.append(t, nodes))
        errors = jax.lax.cummax(jnp.abs(distances[t.size :]).reshape(nodes.shape).max(1))
        beyond = jnp.where(t > edges[-1], jnp.abs(self.final.coefficients[-1].sum()), 0.0)
        return Estimate(values[: t.size], SAFETY * (errors[locate(edges, t)[0]] + beyond) + 256 * EPSILON)


def _spread(points: Array, density: Array, low: Array, high: Array, count: int) -> Array:
    """Edges from `low` to `high` with equal shares of a density that is constant between points, and past the ends."""
    places = jnp.clip(points, low, high).at[0].set(low).at[-1].set(high)
    totals = jnp.append(0.0, jnp.cumsum(density * jnp.diff(places)))
    inner = jnp.interp(np.arange(1, count) / count * totals[-1], totals, places)
    return jnp.concatenate([low[None], inner, high[None]])


def _first_mesh(coarse: CoarseExponent, low: Array, effort: Effort) -> Array:
    logarithm, slopes = coarse.logarithm, coarse.slope(coarse.exponent)
    high = jnp.interp(-np.log(effort.negligible), -logarithm.real, coarse.t)
    size = jnp.exp(logarithm.real) * jnp.minimum(jnp.abs(logarithm), 1) + effort.negligible
    density = size ** (1 / effort.terms) * (1 + jnp.sqrt(jnp.abs(slopes.real)) + jnp.abs(slopes.real) / 4)
    return _spread(coarse.t, density[1:], low, jnp.maximum(high, low + 1), effort.elements)


def _next_mesh(found: Modulated, low: Array, ceiling: Array, negligible: Array) -> Array:
    """The mesh that evens out the highest terms, and ends where g has become negligible."""
    edges, (count, terms) = found.edges, found.coefficients.shape
    highest = jnp.abs(found.coefficients[:, -2]) + 0.2 * jnp.abs(found.coefficients[:, -3])
    shares = (highest + 1e-3 * negligible) ** (1 / (terms - 1))
    density = jnp.maximum(shares / shares.mean(), _LEAST_SHARE) / jnp.diff(edges)

    t, table = gauss_points(edges[:-1], edges[1:], terms)[0], basis(terms)
    sizes = jnp.log(jnp.abs(found.coefficients * table.norms @ table.values.T) + 1e-300) - jnp.log(negligible)
    fall = jnp.maximum((sizes[-1, 0] - sizes[-1, -1]) / (t[-1, -1] - t[-1, 0]), 1.0)
    high = jnp.max(jnp.where(sizes > 0, t, low + 1)) + 0.03 + jnp.maximum(sizes[-1, -1], 0.0) / fall
    return _spread(edges, density, low, jnp.minimum(high, ceiling), count)


def _measured_carriers(found: Modulated, edges: Array) -> Array:
    """The mean frequency of a solution around the middle of each new element."""
    terms = found.coefficients.shape[1]
    table, weights = basis(terms), gauss_rule(terms)[1]
    scaled = found.coefficients * table.norms
    turning = jnp.sum(scaled.conj() * (scaled @ table.derivative.T), axis=1).imag
    x = jnp.exp(gauss_points(found.edges[:-1], found.edges[1:], terms)[0])
    mass = (jnp.abs(scaled @ table.values.T) ** 2 * x) @ weights * jnp.diff(found.edges)
    frequencies = found.carriers + turning / (mass + 1e-300)
    # Interpolating the phase per unit of t keeps the high frequencies of the slow start out of later elements.
    centres, wanted = jnp.exp(found.edges[1:]), jnp.exp(edges[1:])
    return jnp.interp(wanted, centres, frequencies * centres) / jnp.minimum(wanted, centres[-1])


def solve(equation: Equation, coarse: CoarseExponent, effort: Effort, lowest: Array) -> Solution:
    """g on a domain that starts at or below t = `lowest`, unless that is absurdly low."""
    coarse, lowest = jax.lax.stop_gradient((coarse, lowest))
    is_quiet = jnp.abs(coarse.exponent) < effort.negligible / 10 * (coarse.drift + coarse.diffusion)
    quiet = coarse.t[jnp.maximum(jnp.argmin(is_quiet) - 1, 0)]
    low, weights = jnp.clip(lowest, quiet - 40, quiet), gauss_rule(effort.terms)[1]

    def step(state: tuple[Array, Array], flags: tuple[Array, ...]) -> tuple[tuple[Array, Array], Modulated]:
        (edges, measured), (is_first, is_last, last_is_next) = state, flags
        x = jnp.exp(gauss_points(edges[:-1], edges[1:], effort.terms)[0])
        exponent = equation.exponent(x.ravel())
        values = (exponent.value - ~is_last * jax.lax.stop_gradient(exponent.error)).reshape(x.shape)
        carriers = coarse.slope(jax.lax.stop_gradient(values)).imag @ weights / (x @ weights)
        if equation.rates.size:
            carriers = jnp.where(is_first, carriers, measured)
        kept = jnp.arange(effort.terms) < effort.terms - 1 + is_last
        found = solve_on(equation, edges, carriers, values, kept, is_last.astype(int))
        fixed, slack = jax.lax.stop_gradient(found), jnp.where(last_is_next, 1.0, 5.0)
        edges = _next_mesh(fixed, low + jnp.log(slack), coarse.t[-1], effort.negligible * slack)
        return (edges, _measured_carriers(fixed, edges) if equation.rates.size else measured), found

    index = np.arange(effort.passes)
    start = (_first_mesh(coarse, low + np.log(5.0), effort), jnp.zeros(effort.elements))
    found = jax.lax.scan(step, start, (index == 0, index == effort.passes - 1, index == effort.passes - 2))[1]
    return Solution(jax.tree.map(lambda array: array[-2], found), jax.tree.map(lambda array: array[-1], found))
