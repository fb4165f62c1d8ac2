"""Weighted sums of the solutions of (I − s·B)·x = b over many shifts s, from one Krylov space."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def _normalised(vector: Array) -> tuple[Array, Array]:
    length = jnp.sqrt(vector @ vector + 1e-200)
    return vector / length, length


def blend_shifted(matrix: Array, right: Array, shifts: Array, weights: Array, steps: int, used: ArrayLike) -> Array:
    """The real part of Σⱼ weights[i, j]·x(shifts[j]) in row i, from the first `used` of `steps` Arnoldi vectors.

    The error falls geometrically with `used` while 1/s stays away from the spectrum of the real `matrix`.
    """

    def extend(basis: Array, index: Array) -> tuple[Array, Array]:
        vector, column = matrix @ basis[index], jnp.zeros(steps + 1)
        # One sweep of Gram and Schmidt leaves rounding behind, which a second removes.
        for _ in range(2):
            overlaps = basis @ vector
            vector, column = vector - overlaps @ basis, column + overlaps
        vector, length = _normalised(vector)
        return basis.at[index + 1].set(vector), column.at[index + 1].set(jnp.where(index + 1 < used, length, 0.0))

    first, length = _normalised(right)
    basis, columns = jax.lax.scan(extend, jnp.zeros((steps + 1, right.size)).at[0].set(first), jnp.arange(steps))
    identity = jnp.eye(steps, dtype=shifts.dtype)
    reduced = jax.vmap(lambda shift: jnp.linalg.solve(identity - shift * columns[:, :-1].T, identity[0]))(shifts)
    return length * (weights @ reduced).real @ basis[:-1]
