"""y′ = A·y for a constant lower-triangular A, whose rates may be equal, stiff or of either sign."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import EPSILON, Estimate

_DOUBLINGS = 100


def triangular_flow(rows: list[list[Estimate]], time: Array) -> Estimate:
    """y(time) from y(0) = (1, 0, …, 0). Row k holds the entries of A up to its diagonal.

    Doubling e^(tA) − I from a tiny step divides by no difference of rates. The error comes from the flow of the
    entries' sizes, in which nothing cancels, with and without their errors.
    """
    size = len(rows)
    padded = [entry for row in rows for entry in (*row, *[Estimate.of(0.0)] * (size - len(row)))]
    matrix = jax.tree.map(lambda *entries: jnp.stack(entries).reshape(size, size), *padded)
    sizes = jax.lax.stop_gradient(jnp.where(np.eye(size, dtype=bool), matrix.value, jnp.abs(matrix.value)))
    start = jnp.stack([matrix.value, sizes, sizes + matrix.error]) * (time * 2.0**-_DOUBLINGS)
    value, bound, raised = jax.lax.fori_loop(0, _DOUBLINGS, lambda _, part: 2 * part + part @ part, start)[..., 0]
    roundings = 32 * size * (1 + time * jnp.diagonal(sizes).max())
    return Estimate(value + np.eye(size)[0], jnp.abs(raised - bound) + roundings * EPSILON * bound)
