"""Meshes that give each element an equal share of a density. They carry no gradient."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

# An edge sits just past its corner, so that the two stay in order when the corner is differentiated.
_PAST = 1 + 1e-13
_MOST_RAMPS = 2**20
_GRADATION = 0.5
_CUTS = np.array([0.0, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9])


class Corners(NamedTuple):
    """Places where the solution is not smooth, and how much each matters."""

    places: Array
    strengths: Array


def stretched(x: Array, knee: Array) -> Array:
    """The coordinate in which a density is taken as constant between two points: x below the knee, log x above."""
    return jnp.log1p(x / knee)


def equidistribute(points: Array, shares: Array, knee: Array, top: Array, count: int, corners: Corners | None) -> Array:
    """Edges from 0 to `top` for `shares[i]` of the elements between points i and i + 1.

    The last density continues up to `top`. Each edge then moves to the strongest corner within half an element.
    """
    known, end = stretched(points, knee), stretched(top, knee)
    bounds = jnp.minimum(known, end).at[-1].set(end)
    sizes = jnp.diff(known) / shares
    sizes *= jnp.sum(jnp.diff(bounds) / sizes) / count
    # Next to small elements a wide interval must start with small ones, whatever its share.
    places = jnp.append(bounds[:-1, None] + jnp.diff(bounds)[:, None] * _CUTS, end)
    middles = (places[:-1] + places[1:]) / 2
    distances = jnp.maximum(jnp.maximum(bounds[:-1, None] - middles, middles - bounds[1:, None]), 0.0)
    graded = jnp.min(sizes[:, None] + _GRADATION * distances, axis=0)
    totals = jnp.append(0.0, jnp.cumsum(jnp.diff(places) / graded))
    totals *= count / totals[-1]
    inner = knee * jnp.expm1(interpolate(np.arange(1.0, count), totals, places))
    if corners is not None:
        nearest = jnp.round(interpolate(jnp.minimum(stretched(corners.places, knee), end), places, totals)).astype(int)
        strongest = jnp.zeros(count + 1).at[nearest].max(corners.strengths)
        wins = (corners.strengths == strongest[nearest]) & (corners.strengths > 0)
        chosen = jnp.zeros(count + 1).at[nearest].max(jnp.where(wins, corners.places, 0.0))[1:-1]
        inner = jnp.where(chosen > 0, chosen * _PAST, inner)
    return jnp.concatenate([jnp.zeros(1), inner, top[None]])


def interpolate(x: ArrayLike, points: Array, values: Array) -> Array:
    """As `jnp.interp`. For few x it sums ramps, which compiles to one kernel where a search takes ten."""
    x = jnp.asarray(x)
    if x.size * points.size > _MOST_RAMPS:
        return jnp.interp(x, points, values)
    ramps = jnp.clip((x[..., None] - points[:-1]) / jnp.maximum(jnp.diff(points), 1e-300), 0, 1)
    return values[0] + ramps @ jnp.diff(values)
