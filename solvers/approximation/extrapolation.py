"""From values on uniform grids to a function between their points, and to the limit of a vanishing step."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import Estimate, select

COARSENESS: Any = 2 ** (np.arange(4) / 2)
"""The steps of the four grids that `extrapolate` takes, as multiples of the finest."""

_NODES = 6
# Each compiled kernel rounds a position in its own way, so the stencil must not change at a node or a round number.
_OFF_THE_NODES = math.pi / 100


def interpolate(values: Array, position: Array, last: Array | int) -> Array:
    """Lagrange's polynomial through the six nearest of values[0..last], of order 6."""
    first = jnp.clip(jnp.floor(jax.lax.stop_gradient(position) + _OFF_THE_NODES) - 2, 0, last + 1 - _NODES)
    offset, index, total = position - first, first.astype(int), jnp.zeros(())
    for node in range(_NODES):
        shape = math.prod((offset - other) * (1 / (node - other)) for other in range(_NODES) if other != node)
        total += shape * values[index + node]
    return total


def local_change(values: Array, position: Array, last: Array | int, order: int) -> Array:
    """The largest difference of that order among the ten nearest of values[0..last].

    Of order 6 it bounds the error of `interpolate`, and shows a jump or a kink that all grids would smooth alike.
    """
    values, position = jax.lax.stop_gradient((values, position))
    first = jnp.clip(jnp.floor(position) - 4, 0, last - 9).astype(int)
    differences = np.diff(np.eye(10), order)
    return jnp.abs(values[first[..., None] + np.arange(10)] @ differences).max(-1)


def extrapolate(found: Estimate, steps: Array, further: bool = False) -> Estimate:
    """Richardson's limit of four rows of order 2, the finest first, which is of order 4.

    Three limits are compared, since two can agree by chance where the error is not regular. With `further`, limits that
    do converge with order 4 are extrapolated once more, and that last correction counts as the error.
    """
    squares = jax.lax.stop_gradient(steps**2)[:, None]
    values = found.value
    limits = values[:-1] + (values[:-1] - values[1:]) * squares[:-1] / (squares[1:] - squares[:-1])
    changes = jnp.diff(limits, axis=0)
    limit = Estimate(limits[0], jnp.maximum(3 * jnp.abs(changes[0]), jnp.abs(changes[1])))
    if further:
        fourths = squares[:-1] / squares[0] * (squares[1:] / squares[1])
        near, far = changes / jnp.diff(fourths, axis=0)
        limit = select(jnp.abs(far - near) < 0.2 * jnp.abs(near), Estimate(limits[0] - near, jnp.abs(near)), limit)
    return limit.widened(2 * found.error[0])
