"""Volterra equations of the second kind, by successive approximation on a uniform grid."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.polynomials import lagrange_weights


def successive_approximations(
    forcing: Array, kernel_moments: Array, divisor: Array, position: Array, iterations: int
) -> Array:
    """Iterate f ← (forcing + ∫₀ˣ kernel(x − t)·f(t) dt)/divisor, from f = forcing/divisor.

    `kernel_moments[c]` holds the kernel's integrals over cell c against 1 and against the position within the cell.
    f is linear on each cell, which is of order 2. Gives each iterate at the grid positions `position`.
    Values more than four cells past the last position are left at zero.
    """
    size = forcing.size
    far = jnp.append(kernel_moments[: size - 1, 1], 0.0)
    near = jnp.append(kernel_moments[: size - 1, 0], 0.0) - far
    spectrum = jnp.fft.rfft(near + jnp.roll(far, 1), 2 * size)
    inverse = jnp.where(np.arange(size) <= position.max() + 4, 1 / divisor, 0.0)

    first = jnp.clip(position.astype(int) - 1, 0, size - 4)
    weights = jnp.stack(lagrange_weights(position - first, 4), -1)

    def iterate(values: Array, _: None) -> tuple[Array, Array]:
        integral = jnp.fft.irfft(jnp.fft.rfft(values, 2 * size) * spectrum)[:size] - near * values[0]
        return (forcing + integral) * inverse, values[first[:, None] + np.arange(4)]

    _, stencils = jax.lax.scan(iterate, forcing * inverse, length=iterations + 1)
    return jnp.sum(stencils * weights, axis=-1)
