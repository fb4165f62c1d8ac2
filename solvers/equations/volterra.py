"""Volterra equations of the second kind, by successive approximation on a uniform grid."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.polynomials import lagrange_weights
from jaxruin.solvers.tracing.loops import repeat


class Solutions(NamedTuple):
    """Two solutions along the last axis but one: with the forcing and ending at 0, and without it and ending at 1.

    `first` is their first iterate and `last` their last, on the grid. `iterates` has them all at the points asked for.
    """

    first: Array
    last: Array
    iterates: Array


def _convolved(values: Array, spectrum: Array) -> Array:
    """With the weights that have that spectrum. Only the first entry wraps round, and no integral has reached it."""
    size = values.shape[-1]
    return jnp.fft.irfft(jnp.fft.rfft(values, 2 * size - 2) * spectrum)[..., :size]


def successive_approximations(
    forcing: Array, kernel_moments: Array, divisor: Array, position: Array, iterations: int, cells: int, count: Array
) -> Solutions:
    """Solve divisor·f = constant + forcing + ∫₀ˣ kernel(x − t)·f(t) dt on the first `count` blocks of `cells` cells.

    On each block in turn, the integral over that block is iterated from zero, so the steps needed do not grow with x.
    `kernel_moments[c]` holds the kernel's integrals over cell c against 1 and against the position within the cell.
    f is linear on each cell, which is of order 2. The solution without forcing may grow exponentially, so after each
    block it is taken out of the other one (Godunov's method), and no digits are lost to it.
    """
    size, blocks = forcing.size, (forcing.size - 1) // cells
    far = jnp.append(0.0, kernel_moments[:, 1])
    near = jnp.append(kernel_moments[:, 0] - kernel_moments[:, 1], 0.0)
    spectrum, own_spectrum = (jnp.fft.rfft((near + far)[: span + 1], 2 * span) for span in (size - 1, cells))
    forcing, is_inner = forcing * np.array([[1.0], [0.0]]), np.arange(cells + 1) > 0

    owner = jnp.clip(jnp.ceil(position / cells) - 1, 0, blocks - 1).astype(int)
    place = position - owner * cells
    nearest = jnp.clip(place.astype(int) - 1, 0, cells - 3)
    weights = jnp.stack(lagrange_weights(place - nearest, 4), -1)

    def block(index: Array, found: Solutions) -> Solutions:
        def within(array: Array) -> Array:
            return jax.lax.dynamic_slice_in_dim(array, index * cells, cells + 1, -1)

        start, inverse = found.last[:, :1], 1 / within(divisor)
        behind = within(_convolved(found.last, spectrum) - near * start) - far[: cells + 1] * within(found.last)[:, :1]
        known = within(forcing) + (divisor[0] * start - forcing[:, :1]) + jnp.where(index > 0, behind, 0.0)

        def iterate(values: Array, _: None) -> tuple[Array, Array]:
            integral = jnp.where(is_inner, _convolved(values, own_spectrum) - near[: cells + 1] * values[:, :1], 0.0)
            values = (known + integral) * inverse
            return values, jnp.sum(values[:, nearest[:, None] + np.arange(4)] * weights, axis=-1)

        values, iterates = jax.lax.scan(iterate, jnp.zeros_like(known), length=iterations + 1)

        def normalised(pair: Array) -> Array:
            unforced = pair[..., 1, :] / values[1, -1]
            return jnp.stack([pair[..., 0, :] - values[0, -1] * unforced, unforced], axis=-2)

        first = jax.lax.dynamic_update_slice_in_dim(found.first, known * inverse, index * cells, -1)
        last = jax.lax.dynamic_update_slice_in_dim(found.last, values, index * cells, -1)
        return Solutions(*map(normalised, (first, last, jnp.where(owner == index, iterates, found.iterates))))

    grid = jnp.zeros((2, size))
    empty = Solutions(grid, grid.at[1, 0].set(1.0), jnp.zeros((iterations + 1, 2, position.size)))
    return repeat(block, empty, count, blocks)
