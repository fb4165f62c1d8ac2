"""The least of a convex quadratic in a few variables, in a box and on one side of a plane."""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array

MOST_VARIABLES = 6
"""Every set of active constraints is tried, and there are 2·3ⁿ of them."""


def optimality_matrix(curvature: Array, normal: Array, held: Array | np.ndarray) -> Array:
    """The Karush–Kuhn–Tucker matrix for (step, multiplier), with a unit row for each unknown that is `held`."""
    whole = jnp.block([[curvature, normal[:, None]], [normal[None], jnp.zeros((1, 1))]])
    return jnp.where(held[..., None], jnp.eye(normal.size + 1), whole)


def quadratic_step(
    slope: Array, curvature: Array, low: Array, high: Array, normal: Array, room: Array
) -> tuple[Array, Array]:
    """The p in [low, high] with normal·p ≤ room that minimises slope·p + p·curvature·p/2, and its multiplier."""
    sides = np.array(list(itertools.product(*[(0, -1, 1)] * slope.size, (1, 0))))
    sides = sides[(sides[:, :-1] == 0).any(1) | (sides[:, -1] == 1)]
    bounds = jnp.where(sides[:, :-1] < 0, low, high)
    right = jnp.where(sides != 0, jnp.pad(bounds, ((0, 0), (0, 1))), jnp.append(-slope, room))
    solved = jnp.linalg.solve(optimality_matrix(curvature, normal, sides != 0), right[..., None])[..., 0]
    steps, multipliers = jnp.where(sides[:, :-1] != 0, bounds, solved[:, :-1]), solved[:, -1]

    inside = jnp.all((steps >= low) & (steps <= high), axis=1)
    allowed = inside & jnp.where(sides[:, -1] == 0, multipliers >= 0, steps @ normal <= room)
    best = jnp.argmin(jnp.where(allowed, steps @ slope + jnp.sum(steps @ curvature * steps, axis=1) / 2, jnp.inf))
    found = allowed.any()
    return jnp.where(found, steps[best], jnp.nan), jnp.where(found & (sides[:, -1] == 0), multipliers, 0.0)[best]
