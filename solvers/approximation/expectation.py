"""The mean of a costly function over a law, by adaptive product integration.

The function is interpolated on panels, and each polynomial is integrated against the law's tail, which is cheap. So the
panels follow the function alone, and the law may be narrow or have atoms, kinks or an unbounded density. A panel's ends
are among its nodes, so a thin layer at an end is seen. The error is of order 16 in the width.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.approximation.quadrature import CHECK_NODES, gauss_rule
from jaxruin.solvers.approximation.quadrature import NODES as GAUSS_NODES
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.tracing.compiling import usual_turns
from jaxruin.solvers.tracing.loops import anywhere
from jaxruin.solvers.tracing.pytrees import either

NODES = 16
_PLACES = (1 - np.cos(np.pi * np.arange(NODES) / (NODES - 1))) / 2
_DEGREES = np.arange(NODES)

Function = Callable[[Array], tuple[Estimate, Array]]
"""From `NODES` arguments to a row of values for each, and where those exist."""


class Measure(NamedTuple):
    """A law, and the stretch of it that is integrated. What lies outside counts as if it were at the nearer end."""

    tail: Callable[[Array], Array]
    breakpoints: Array
    """Between these, one Gauss rule resolves the tail."""
    rounding: Array
    """The relative error of the smaller of its two tails."""
    edges: Array
    """Those of the first panels, in order."""
    corner: Array
    """An edge below which the function may have a layer."""
    centre: Array
    """Above this, long panels are halved in the logarithm."""
    anchor: Array
    """A positive number with which the panels move in a derivative."""


class _Panel(NamedTuple):
    mean: Estimate
    reducible: Array
    """The part of the error that narrower panels would remove."""
    exists: Array


class _Partition(NamedTuple):
    """A row for each panel so far, including those that have been split."""

    ends: Array
    is_leaf: Array
    filled: Array
    means: Array
    reducible: Array


@cache
def _to_chebyshev() -> np.ndarray:
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _PLACES - 1, NODES - 1))


def _moments(measure: Measure, low: Array, high: Array) -> tuple[Array, Array]:
    """∫ Tₖ dF over (low, high], in a row for a Gauss rule and one for its check; and the tail at the nodes."""
    inner = (measure.breakpoints - low) / (high - low)
    edges = jnp.pad(jnp.where(inner <= 0, 0.0, jnp.where(inner > 1, 1.0, inner)), 1, constant_values=(0, 1))
    (nodes, weights), (check_nodes, check_weights) = gauss_rule(GAUSS_NODES), gauss_rule(CHECK_NODES)
    widths = jnp.diff(edges)[:, None]
    places = edges[:-1, None] + widths * np.append(nodes, check_nodes)
    every = jnp.append(_PLACES, places)
    at_nodes, tails = jnp.split(measure.tail(low * (1 - every) + high * every), [NODES])
    areas, x = 2 * widths * (tails.reshape(places.shape) - at_nodes[-1]), 2 * places - 1
    rules = np.stack([np.pad(weights, (0, CHECK_NODES)), np.pad(check_weights, (GAUSS_NODES, 0))])

    def by_parts(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        """The slope of Tₖ is k·Uₖ₋₁."""
        return (pair[1], 2 * x * pair[1] - pair[0]), rules @ jnp.sum(areas * pair[0], axis=0)

    integrals = jax.lax.scan(by_parts, (jnp.zeros_like(x), jnp.ones_like(x)), length=NODES)[1]
    return (-1.0) ** _DEGREES * (at_nodes[0] - at_nodes[-1]) + _DEGREES * integrals.T, at_nodes


def _panel(function: Function, measure: Measure, limits: tuple[ArrayLike, ArrayLike], ends: Array) -> _Panel:
    is_first, is_last = ends[0] == measure.edges[0], ends[1] == measure.edges[-1]
    low, high = ends * (measure.anchor / jax.lax.stop_gradient(measure.anchor))
    found, exists = function(low * (1 - _PLACES) + high * _PLACES)
    moments, tails = _moments(measure, low, high)
    below, above = jnp.where(is_first, 1 - tails[0], 0.0), jnp.where(is_last, tails[-1], 0.0)
    weights = (moments[0] @ _to_chebyshev()).at[0].add(below).at[-1].add(above)
    value = weights @ found.value

    values, weights, moments, tails, below, above = jax.lax.stop_gradient(
        (found.value, weights, moments, tails, below, above)
    )
    coefficients, mass = _to_chebyshev() @ values, jnp.abs(tails[0] - tails[-1])
    sizes = jnp.abs(coefficients)
    error = (
        mass * sizes[-3:].sum(0) + jnp.abs((moments[0] - moments[1]) @ coefficients) + _weighted(weights, found.error)
    )
    lasting = _weighted(jnp.diff(tails), jnp.maximum(found.error[:-1], found.error[1:]))
    rounding = 256 * EPSILON * tails[0] * sizes.sum(0)
    rounding += measure.rounding * jnp.minimum(tails[0], 1 - tails[-1]) * sizes[1:].sum(0)
    # Below zero there is nothing, so an atom there is in its place.
    outside = jnp.stack([jnp.where(ends[0] > 0, below, 0.0), above])
    beyond = _weighted(outside, jnp.abs(jnp.stack([values[0] - limits[0], values[-1] - limits[1]])))
    reducible = jnp.nan_to_num(jnp.maximum(error - 3 * lasting - rounding, 0.0), posinf=0.0)
    return _Panel(Estimate(value, error + rounding + beyond), reducible, exists.all(0) | (mass + below + above == 0))


def _weighted(weights: Array, errors: Array) -> Array:
    return jnp.sum(jnp.where(weights[:, None] == 0, 0.0, jnp.abs(weights[:, None]) * errors), axis=0)


def _split(partition: _Partition, measure: Measure, allowed: Callable[[Array], Array]) -> _Partition:
    """Put two panels in place of the worst, unless every mean is good enough."""
    ends, is_leaf, count, means, reducible = partition
    shares = jnp.where(is_leaf[:, None], reducible / allowed(jnp.where(is_leaf[:, None], means, 0.0).sum(0)), 0.0)
    is_short = shares.sum(0) > 1
    worst = jnp.argmax(jnp.where(is_short, shares, 0.0).max(1))
    low, high = ends[worst]
    middle = jnp.where((low >= measure.centre) & (high > 4 * low), jnp.sqrt(low * high), (low + high) / 2)
    middle = jnp.where(high == measure.corner, (low + 3 * high) / 4, middle)
    new = count + jnp.arange(2)
    ends = ends.at[new].set(jnp.array([[low, middle], [middle, high]]))
    finer = _Partition(ends, is_leaf.at[worst].set(False).at[new].set(True), count + 2, means, reducible)
    return either(is_short.any() & (count + 2 <= len(ends)) & (high - low > 1e-13 * high), finer, partition)


def expectation(
    function: Function,
    measure: Measure,
    limits: tuple[ArrayLike, ArrayLike],
    allowed: Callable[[Array], Array],
    size: int,
    most: int,
) -> tuple[Estimate, Array]:
    """The means of a function's `size` values, and where it exists throughout.

    Below and above the measure's edges, the function lies between its value there and one of the `limits`.
    Panels are split until the errors are within `allowed(means)`, or `most` of them have been worked out.
    """
    edges, whole = measure.edges, measure.edges[np.array([0, -1])]
    nothing = _Panel(Estimate.of(jnp.zeros(size)), jnp.zeros(size), jnp.ones(size, bool))

    @jax.checkpoint
    def panel(ends: Array, is_wanted: Array) -> _Panel:
        return jax.lax.cond(anywhere(is_wanted), lambda: _panel(function, measure, limits, ends), lambda: nothing)

    def step(partition: _Partition, row: Array) -> tuple[_Partition, tuple[Estimate, Array]]:
        is_due = row == partition.filled
        partition = jax.lax.cond(
            anywhere(is_due), lambda old: either(is_due, _split(old, measure, allowed), old), lambda old: old, partition
        )
        partition = jax.lax.stop_gradient(partition)
        is_wanted = partition.is_leaf[row]
        found = panel(jnp.where(is_wanted, partition.ends[row], whole), is_wanted)
        means = partition.means.at[row].set(jax.lax.stop_gradient(found.mean.value))
        reducible = partition.reducible.at[row].set(jax.lax.stop_gradient(found.reducible))
        return partition._replace(means=means, reducible=reducible), (found.mean, found.exists)

    first = edges.size - 1
    ends = jnp.zeros((most, 2)).at[:first].set(jnp.stack([edges[:-1], edges[1:]], axis=1))
    start = _Partition(ends, ends[:, 1] > ends[:, 0], jnp.asarray(first), *jnp.zeros((2, most, size)))
    with usual_turns(4):
        partition, rows = jax.lax.scan(step, start, jnp.arange(most))
    means, exists = rows
    is_leaf = partition.is_leaf[:, None]
    total = jax.tree.map(lambda part: jnp.where(is_leaf, part, 0.0), means).sum(0)
    return total, jnp.all(exists | ~is_leaf, axis=0)
