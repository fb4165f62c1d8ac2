"""The least capital whose ruin probability is at most a target, where that probability may fall in steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.aggregate.staircase import TIE
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import Curve, Estimate
from jaxruin.solvers.tracing.pytrees import either

_POINTS = 64
_FRACTIONS = np.arange(_POINTS + 1) / _POINTS
# For the last solve, as shares of the capital: none, and then the same on either side.
_DISTANCES = 0.5 ** (1.25 * np.arange(1, _POINTS // 2 + 1))
_OFFSETS = np.concatenate([[0.0], -_DISTANCES, _DISTANCES])
_GROWTH, _MOST_ROUNDS = 6.0, 60


class _Search(NamedTuple):
    """For each target. `high` is enough once it `is_bracketed`, and `capital` is the best guess."""

    low: Array
    high: Array
    capital: Array
    is_bracketed: Array
    is_located: Array


class Found(NamedTuple):
    capital: Estimate
    exists: Array


def least_capital(ruin: Curve, probability: Array, lattice: Array, unit: Array, most: Array | None = None) -> Found:
    """Search up to `most` by cutting a bracket into many parts, since a solve costs the same for any number of points.

    The last solve looks for the nearest capitals that are surely too small and surely enough, which gives the error.
    Nothing here may carry a gradient.
    """
    level = (probability * (1 + TIE * (lattice > 0)))[:, None]
    rows = jnp.arange(probability.size)

    def narrowed(search: _Search, points: Array, found: Estimate) -> _Search:
        is_enough = found.value <= level
        is_short = ~(search.is_bracketed | is_enough.any(1))
        index = jnp.argmax(is_enough.at[:, -1].set(True), axis=1)
        before = jnp.maximum(index - 1, 0)
        (low, above), (high, below) = ((points[rows, at], found.value[rows, at]) for at in (before, index))
        share = jnp.clip(jnp.nan_to_num((above - level[:, 0]) / (above - below), nan=1.0), 0, 1)
        # Across so short a bracket, a smooth curve is straight to twelve digits. A jump is left within its error.
        is_narrow = high - low <= jnp.maximum(1e-6 * jnp.maximum(high, unit), lattice / 2)
        capital = jnp.where(lattice > 0, steps_in(high, lattice) * lattice, low + share * (high - low))
        # A new grid can move the root out of the bracket, so the next one reaches as far as the error allows.
        slack = jnp.nan_to_num(jnp.minimum(2 * found.error[rows, index] / (above - below), 4.0), nan=0.0) * (high - low)
        slack = jnp.where(lattice > 0, 0.0, jnp.maximum(slack, 0.0))
        top = high + slack if most is None else jnp.minimum(high + slack, most)
        inner = _Search(jnp.maximum(low - slack, 0.0), top, capital, ~is_short, is_narrow)
        return either(is_short, _Search(high / 2, _GROWTH * high, high, ~is_short, ~is_short), inner)

    def step(state: tuple[_Search, Found, Array, Array]) -> tuple[_Search, Found, Array, Array]:
        search, _, count, _ = state
        is_last = search.is_located.all() | (count == _MOST_ROUNDS)
        size = jnp.maximum(search.capital, unit)[:, None]
        around = jnp.clip(search.capital[:, None] + size * _OFFSETS, 0.0, most)
        points = jnp.where(is_last, around, search.low[:, None] + (search.high - search.low)[:, None] * _FRACTIONS)
        found = jax.tree.map(lambda array: array.reshape(points.shape), ruin(points.ravel()))
        is_enough, is_too_small = found.value + found.error <= level, found.value - found.error > level
        distance = points - search.capital[:, None]
        above = jnp.min(jnp.where(is_enough & (distance >= 0), distance, jnp.inf), axis=1)
        below = jnp.min(jnp.where(is_too_small & (distance <= 0), -distance, search.capital[:, None]), axis=1)
        exists = jnp.ones(rows.size, bool) if most is None else ~(is_too_small & (points == most)).any(1)
        moved = either(search.is_located, search, narrowed(search, points, found))
        return moved, Found(Estimate(search.capital, jnp.maximum(above, below)), exists), count + 1, is_last

    zero, no = jnp.zeros(rows.size), jnp.zeros(rows.size, bool)
    start = _Search(zero, zero + (4 * unit if most is None else most), zero, no | (most is not None), no)
    initial = (start, Found(Estimate(zero, zero), no), jnp.asarray(0), jnp.asarray(False))
    return jax.lax.while_loop(lambda state: ~state[3], step, initial)[1]
