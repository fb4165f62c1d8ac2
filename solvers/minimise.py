"""Global minima of functions of one variable that may jump or have kinks: scan, polish the best dips, compare."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.roots import bracketed_root, certify, implicit

Curve = Callable[[Array], Estimate]
_NEIGHBOURS = np.array([-8, -3, -1, 0, 1, 3, 8])


class Candidates(NamedTuple):
    """Places that may hold the minimum. An error is infinite where a dip was seen but not located."""

    places: Estimate
    eligible: Array


def dips(samples: Array, heights: Array) -> Array:
    """Which of the sorted samples lie no higher than their neighbours. Of equal samples only the first counts."""
    following = jnp.searchsorted(samples, samples, side="right")
    padded = jnp.append(heights, jnp.inf)
    is_first = jnp.diff(samples, prepend=-jnp.inf) > 0
    return is_first & (heights <= jnp.roll(padded, 1)[:-1]) & (heights <= padded[following])


def polish(
    slope: Curve,
    samples: Array,
    drops: Array,
    rank: Array,
    count: int,
    scale: Array,
    precision: float,
    nearest_kink: Callable[[Array], Array] | None,
) -> Candidates:
    """Locate the local minima at the `count` samples of lowest `rank`, with implicit gradients.

    `slope` has the sign of the right derivative. `drops` marks the samples that may be minima themselves: the left
    end, and the places where the function jumps down. A minimum at a kink takes the kink's gradient.
    """
    ranks, index = jax.lax.top_k(-jax.lax.stop_gradient(rank), count)
    is_dip, centre = ranks > -jnp.inf, samples[index]
    past = jnp.searchsorted(samples, centre, side="right")[:, None] - 1
    around = jnp.clip(jnp.where(_NEIGHBOURS > 0, past, index[:, None]) + _NEIGHBOURS, 0, samples.size - 1)
    points = jax.lax.stop_gradient(samples[around])
    slopes = jax.lax.stop_gradient(slope(points))

    # Rounding can move the lowest sample a few places, so take the nearest change of sign.
    rising = slopes.value >= 0
    turns = ~rising[:, :-1] & rising[:, 1:]
    nearest = jnp.argmax(turns * np.array([1, 2, 3, 3, 2, 1]), axis=1)
    rows, bracketed = np.arange(count), turns.any(1) & is_dip
    high = points[rows, nearest + 1]
    low = jnp.where(bracketed, points[rows, nearest], high)
    width = precision * jnp.maximum(high, scale)
    root = bracketed_root(lambda x: slope(x).value, low, high, width)
    root = jnp.where(bracketed, root, scale)

    crossing = certify(slope, root, jnp.maximum(2 * width, 1e-7 * jnp.maximum(root, 1e-3 * scale)))
    error = jnp.maximum(crossing.below, crossing.above) + width
    place = implicit(lambda x: slope(x).value, root, bracketed & jnp.isfinite(error))
    if nearest_kink is not None:
        kink = nearest_kink(root)
        place = jnp.where(crossing.jumps & (jnp.abs(kink - root) <= 2 * width), kink, place)

    own = slopes[:, _NEIGHBOURS.size // 2]
    stays = drops[index] & (own.value >= 0)
    # Where the slope at a drop is in doubt, so is whether the minimum lies a little to its right.
    rise = (slopes.value[:, 4] - own.value) / (points[:, 4] - points[:, 3])
    own_error = jnp.where(own.value > own.error, 0.0, jnp.where(rise > 0, 2 * own.error / rise, jnp.inf))
    places = Estimate(jnp.append(place, centre), jnp.append(error, jnp.where(stays, own_error, jnp.inf)))
    return Candidates(places, jnp.append(bracketed, is_dip & (stays | ~bracketed)))


def choose(candidates: Candidates, heights: Estimate, lowest_sample: Array) -> Estimate:
    """The candidate of least height along the last axis.

    Its error reaches to every rival that the heights' errors cannot rule out. `lowest_sample` bounds the true minimum
    from above; if no candidate comes down to it, the search has missed.
    """
    places = candidates.places
    value = jnp.where(candidates.eligible & ~jnp.isnan(heights.value), heights.value, jnp.inf)
    best = jnp.argmin(value, axis=-1)
    height = jax.tree.map(lambda array: jnp.take_along_axis(array, best[..., None], axis=-1)[..., 0], heights)
    rivals = candidates.eligible & ~(heights.value - heights.error > (height.value + height.error)[..., None])
    distance = jnp.abs(places.value - places.value[best][..., None]) + places.error
    error = jnp.where(rivals, distance, 0.0).max(-1)
    found = candidates.eligible.any() & (height.value - height.error <= lowest_sample)
    return Estimate(places.value[best], jnp.where(found, error, jnp.inf))
