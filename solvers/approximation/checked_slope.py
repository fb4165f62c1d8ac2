"""The error of a derivative that automatic differentiation takes of a numerical solution.

That derivative can be off in three ways, and each has its check:

- The grid is too coarse, or rounding too large. A finer solve then gives another slope.
- The function has a kink at the point. The slopes just left and right of it then differ.
- The solver's slope is not that of its values, as where it takes a shortcut. Differences of values then show it.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import Estimate

_HAIR = 2.0**-40
_GRID_SAFETY, _VALUE_SAFETY = 4, 10
_ROUNDING = 1e-12


class Tangent(NamedTuple):
    """A function's value and its derivative. Both are NaN where the function does not exist."""

    height: Estimate
    slope: Array


def probe_offsets(tolerance: float) -> np.ndarray:
    """Where to solve coarsely, in units of the variable's size: a hair to each side, and a step to each side."""
    step = math.sqrt(min(max(tolerance, 1e-12), 1e-2)) / 10
    return np.array([-_HAIR, _HAIR, -step, step])


def slope_error(fine: Tangent, coarse: Tangent, offsets: np.ndarray, size: Array, scale: Array) -> Array:
    """The error of `fine.slope`. `coarse` has a row for each of the `offsets`, and `scale` is the size of a value."""
    gaps = jnp.where(jnp.isnan(coarse.height.value[:2]), jnp.nan, _or_infinite(abs(coarse.slope[:2] - fine.slope)))
    from_grid = _GRID_SAFETY * jnp.fmax(*gaps)
    near, far = coarse.height[:2], coarse.height[2:]
    value, error = abs(fine.height.value), fine.height.error
    is_same = abs(near.error - error) <= 1e-3 * error
    # Two grids can agree by chance. A slope is at best of one order less than a value, which is taken to be of order 4.
    lost_order = jnp.where(is_same.any(0), 0.0, error**0.75 * value**0.25)
    from_value = jnp.maximum(_VALUE_SAFETY * error, lost_order) * (1 / size + abs(fine.slope) / scale)

    near_slope, far_slope = coarse.slope[:2], coarse.slope[2:]
    run = (offsets[2:] - offsets[:2]).reshape(2, *[1] * fine.slope.ndim) * size
    misfit = abs((far.value - near.value) / run - (far_slope + near_slope) / 2)
    blur = (near.error + far.error) / abs(run)
    # The trapezoidal rule is off by less than the slope's second difference or, with one side only, its first.
    rises = far_slope - near_slope
    bend = jnp.where(jnp.isfinite(rises.sum(0)), abs(rises.sum(0)), jnp.fmax(*abs(rises)))
    proven = jnp.where(misfit > blur + bend, 2 * misfit, jnp.where(jnp.isnan(misfit), jnp.nan, 0.0))

    # A solver that has no finer grid, or is accurate at this point alone, leaves only the differences as evidence.
    is_blind = (is_same & (near.error > _ROUNDING * scale)) | (far.error > 1e3 * near.error + 1e-6 * scale)
    # One side is enough, since the other may hold a jump.
    from_differences = jnp.fmin(*jnp.where(is_blind, misfit + blur, proven))
    return _or_infinite(from_grid + from_value + from_differences)


def _or_infinite(error: Array) -> Array:
    return jnp.where(jnp.isnan(error), jnp.inf, error)
