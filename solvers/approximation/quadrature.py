"""Gauss rules on panels."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.approximation.waves import exp
from jaxruin.solvers.estimate import Estimate

# Twenty nodes integrate e^(−t) over 30 e-folds to rounding; fourteen reach 1e-9, which makes them the check.
NODES, CHECK_NODES, E_FOLDS = 20, 14, 30.0


class Band(NamedTuple):
    """Complex rates with real parts from `least_rate` up, whose waves `panels` Gauss rules resolve to the end."""

    least_rate: Array
    panels: int


@cache
def gauss_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre nodes and weights on [0, 1], of order 2·count."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_points(low: Array, high: Array, count: int = NODES) -> tuple[Array, Array]:
    """Nodes and weights for each panel, along a new last axis."""
    nodes, weights = gauss_rule(count)
    width = (high - low)[..., None]
    return low[..., None] + width * nodes, width * weights


def integrate(function: Callable[[Array], Estimate | Array], low: Array, high: Array) -> Estimate:
    """The integral over each panel. Its error is the distance to a lower-order rule, plus the integrand's own."""
    (nodes, weights), (check_nodes, check_weights) = gauss_rule(NODES), gauss_rule(CHECK_NODES)
    width = high - low
    samples = Estimate.of(function(low[..., None] + width[..., None] * np.concatenate([nodes, check_nodes])))
    mean = (samples[..., :NODES] * weights).sum()
    check = jnp.sum(samples.value[..., NODES:] * check_weights, axis=-1)
    return mean.widened(jnp.abs(mean.value - check)) * width


def geometric_edges(first: ArrayLike, last: ArrayLike, count: int) -> Array:
    """Zero, then `count` points from `first` to `last` in geometric progression. They carry no gradient."""
    points = first * jnp.exp(jnp.log(jnp.divide(last, first)) * np.linspace(0, 1, count))
    return jax.lax.stop_gradient(jnp.concatenate([jnp.zeros(1), points]))


def graded_edges(knee: ArrayLike, last: ArrayLike, count: int) -> Array:
    """Points from zero to `last`, evenly spaced below `knee` and geometrically above. They carry no gradient."""
    return jax.lax.stop_gradient(jnp.expm1(jnp.log1p(jnp.divide(last, knee)) * np.linspace(0, 1, count)) * knee)


def count_up_to(table: Array, x: Array) -> Array:
    """How many entries of a sorted table are at most x. A short table is compared whole, which needs no loop."""
    return jnp.searchsorted(table, x, side="right", method="compare_all" if table.size <= 100 else "scan")


def suffix_recurrence(factors: Array, terms: Array) -> Array:
    """Solve y[i] = terms[i] + factors[i]·y[i + 1] along the last axis, with y zero past the end, in log₂ n sweeps."""
    size = terms.shape[-1]

    def shifted(array: Array, distance: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(jnp.concatenate([array, jnp.zeros_like(array)], -1), distance, size, -1)

    def sweep(state: tuple[Array, Array], distance: Array) -> tuple[tuple[Array, Array], None]:
        factor, total = state
        return (factor * shifted(factor, distance), total + factor * shifted(total, distance)), None

    distances = 2 ** np.arange(max(size - 1, 1).bit_length())
    return jax.lax.scan(sweep, (factors, terms), jnp.asarray(distances))[0][1]


def discounted_integral(
    function: Callable[[Array], Array],
    edges: Array,
    rate: Array | float,
    beyond: Callable[[Array], Array],
    band: Band | None = None,
) -> Callable[[Array], Array]:
    """Tabulate x ↦ ∫ₓ^∞ e^(−rate·(y − x)) function(y) dy.

    `function` is smooth between `edges`, and `beyond(x)` is the same integral for x at or past the last edge.
    A complex rate needs the `band` that it lies in.
    """
    reach = jax.lax.stop_gradient(1.2 * E_FOLDS / jnp.maximum(rate if band is None else band.least_rate, 1e-300))
    if band is not None:
        edges = jnp.sort(jnp.append(edges, reach * np.linspace(0, 1, band.panels + 1)[1:]))

    def piece(low: Array, high: Array) -> Array:
        nodes, weights = gauss_points(low, jnp.where(high - low < reach, high, low + reach))
        return jnp.sum(weights * function(nodes) * exp(-rate * (nodes - low[..., None])), axis=-1)

    pieces = jnp.append(piece(edges[:-1], edges[1:]), beyond(edges[-1]))
    table = suffix_recurrence(jnp.append(exp(-rate * jnp.diff(edges)), 0.0), pieces)

    def integral(x: Array) -> Array:
        inside = x < edges[-1]
        start = jnp.where(inside, x, edges[-1])
        index = jnp.minimum(count_up_to(edges, start), edges.size - 1)
        near = piece(start, edges[index]) + exp(-rate * (edges[index] - start)) * table[index]
        return jnp.where(inside, near, beyond(jnp.where(inside, edges[-1], x)))

    return integral
