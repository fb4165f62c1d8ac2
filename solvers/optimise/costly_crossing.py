"""Where a falling curve comes down to a level, if each value costs the more the sharper it is."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.level_crossing import Passage
from jaxruin.solvers.optimise.roots import implicit
from jaxruin.solvers.tracing.compiling import usual_turns
from jaxruin.solvers.tracing.pytrees import either

_MOST_STEPS = 48
_LONGEST_STEP = 4.0
_COARSEST = 0.03


class _Search(NamedTuple):
    """Places are log(1 + x/unit). Until the curve is known to be above the level somewhere, `low` is negative."""

    trial: Array
    low: Array
    high: Array
    move: Array
    aim: Array
    active: Array
    last: Passage


def fall_from(
    curve: Callable[[Array, Array], Estimate], level: Array, start: Array, unit: Array, tolerance: float, wanted: Array
) -> Passage:
    """The least x ≥ 0 at which a positive, falling curve is at most `level`, with implicit gradients.

    Newton's method (order 2) in the logarithms of both, from the guess `start`, with no upper end. Where it strays or
    stalls, the bracket is halved. `curve(x, aim)` acts elementwise, and should be right to the relative
    error `aim`, which is coarse while the search is far off, and infinite where no value is wanted.
    """
    # The curve is traced once, and its gradient only when one is wanted.
    converted, constants = jax.closure_convert(curve, *jnp.zeros((2, *level.shape)))
    fixed, target, start, unit = jax.lax.stop_gradient((constants, level, jnp.where(wanted, start, unit), unit))

    def needed(x: Array, slope: Array) -> Array:
        return 0.2 * tolerance * jnp.clip(slope * jnp.maximum(x, unit), 1e-3, 4.0)

    def step(state: tuple[_Search, int]) -> tuple[_Search, int]:
        search, place = state[0], state[0].trial
        x = unit * jnp.expm1(place)
        aim = jnp.where(search.active, search.aim, jnp.inf)
        # A derivative, since points beside x would cost a solver on grids several more of them.
        found, change = jax.jvp(lambda x: converted(x, aim, *fixed), (x,), (jnp.ones_like(x),))
        value = jnp.maximum(found.value, 1e-300)
        excess, slope = jnp.log(value / target), jnp.where(found.value > 0, jnp.fmax(-change.value / value, 0.0), 0.0)

        finest = needed(x, slope)
        is_sharp = (aim <= 2 * finest) | (found.error <= 2 * finest * target)
        is_sure = is_sharp | (jnp.abs(found.value - target) > found.error)
        low = jnp.where(is_sure & (excess > 0), place, search.low)
        high = jnp.where(is_sure & (excess <= 0), place, search.high)
        move = jnp.clip(excess / (slope * (x + unit)), -_LONGEST_STEP, _LONGEST_STEP)
        is_sound = (place + move > low) & (place + move < high) & (move * excess >= 0)
        is_sound &= (jnp.abs(move) < 0.7 * search.move) | jnp.isinf(high) | (low < 0)
        halved = jnp.where(jnp.isinf(high), place + _LONGEST_STEP, (low + high) / 2)
        trial = jnp.maximum(jnp.where(is_sound, place + move, halved), 0.0)

        is_there = is_sharp & (jnp.abs(excess) <= jnp.maximum(jnp.minimum(0.3 * found.error / target, 1e-3), finest))
        active = ~is_there & (high > 0) & (high - low > 1e-3 * tolerance) & ~jnp.isnan(excess)
        aim = jnp.clip(jnp.minimum(0.1 * excess**2, aim), finest, _COARSEST)
        last = jnp.where(is_sound, jnp.abs(move), jnp.inf)
        moved = _Search(trial, low, high, last, aim, active, Passage(x, found, slope))
        return either(search.active, moved, search), state[1] + 1

    zero = jnp.zeros(level.shape)
    unknown = Passage(zero + unit, Estimate(zero, zero), zero)
    first = _Search(
        jnp.log1p(start / unit), zero - 1, zero + jnp.inf, zero + jnp.inf, zero + _COARSEST, wanted, unknown
    )
    with usual_turns(4):
        search, _ = jax.lax.while_loop(lambda state: state[0].active.any() & (state[1] < _MOST_STEPS), step, (first, 0))
    end = search.last
    moves = wanted & (end.x > 0)

    def gap(x: Array) -> Array:
        aim = jnp.where(moves, needed(end.x, end.slope), jnp.inf)
        return converted(x, aim, *constants).value - level

    return end._replace(x=implicit(gap, end.x, moves))
