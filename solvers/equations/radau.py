"""The three-stage Radau IIA method for stiff linear equations. It is L-stable and of order 5."""

import jax.numpy as jnp
import numpy as np
from jax import Array

NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])

_POWERS = np.arange(1, 4)
_DIFFERENTIATE = (_POWERS * NODES[:, None] ** (_POWERS - 1)) @ np.linalg.inv(NODES[:, None] ** _POWERS)


def radau_step(mass: Array, matrices: Array, forcings: Array, start: Array) -> Array:
    """y(1), where mass·y′ = matrix·y + forcing and y(0) = `start`. Both terms are given at the NODES."""
    blocks = [[weight * mass for weight in row] for row in _DIFFERENTIATE]
    for stage in range(3):
        blocks[stage][stage] -= matrices[stage]
    right = forcings + _DIFFERENTIATE.sum(1)[:, None] * (mass @ start)
    return jnp.linalg.solve(jnp.block(blocks), right.ravel())[-start.size :]
