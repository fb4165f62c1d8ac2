"""From solutions on four grids to the value at a capital."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.discrete.walk import Walk
from jaxruin.solvers.approximation.extrapolation import COARSENESS, extrapolate, interpolate, local_change
from jaxruin.solvers.estimate import Estimate, select


def non_smoothness(walk: Walk, values: Array, position: Array, last: Array | int, step: Array, rate: Array) -> Array:
    """What a grid that is not exact may hide near `position` of a function that is `values`·e^(rate·x)."""
    slope = local_change(values, position, last, 1) / step + jnp.abs(rate) * local_change(values, position, last, 0)
    return local_change(values, position, last, 6) + walk.blur(step) * slope


def read(
    walk: Walk, values: Array, position: Array, last: Array | int, step: Array, exact: Array, rate: Array
) -> Estimate:
    """The function `values`·e^(rate·x) at `position`, which is a whole number if the grid is `exact`."""
    value = jnp.where(exact, values[position.astype(int)], interpolate(values, position, last))
    error = jnp.where(exact, 0.0, non_smoothness(walk, values, position, last, step, rate))
    return Estimate(value, error) * jnp.exp(rate * step * position)


def is_resolved(staying: Array) -> Array:
    """From each grid's chance that a period leaves the level as it was: whether even the coarsest sees most moves."""
    return 1 - staying[-1] > 0.75 * (1 - staying[0])


def limit_of(found: Estimate, steps: Array, exact: Array, staying: Array, clearance: Array | float = 0.0) -> Estimate:
    """The first grid's answer if it is exact, and otherwise the limit of all four.

    Grids too coarse for a period's move converge with order 1. They agree on a wrong answer near a boundary, from
    which the points are `clearance` away.
    """
    coarse = jnp.where(clearance > 64 * steps[-1], 4 * jnp.abs(found.value - found.value[0]).max(0), jnp.inf)
    limit = extrapolate(found, jnp.where(exact, COARSENESS, steps), further=True)
    return select(exact, found[0], limit.widened(jnp.where(is_resolved(staying), 0.0, coarse)))
