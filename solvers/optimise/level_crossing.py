"""Where a falling curve with errors comes down to a level, with one copy of the curve to compile."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.roots import implicit
from jaxruin.solvers.tracing.pytrees import either

_MOST_STEPS = 100
_SIDES = np.array([0.0, -1.0, 1.0])


class _Search(NamedTuple):
    trial: Array
    low: Array
    high: Array
    move: Array
    active: Array
    x: Array
    found: Estimate
    slope: Array


class Passage(NamedTuple):
    """A point `x`, the curve there, and the smaller of the rates at which its logarithm falls on either side."""

    x: Array
    found: Estimate
    slope: Array

    def estimate(self, level: Array) -> Estimate:
        """The point with the error that the curve's gives it."""
        value, error = self.found.value, self.found.error
        is_zero = (self.x == 0) & (value + error < level)
        error_bound = jnp.where(
            error < 0.1 * value, (jnp.abs(jnp.log(value / level)) + error / value) / self.slope, jnp.inf
        )
        return Estimate.rounded(self.x).widened(jnp.where(is_zero, 0.0, error_bound))


def fall_to(curve: Callable[[Array], Estimate], level: Array, high: Array, unit: Array) -> Passage:
    """The least x in [0, high] at which a positive, falling curve is at most `level`, with implicit gradients.

    Newton's method on the curve's logarithm, with slopes from differences. Where it strays or stalls, the bracket is
    halved: linearly in x below `unit`, and logarithmically above. `curve` must accept one more trailing axis.
    """
    # The curve is traced once, and its gradient only when one is wanted.
    converted, constants = jax.closure_convert(curve, jnp.zeros((*level.shape, _SIDES.size)))
    fixed, target, top, unit = jax.lax.stop_gradient((constants, jnp.log(level), high, unit))

    def step(state: tuple[_Search, int]) -> tuple[_Search, int]:
        search, x = state[0], state[0].trial
        width = 1e-4 * jnp.maximum(x, 1e-4 * unit)
        near = converted(jnp.abs(x[..., None] + width[..., None] * _SIDES), *fixed)
        logs = jnp.log(jnp.maximum(near.value, 1e-300))
        excess, right = logs[..., 0] - target, (logs[..., 0] - logs[..., 2]) / width
        left = jnp.where(x > width, (logs[..., 1] - logs[..., 0]) / width, right)
        low, high = jnp.where(excess > 0, x, search.low), jnp.where(excess > 0, search.high, x)

        move = 2 * excess / (left + right)
        sound = (x + move > low) & (x + move < high) & (jnp.abs(move) < 0.7 * search.move)
        trial = jnp.where(sound, x + move, unit * jnp.expm1((jnp.log1p(low / unit) + jnp.log1p(high / unit)) / 2))
        noise = jnp.minimum(1e-3 * near.error[..., 0] / level, 1e-9)
        active = (jnp.abs(excess) > noise + 1e-14) & (high - low > 1e-14 * high)
        last = jnp.where(sound, jnp.abs(move), jnp.inf)
        moved = _Search(trial, low, high, last, active, x, near[..., 0], jnp.maximum(jnp.minimum(left, right), 0.0))
        return either(search.active, moved, search), state[1] + 1

    zero = jnp.zeros(level.shape)
    start = _Search(zero, zero, top + zero, zero + jnp.inf, zero == 0, zero, Estimate(zero, zero), zero)
    end, _ = jax.lax.while_loop(lambda state: state[0].active.any() & (state[1] < _MOST_STEPS), step, (start, 0))

    def gap(x: Array) -> Array:
        return converted(x[..., None] + 0 * _SIDES, *constants).value[..., 0] - level

    return Passage(implicit(gap, end.x, end.x > 0), end.found, end.slope)
