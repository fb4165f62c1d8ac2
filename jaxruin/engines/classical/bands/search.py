"""The search for the best bands, which is also the check of the Hamilton–Jacobi–Bellman equation. No gradient.

The first barrier is where W′ is least. While H then falls below 1 somewhere past the last barrier, a band is added.
It starts at the point from which V′ = H just comes down to 1 again, and ends there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.bands.grid import Grid, Kernel
from jaxruin.engines.classical.bands.value import Builder, Value
from jaxruin.solvers.equations.cellwise import cell_of
from jaxruin.solvers.optimise.minimise import lowest
from jaxruin.solvers.optimise.roots import bracketed_root, with_slope
from jaxruin.solvers.tracing.pytrees import either

_RANGING_CELLS, _MOST_RANGINGS = 256, 24
_NEWTON_TRIALS, _MOST_TRIALS = 12, 60
_FIRST, _CHECKING, _TRYING, _DONE = range(4)


def reach(kernel: Kernel, money: Array) -> Array:
    """A capital past which everything is best paid out, with room to spare.

    Since V′ ≥ 1, H(u) is at least ∫₀ᵘ κ + (V(u) − u)·q/c, which rises with u. Any barrier bounds V from below.
    """
    unit = jnp.where(money > 0, jnp.minimum(money, 1 / kernel.at_zero), 1 / kernel.at_zero)

    def again(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        grid = Grid(kernel, state[0], _RANGING_CELLS)
        response = grid.convolution.response(grid.own, jnp.asarray(0))
        area, scale = grid.step * jnp.cumsum(jnp.stack([grid.own[0], grid.own[0] + response[0]]), 1)
        slope = kernel(grid.nodes[1:]) + response[2]
        gained = jnp.where(slope > 0, (1 + scale) / slope - grid.nodes[1:], 0.0)
        is_past = area + kernel.rate * jax.lax.cummax(jnp.maximum(gained, 1 / kernel.at_zero)) >= 1
        needed = 1.2 * grid.nodes[jnp.argmax(is_past) + 1] + grid.step
        length = jnp.where(is_past.any(), jnp.maximum(needed, jnp.maximum(state[0] / 16, unit / 16)), 4 * state[0])
        return length, is_past.any() & (length > state[0] / 4), state[2] + 1

    start = (64 * unit, jnp.asarray(False), 0)
    return jax.lax.while_loop(lambda state: ~state[1] & (state[2] < _MOST_RANGINGS), again, start)[0]


class Check(NamedTuple):
    """By how much H falls short of 1: where the surplus is paid out, and where it is kept."""

    paid: Array
    kept: Array


class _State(NamedTuple):
    """So many `bands` are closed. The next starts between `left` and `right`, and `trial` is the guess."""

    value: Value
    bands: Array
    stage: Array
    left: Array
    trial: Array
    right: Array
    trials: Array
    misfit: Array
    check: Check


class Search:
    """On one grid, for bands below `top`. Levels are found to `digits` and four more."""

    def __init__(self, builder: Builder, top: Array, digits: int, bands: int) -> None:
        self._builder, self._top, self._digits, self._most = builder, top, digits, bands
        self.width = top * 10.0 ** -min(digits + 4, 13)
        grid, kernel = builder.grid, builder.kernel
        self._breaks = jnp.minimum(jnp.append(0.0, kernel.breaks), grid.nodes[-1])
        self._is_new = (jnp.diff(self._breaks, prepend=-1.0) > 0) & (self._breaks <= top)
        self._at_nodes, self._at_breaks = jnp.split(kernel(jnp.append(grid.nodes, self._breaks)), [grid.cells + 1])
        self._steps = kernel.steps(grid.nodes)
        start = builder.empty(bands, 1)._replace(jumps=jnp.ones(1), from_jumps=grid.own)
        self._free = builder.forced(start, grid.own, builder.respond(grid.own, jnp.asarray(0)))
        """c·W, as one band that never ends."""

    def _tabulated(self, value: Value) -> tuple[Array, Array]:
        """H at the nodes and at the breaks, as far as the grid resolves it."""
        at_nodes = value.jumps * self._at_nodes + jnp.append(0.0, value.image[2])
        return at_nodes, value.jumps * self._at_breaks + value.table.value(self._breaks)

    def _minima(self, value: Value, floor: Array, is_check: Array, last: Array) -> tuple[Array, Array]:
        """The lowest few local minima of H from `floor` on, and `last`; and H there. A check skips the barriers."""
        builder, nodes, step = self._builder, self._builder.grid.nodes, self._builder.step
        at_nodes, at_breaks = self._tabulated(value)
        trend = jnp.where(nodes <= self._top + step, at_nodes - value.jumps * self._steps, jnp.inf)
        before, after = jnp.append(trend[0], trend[:-1]), jnp.append(trend[1:], jnp.inf)
        barriers = jnp.where(is_check, value.highs, jnp.inf)
        touched = cell_of(barriers, step, nodes.size + 1)
        is_free = jnp.ones(nodes.size, bool).at[jnp.append(touched, touched + 1)].set(False, mode="drop")
        is_minimum = (trend <= before) & (trend < after) & (nodes > floor - step) & is_free
        ranks = jnp.where(is_minimum, jnp.minimum(at_nodes, jnp.append(at_nodes[1:], jnp.inf)), jnp.inf)
        is_open = self._is_new & (self._breaks >= floor) & (self._breaks[:, None] != barriers).all(1)
        at_breaks = jnp.where(is_open, at_breaks, jnp.inf)
        (index, is_node), (place, is_break) = lowest(ranks, 3), lowest(at_breaks, min(at_breaks.size, 4))

        blur = step * builder.kernel.at_zero * value.jumps[0] * jnp.max(builder.kernel.drops, initial=0.0)
        to_beat = jnp.where(is_check, 1.0, jnp.minimum(ranks[index[0]], at_breaks[place[0]] + blur))
        depth = jnp.maximum(before[index], after[index]) - trend[index]
        span = jnp.where(is_node & (ranks[index] - 2 * depth <= to_beat + blur), step, 0.0)

        def slope(u: Array) -> Array:
            found = with_slope(lambda u: builder.needed(value, u), jnp.maximum(u, floor))[1]
            return jnp.where((u <= floor) & (found > 0), 0.0, found)

        polished = jnp.maximum(bracketed_root(slope, nodes[index] - span, nodes[index] + span, self.width), floor)
        places = jnp.concatenate([self._breaks[place], polished, last[None]])
        counts = jnp.concatenate([is_break, is_node, is_check[None]])
        return places, jnp.where(counts, builder.needed(value, places), jnp.inf)

    def _widened(self, state: _State) -> Value:
        builder = self._builder
        forcing, cell = builder.forcing(state.value, state.trial, 1.0)
        begun = builder.started(state.value, state.bands, state.trial)
        return builder.forced(begun, forcing, builder.respond(forcing, cell))

    def _checked(self, state: _State, places: Array, heights: Array, allowed: Array, guesses: Array) -> _State:
        """Start on another band, before the first point past the last barrier at which H is too low; or stop."""
        value, builder, last = state.value, self._builder, places[-1]
        # What the grid's errors alone can do shows at the last barrier, where H is 1.
        noise = 4 * jnp.abs(heights[-1] - 1) + 1e-13 * builder.kernel.at_zero * (
            value.table.rows[-1, 0] + value.jumps[0]
        )
        least = 1 - jnp.maximum(noise, allowed * jnp.maximum(value.jumps[0], 1 / builder.kernel.at_zero))
        first = jnp.min(jnp.where((heights < least) & (places > last), places, jnp.inf))
        scanned = jnp.append(builder.grid.nodes, self._breaks)
        is_low = (jnp.concatenate(self._tabulated(value)) < least) & (scanned > last + 2 * builder.step)
        right = jnp.minimum(first, jnp.min(jnp.where(is_low, scanned, jnp.inf)))
        is_kept = ((places[:, None] >= value.lows) & (places[:, None] < value.highs)).any(1)
        check = Check(*(jnp.max(jnp.where(part, 1 - heights, 0.0), initial=0.0) for part in (~is_kept, is_kept)))
        guess = guesses[jnp.minimum(state.bands, self._most - 1)]
        trial = jnp.where((guess > last) & (guess < right), guess, (last + right) / 2)
        stage = jnp.where((first < jnp.inf) & (state.bands < self._most), _TRYING, _DONE)
        return state._replace(stage=stage, left=last, trial=trial, right=right, trials=0 * stage, check=check)

    def _tried(self, state: _State, high: Array, miss: Array) -> tuple[_State, Array]:
        """A step of Newton's method or of bisection in the band's start, and whether none is needed."""
        builder, value, trial = self._builder, state.value, state.trial
        points = jnp.stack([trial, jnp.maximum(high - trial, 0.0)])
        own = builder.kernel(points)
        excess = value.jumps[0] * own[0] + value.table.value(trial) - 1
        move = miss / (excess * (own[1] + self._free.table.value(points[1])))
        left, right = jnp.where(miss > 0, trial, state.left), jnp.where(miss > 0, state.right, trial)
        is_safe = (excess > 0) & (trial + move > left) & (trial + move < right) & (state.trials < _NEWTON_TRIALS)
        is_found = (jnp.abs(move) <= self.width) | ~(right - left > self.width) | (state.trials >= _MOST_TRIALS)
        trial = jnp.where(is_safe, trial + move, (left + right) / 2)
        return state._replace(left=left, trial=trial, right=right, trials=state.trials + 1), is_found

    def run(self, rate: Array, guesses: Array) -> tuple[Value, Check]:
        """The best value, and its check on the whole half-line. A residual ε is worth at most ε/`rate`.

        `guesses` are where each band may start, which only saves steps.
        """
        builder, kernel = self._builder, self._builder.kernel
        allowed = 10.0 ** -(self._digits + 2) * rate / kernel.premium

        def turn(state: _State) -> _State:
            is_first, is_check, is_trial = (state.stage == stage for stage in (_FIRST, _CHECKING, _TRYING))
            value = jax.lax.cond(is_trial, self._widened, lambda state: state.value, state)
            last = jnp.where(is_first, 0.0, state.value.highs[state.bands - 1])
            places, heights = self._minima(value, jnp.where(is_trial, state.trial, 0.0), is_check, last)
            high, least = places[jnp.argmin(heights)], heights.min()
            tried, is_found = self._tried(state, high, least - 1)

            def close(_: _State) -> _State:
                ended = builder.closed(value.scaled(jnp.where(is_first, 1 / least, 1.0)), state.bands, high)
                misfit = jnp.maximum(state.misfit, jnp.where(is_first, 0.0, jnp.abs(least - 1)))
                return state._replace(
                    value=ended, bands=state.bands + 1, stage=0 * state.stage + _CHECKING, misfit=misfit
                )

            moved = either(is_check, self._checked(state, places, heights, allowed, guesses), tried)
            return jax.lax.cond(is_first | (is_trial & is_found), close, lambda moved: moved, moved)

        zero, none = jnp.zeros(()), jnp.zeros((), int)
        start = _State(self._free, none, none + _FIRST, zero, zero, zero, none, zero, Check(zero, zero))
        end = jax.lax.while_loop(lambda state: state.stage != _DONE, turn, start)
        beyond = 1 - builder.grid.area(self._top) - kernel.rate * (builder.worth(end.value, self._top) - self._top)
        return end.value, end.check._replace(paid=jnp.maximum(jnp.maximum(end.check.paid, end.misfit), beyond))
