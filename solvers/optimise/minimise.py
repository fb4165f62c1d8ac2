"""Global minima of functions of one variable that may jump or have kinks: scan, polish the lowest, compare."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.roots import implicit
from jaxruin.solvers.tracing.compiling import is_final
from jaxruin.solvers.tracing.pytrees import PyTree

Probe = Callable[[Array], tuple[Estimate, PyTree]]
"""Gives a number with the sign of the right derivative, and whatever else is wanted at the same points."""

_NEIGHBOURS = np.array([-8, -3, -1, 0, 1, 3, 8])
_CHECKS = np.array([-16, -4, -1.5, 0, 1.5, 4, 16])
_SECTIONS = _NEIGHBOURS.size + 1


class Candidates(NamedTuple):
    """Places that may hold the minimum. An error is infinite where a local minimum was seen but not located."""

    places: Estimate
    eligible: Array
    findings: PyTree


class _Search(NamedTuple):
    """A bracket, and around it the nearest points at which the sign of the slope is beyond doubt."""

    low: Array
    high: Array
    low_slope: Array
    high_slope: Array
    surely_below: Array
    surely_above: Array


def local_minima(samples: Array, heights: Array) -> Array:
    """Which of the sorted samples lie no higher than their neighbours. Of equal samples only the first counts."""
    following = jnp.searchsorted(samples, samples, side="right")
    padded = jnp.append(heights, jnp.inf)
    is_first = jnp.diff(samples, prepend=-jnp.inf) > 0
    return is_first & (heights <= jnp.roll(padded, 1)[:-1]) & (heights <= padded[following])


def lowest(rank: Array, count: int) -> tuple[Array, Array]:
    """The places of the `count` lowest ranks, and which are finite. The others repeat the first place."""
    rank, places, ranks = jnp.where(jnp.isnan(rank), jnp.inf, jax.lax.stop_gradient(rank)), [], []
    for _ in range(count):  # `top_k` would sort them all
        places.append(jnp.argmin(rank))
        ranks.append(rank[places[-1]])
        rank = jnp.where(np.arange(rank.size) == places[-1], jnp.inf, rank)
    is_finite = jnp.stack(ranks) < jnp.inf
    return jnp.where(is_finite, jnp.stack(places), places[0]), is_finite


def neighbours(samples: Array, index: Array) -> Array:
    """A row of samples around each, from which `polish` starts. Rounding can move the lowest by a few places."""
    past = jnp.sum(samples <= samples[index][:, None], axis=1, keepdims=True) - 1
    around = jnp.clip(jnp.where(_NEIGHBOURS > 0, past, index[:, None]) + _NEIGHBOURS, 0, samples.size - 1)
    return jax.lax.stop_gradient(samples[around])


def _pick(array: Array, index: Array) -> Array:
    return jnp.sum(jnp.where(jnp.arange(array.shape[-1]) == index[..., None], array, 0), axis=-1)


def _narrow(search: _Search, points: Array, slopes: Estimate, only_checks: Array) -> _Search:
    """Keep the change of sign that is nearest the middle, or with `only_checks` the bracket as it is."""
    places = jnp.column_stack([search.low, points, search.high])
    values = jnp.column_stack([search.low_slope, slopes.value, search.high_slope])
    turns = (values[:, :-1] < 0) & (values[:, 1:] >= 0)
    index = jnp.argmax(turns * np.array([1, 2, 3, 4, 4, 3, 2, 1]), axis=1)
    inner = (_pick(array, index + side) for array in (places, values) for side in (0, 1))
    low, high, low_slope, high_slope = (jnp.where(only_checks, *pair) for pair in zip(search, inner, strict=False))
    # Among many probes inside one bracket, some estimate their error far too low by chance.
    typical = jnp.where(search.low_slope < 0, slopes.error.mean(1), 0.0)
    error_bound = jnp.maximum(slopes.error, typical[:, None])
    below = jnp.where((slopes.value < -error_bound) & (points <= low[:, None]), points, -jnp.inf).max(1)
    above = jnp.where((slopes.value > error_bound) & (points >= high[:, None]), points, jnp.inf).min(1)
    surely = jnp.maximum(search.surely_below, below), jnp.minimum(search.surely_above, above)
    return _Search(low, high, low_slope, high_slope, *surely)


def polish(
    probe: Probe,
    samples: Array,
    drops: Array,
    chosen: tuple[Array, Array],
    digits: float,
    nearest_kink: Callable[[Array], Array] | None,
) -> Candidates:
    """Locate the local minima at the samples that `lowest` has `chosen`, to `digits` of the samples' spacing.

    `drops` marks the samples that may be minima themselves: the left end, and the places where the function jumps
    down. A smooth minimum gets implicit gradients, and one on a kink gets the kink's. Each round splits the bracket
    in eight, which converges linearly whether or not the slope jumps, and compiles the probe only once.
    """
    index, is_minimum = chosen
    count, centre, first = index.size, samples[index], neighbours(samples, index)

    def step(state: tuple[_Search, Array], left: Array) -> tuple[tuple[_Search, Array], PyTree]:
        search, points = state
        slopes, findings = jax.lax.stop_gradient(probe(points))
        search = _narrow(search, points, slopes, left == 0)
        finer = search.low[:, None] + (search.high - search.low)[:, None] * (np.arange(1, _SECTIONS) / _SECTIONS)
        # A root near the end of a bracket leaves the sign on that side unknown up to a far probe. The last round looks.
        known = jnp.minimum(search.high - search.surely_below, search.surely_above - search.low)
        around = jnp.clip(search.low[:, None] + known[:, None] * _CHECKS, first[:, :1], first[:, -1:])
        return (search, jnp.where((left == 1) & jnp.isfinite(around), around, finer)), (
            search,
            points,
            slopes,
            findings,
        )

    unknown, far = jnp.full(count, jnp.nan), jnp.full(count, jnp.inf)
    start = _Search(first[:, 0], first[:, -1], unknown, unknown, -far, far)
    rounds = 1 + max(math.ceil(digits / math.log10(_SECTIONS)), 4)
    (end, _), (searches, points, slopes, findings) = jax.lax.scan(step, (start, first), jnp.arange(rounds, -1, -1))

    bracketed = is_minimum & (searches.low_slope[0] < 0)
    rises = searches.high_slope - searches.low_slope
    root = jnp.where(bracketed, end.low - end.low_slope * (end.high - end.low) / rises[-1], first[:, -1])
    error = jnp.maximum(root - end.surely_below, end.surely_above - root)
    place = root if is_final.value else implicit(lambda x: probe(x)[0].value, root, bracketed)
    if nearest_kink is not None:
        kink, jumps = nearest_kink(root), rises[-2] > 0.2 * rises[-4]
        place = jnp.where(jumps & (jnp.abs(kink - root) <= 2 * (end.high - end.low)), kink, place)

    own, following = slopes[0, :, 3], slopes[0, :, 4]
    stays = drops[index] & (own.value >= 0)
    # Where the slope at a drop is in doubt, so is whether the minimum lies a little to its right.
    bend = (following.value - own.value) / (first[:, 4] - first[:, 3])
    own_error = jnp.where(own.value > own.error, 0.0, jnp.where(bend > 0, 2 * own.error / bend, jnp.inf))

    # The findings at a root are those of the nearest probe on its right, past any jump.
    probed = jnp.moveaxis(points, 1, 0).reshape(count, -1)
    nearest = jnp.argmin(jnp.where(probed >= end.high[:, None], probed, jnp.inf), axis=1)
    findings = jax.tree.map(
        lambda found: jnp.append(_pick(jnp.moveaxis(found, 1, 0).reshape(count, -1), nearest), found[0, :, 3]), findings
    )
    places = Estimate(jnp.append(place, centre), jnp.append(error, jnp.where(stays, own_error, jnp.inf)))
    return Candidates(places, jnp.append(bracketed, is_minimum & (stays | ~bracketed)), findings)


def choose(candidates: Candidates, heights: Estimate, lowest_sample: Array) -> Estimate:
    """The candidate of least height along the last axis.

    Its error reaches to every other candidate that the heights' errors cannot rule out. `lowest_sample` bounds the true
    minimum from above; if no candidate comes down to it, the search has missed.
    """
    places = candidates.places
    value = jnp.where(candidates.eligible & ~jnp.isnan(heights.value), heights.value, jnp.inf)
    best = jnp.argmin(value, axis=-1)
    height = jax.tree.map(lambda array: _pick(array, best), heights)
    contenders = candidates.eligible & ~(heights.value - heights.error > (height.value + height.error)[..., None])
    distance = jnp.abs(places.value - places.value[best][..., None]) + places.error
    error = jnp.where(contenders, distance, 0.0).max(-1)
    found = candidates.eligible.any() & (height.value - height.error <= lowest_sample)
    return Estimate(places.value[best], jnp.where(found, error, jnp.inf))
