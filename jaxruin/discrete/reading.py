"""From a solution on a grid to its value at a capital."""

import jax.numpy as jnp
from jax import Array

from jaxruin.discrete.walk import Walk
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.extrapolation import interpolate, local_change


def roughness(walk: Walk, values: Array, position: Array, last: Array | int, step: Array, rate: Array) -> Array:
    """What a grid that is not exact may hide near `position` of a function that is `values`·e^(rate·x)."""
    slope = local_change(values, position, last, 1) / step + jnp.abs(rate) * local_change(values, position, last, 0)
    return local_change(values, position, last, 6) + walk.blur(step) * slope


def read(
    walk: Walk, values: Array, position: Array, last: Array | int, step: Array, exact: Array, rate: Array
) -> Estimate:
    """The function `values`·e^(rate·x) at `position`, which is a whole number if the grid is `exact`."""
    value = jnp.where(exact, values[position.astype(int)], interpolate(values, position, last))
    error = jnp.where(exact, 0.0, roughness(walk, values, position, last, step, rate))
    return Estimate(value, error) * jnp.exp(rate * step * position)
