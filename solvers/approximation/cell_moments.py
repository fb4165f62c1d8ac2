"""Moments of a function on the cells of a uniform grid: what a lattice transform needs to know of it.

Entry [c, m] is the integral over cell c of e^(−tilt·x) f(x) ξ^m, where ξ runs from 0 to 1 across the cell.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.quadrature import gauss_points, gauss_rule

MOMENTS = 8
_CELL_NODES = 5
_PIECE_NODES = 12
_ATOMS_AT_ONCE = 2**16


def tilt_factor(x: Array | np.ndarray, tilt: Array | float) -> Array:
    """e^(−tilt·x), capped where whatever it multiplies has underflowed."""
    return jnp.exp(jnp.minimum(-tilt * x, 690.0))


def _whole_cells(function: Callable[[Array], Array], step: Array, cells: int, tilt: Array) -> Array:
    nodes, weights = gauss_rule(_CELL_NODES)
    # The cells go along the last axis, which is the one that XLA vectorises.
    x = step * (np.arange(cells, dtype=float) + jnp.asarray(nodes)[:, None])
    return ((weights * nodes ** np.arange(MOMENTS)[:, None]) @ (step * function(x) * tilt_factor(x, tilt))).T


def _powers(masses: Array, position: Array) -> Array:
    return jnp.stack([jnp.sum(masses * position**degree, axis=-1) for degree in range(MOMENTS)], axis=-1)


def of_function(function: Callable[[Array], Array], edges: Array, step: Array, cells: int, tilt: Array) -> Array:
    """For a function that is smooth between the sorted `edges`. A cell that holds an edge is split there."""
    edges = jnp.where(edges < step * (cells + 0.5), edges, step * (cells + 0.5))
    cell = jax.lax.stop_gradient(jnp.floor(edges / step))
    opens_cell, closes_cell = jnp.diff(cell, prepend=-1) > 0, jnp.diff(cell, append=cells + 1) > 0
    low = jnp.stack([jnp.where(opens_cell, cell * step, edges), edges])
    high = jnp.stack([edges, jnp.where(closes_cell, (cell + 1) * step, jnp.roll(edges, -1))])
    x, weights = gauss_points(low, high, _PIECE_NODES)
    # A piece of no width still has a gradient, as its right end moves: the function's value just left of it.
    values = function(jnp.where(weights > 0, x, jnp.maximum(x * (1 - 2.0**-49), 1e-30 * step)))
    pieces = _powers(weights * values * tilt_factor(x, tilt), x / step - cell[:, None]).sum(0)
    index = cell.astype(int)
    return _whole_cells(function, step, cells, tilt).at[index].set(0.0, mode="drop").at[index].add(pieces, mode="drop")


def of_steps(positions: Array, heights: Array, step: Array, cells: int, tilt: Array) -> Array:
    """For the step function x ↦ the sum of the `heights` whose position exceeds x."""

    def add_block(totals: tuple[Array, Array], block: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        position, height = block
        cell = jax.lax.stop_gradient(jnp.minimum(jnp.floor(position / step), cells))
        x, weights = gauss_points(cell * step, jnp.where(cell < cells, position, cell * step), _CELL_NODES)
        partial = _powers(height[:, None] * weights * tilt_factor(x, tilt), x / step - cell[:, None])
        index = cell.astype(int)
        return (totals[0].at[index].add(height), totals[1].at[index].add(partial, mode="drop")), None

    blocks = -(-positions.size // _ATOMS_AT_ONCE)
    padded = [jnp.pad(array, (0, -array.size % blocks)).reshape(blocks, -1) for array in (positions, heights)]
    empty = (jnp.zeros(cells + 1), jnp.zeros((cells, MOMENTS)))
    (dropped, partial), _ = jax.lax.scan(add_block, empty, (padded[0], padded[1]))
    remaining = jax.lax.cumsum(dropped[1:], reverse=True)
    return partial + remaining[:, None] * _whole_cells(jnp.ones_like, step, cells, tilt)
