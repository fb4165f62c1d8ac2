"""A function on the half line as masses on `Windows`, from about one sample for each cell.

The rule is the trapezoidal one in a variable that is logarithmic near zero and soon becomes the grid itself. So the
function may vary on any scale near zero. Convergence is exponential if it is smooth, and of order k + 2 where its
derivative of order k + 1 jumps.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.cell_moments import MOMENTS
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.transforms.grid_inversion import spline_pieces

_PER_E_FOLD = 4.0
_BEFORE, _OFF_GRID = 96, 148
_ORDER = 32


@functools.cache
def _rule(reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights in steps, with half the order of the differences to spare at each end."""
    t = np.arange(-_BEFORE - _ORDER // 2, reach + _ORDER // 2) / _PER_E_FOLD
    return _PER_E_FOLD * np.logaddexp(0, t), 1 / (1 + np.exp(-t))


@functools.cache
def _spreading() -> np.ndarray:
    """From the nodes that lie off the grid to masses on it."""
    nodes = _rule(_OFF_GRID)[0][_ORDER // 2 : -_ORDER // 2]
    matrix, cells = np.zeros((nodes.size, _OFF_GRID + MOMENTS)), nodes.astype(int)
    shares = (nodes - cells)[:, None] ** np.arange(MOMENTS) @ spline_pieces()
    np.put_along_axis(matrix, cells[:, None] + np.arange(MOMENTS), shares, axis=1)
    # The first node stands for all that lie before it.
    matrix[0] /= -math.expm1(-1 / _PER_E_FOLD)
    return matrix


def sample_points(steps: Array, reach: int) -> Array:
    """For each window, where to sample a function that is wanted up to the cell `reach`."""
    return steps[:, None] * _rule(reach)[0]


def masses_of(samples: Estimate, steps: Array, reach: int, cells: int) -> Estimate:
    """The masses on `cells` points that stand for the function, and for its error and that of the rule."""
    weighted, count = samples * (steps[:, None] * _rule(reach)[1]), _BEFORE + reach
    # A high difference keeps only what alternates from node to node, which a rule of twice the step would miss.
    fixed = jax.lax.stop_gradient(weighted.value)
    terms = [fixed[:, k : k + count] * (math.comb(_ORDER, k) * (-1) ** k / 2**_ORDER) for k in range(_ORDER + 1)]
    inner = weighted[:, _ORDER // 2 : -_ORDER // 2].widened(2 * jnp.abs(sum(terms)))

    def spread(weights: Array) -> Array:
        head, rest = weights[:, : _BEFORE + _OFF_GRID] @ _spreading(), weights[:, _BEFORE + _OFF_GRID :]
        shifted = (jnp.pad(rest, ((0, 0), (_OFF_GRID + j, cells - reach - j))) for j in range(MOMENTS - 1))
        on_grid = sum(part * share for part, share in zip(shifted, spline_pieces()[0], strict=False))
        return jnp.pad(head, ((0, 0), (0, cells - head.shape[1]))) + on_grid

    return Estimate(spread(inner.value), spread(inner.error))
