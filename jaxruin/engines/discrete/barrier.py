"""Dividends under a constant barrier (Mármol, chapter 6), and the best barrier.

Levels are counted down from the barrier. Until the surplus first passes it, the walk is a Toeplitz system, and
Levinson's recursion solves that for every barrier up to the one asked for.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.discrete.cells import levels_to, premium_steps, tail_rounding, window, window_fits
from jaxruin.engines.discrete.one_period import after_a_period, first_dividend, has_kinks, sharper_half, side_by_side
from jaxruin.engines.discrete.reading import is_resolved, limit_of, non_smoothness, read
from jaxruin.engines.discrete.walk import Walk
from jaxruin.solvers.approximation.extrapolation import COARSENESS, extrapolate, interpolate, local_change
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.linalg.toeplitz import Levinson
from jaxruin.solvers.optimise.roots import bracketed_root, implicit, with_slope
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.loops import repeat, zoom


def _size(resolution: Resolution) -> int:
    return 1024 << min((resolution.refinement + 1) // 2, 4)


class _System:
    """The solutions are, from each depth, the discounted first dividend and the discount until it is paid."""

    def __init__(self, walk: Walk, step: Array, size: int, coarseness: Array, exact: Array, discount: Array) -> None:
        masses, tails, beyond = window(walk, step, size, coarseness, exact, jnp.zeros(()))
        kept, passing = jnp.exp(-discount), 1 - tails[size - 1 :: -1]
        overshoot = step * jax.lax.cumsum(passing, reverse=True) + beyond()
        self.staying, self._rounding = masses[size], tail_rounding(walk)
        self._diagonals, self._right = kept * masses, kept * jnp.stack([overshoot, passing])
        self._ending = kept * tails[size:] - jnp.expm1(-discount)
        self._noisy = walk.law is None

    def start(self) -> Levinson:
        return Levinson.start(self._diagonals, self._right)

    def grown(self, state: Levinson, level: Array) -> Levinson:
        return state.grown(self._diagonals, self._right, level)

    def ending(self, state: Levinson) -> Array:
        """The chance that ruin or discount ends a run from the barrier. As a sum it is accurate however small."""
        return jnp.sum(state.last * self._ending)

    def at_barrier(self, state: Levinson) -> Array:
        return state.solutions[0, 0] / self.ending(state)

    def relative_rounding(self, state: Levinson) -> Array:
        """It grows with the periods of a run, or where the tail's rounding is absolute, of a life."""
        return 16 * self._rounding * (1 + state.last.sum() / (self.ending(state) if self._noisy else 1.0))


def barrier_dividends(walk: Walk, resolution: Resolution, capital: Array, barrier: Array, discount: Array) -> Estimate:
    """W(u, b) for capitals up to the barrier."""
    size = _size(resolution)
    steps, levels, exact = levels_to(walk, barrier, size)
    # On the lattice, the second grid serves the capitals whose odd fraction of a step is larger than the barrier's.
    levels = jnp.where(exact, jnp.maximum(levels - np.array([0, 1, 1, 1]), 0), levels)

    def on_grid(step: Array, level: Array, coarseness: Array) -> tuple[Estimate, Array, Estimate, Array]:
        system = _System(walk, step, size, coarseness, exact, discount)

        def grow(index: Array, states: tuple[Levinson, Array]) -> tuple[Levinson, Array]:
            return system.grown(states[0], index + 1), system.at_barrier(states[0])

        state, one_lower = repeat(grow, (system.start(), jnp.zeros(())), level, size)
        top = system.at_barrier(state)
        values, zero = state.solutions[0] + state.solutions[1] * top, jnp.zeros(())
        found = read(walk, values, jnp.where(exact, 0.0, (barrier - capital) / step), level, step, exact, zero)
        if has_kinks(walk):
            rising = values[jnp.maximum(level - jnp.arange(size), 0)]
            later = after_a_period(walk, rising, level, step, capital, 0.0, top)
            found = side_by_side(found, (later + first_dividend(walk, barrier - capital)) * jnp.exp(-discount))
        # What the grid hides at the barrier is met again at every return to it.
        hidden = non_smoothness(walk, values, zero, level, step, zero) / system.ending(state)
        hidden += walk.blur(step) * jnp.abs(top - one_lower) / step
        relative = system.relative_rounding(state)
        found = found.widened(jnp.abs(found.value) * (relative + hidden / jnp.maximum(top, 1e-300)))
        return found, state.solutions, Estimate(top, top * relative), system.staying

    found, solutions, tops, staying = jax.vmap(on_grid)(steps, levels, COARSENESS)
    limit = limit_of(found, steps, exact, staying)
    limit = sharper_half(limit) if has_kinks(walk) else limit

    step, own = steps[0], steps_in(capital, steps[0])
    # The whole steps that the capital can rise without passing the barrier.
    room = jnp.maximum(steps_in(barrier - capital + 16 * EPSILON * barrier, step), 0)
    grid = jnp.where(own + room < levels[0], 1, 0)
    first, waiting = solutions[grid, :, room.astype(int)].T
    value = first + waiting * (tops.value[0] + capital + room * step - barrier)
    on_lattice = Estimate(value, jnp.abs(value) * (tops.error[0] / jnp.maximum(tops.value[0], 1e-300)))
    return select(exact, on_lattice, limit).widened(tail_rounding(walk) * walk.premium)


class _Search(NamedTuple):
    """Levinson's state, W(b, b) − b for each barrier so far, and for each capital its best dividends and level."""

    state: Levinson
    heights: Array
    most: Array
    best: Array


def _scan(system: _System, step: Array, size: int, count: Array, capital: Array, exact: Array) -> _Search:
    """Try the first `count` levels above zero. Off the lattice, a capital counts as the level of its cell."""
    own = steps_in(capital, step)
    odd, scale = jnp.where(exact, capital - own * step, 0.0), step * jnp.maximum(count, 1)

    def grow(index: Array, search: _Search) -> _Search:
        state, level = system.grown(search.state, index + 1), index + 1
        top = system.at_barrier(state)
        first, waiting = search.state.solutions[:, jnp.maximum(index - own, 0).astype(int)]
        paid = jnp.where(own < level, first + waiting * (top + odd - step), top + odd + (own - level) * step)
        better = paid > search.most + 1e-13 * (search.most + scale)
        most, best = jnp.where(better, paid, search.most), jnp.where(better, level, search.best)
        return _Search(state, search.heights.at[level].set(top - level * step), jax.lax.stop_gradient(most), best)

    state = system.start()
    top = system.at_barrier(state)
    start = _Search(state, jnp.full(size, top), top + odd + own * step, jnp.zeros(own.shape, int))
    return repeat(grow, start, count, size)


def _highest_worth_trying(walk: Walk, discount: Array) -> Array:
    """No barrier above the worth of all future gains can be the best, since paying the capital at once beats it."""
    drift = jnp.where(jnp.isfinite(walk.drift.value), walk.drift.value, 0.0)
    gain = jnp.fmin(walk.premium, (drift + jnp.sqrt(drift**2 + walk.risks.variance.value)) / 2)
    return jnp.maximum(gain, 1e-9 * walk.premium) / jnp.where(discount > 0, jnp.expm1(discount), 1e-3)


def best_barrier(walk: Walk, resolution: Resolution, capital: Array, discount: Array) -> Estimate:
    """Every capital's dividends rise and fall with W(b, b) − b, so its peaks are the candidates for all."""
    size, lattice = _size(resolution), walk.lattice

    def on_grid(step: Array, count: Array, coarseness: Array, exact: Array) -> tuple[Estimate, Array]:
        system = _System(walk, step, size, coarseness, exact, discount)
        _, heights, _, best = _scan(system, step, size, count, capital, exact)
        noise = 64 * EPSILON * jnp.abs(heights[best]) + tail_rounding(walk) * step
        neighbours = heights[jnp.stack([jnp.abs(best - 1), best + 1])]
        tied = jnp.abs(neighbours - heights[best]).min(0) < noise
        on_lattice = Estimate(best * step, jnp.where(tied, step, 0.0))

        def fall(position: Array) -> Array:
            return -with_slope(lambda x: interpolate(heights, x, count), position)[1]

        low = jnp.maximum(best - 1.0, -0.5)
        rise, bend = jax.lax.stop_gradient(with_slope(fall, low))
        error_bound = noise + local_change(heights, best * 1.0, count, 6)
        at_zero = (best == 0) & (rise > 0)
        peak = implicit(fall, jnp.where(at_zero, low, bracketed_root(fall, low, best + 1.0, 1e-13)), ~at_zero)
        error = jnp.where(at_zero & (rise > error_bound), 0.0, step * error_bound / jnp.abs(bend) + walk.blur(step))
        # Where the dividends are too flat to show the peak, the search stops short of it.
        error += jnp.where(at_zero | ((rise <= 0) & (peak < best + 0.999)), 0.0, step * size)
        found = select(exact, on_lattice, Estimate((peak + 0.5) * step, error))
        return found.widened(jnp.where(best < count, 0.0, jnp.inf)), system.staying

    def up_to(top: Array) -> tuple[Estimate, Array]:
        exact = window_fits(walk, size) & (top < (size - 3) * lattice)
        counts = np.round(size / COARSENESS) - 1
        steps = jnp.where(exact, lattice, premium_steps(walk, top / counts[0]))
        counts = jnp.where(exact, steps_in(top, lattice) + 2, counts).astype(int)
        found, staying = jax.vmap(on_grid, (0, 0, 0, None))(steps, counts, COARSENESS, exact)
        limit = extrapolate(found, jnp.where(exact, COARSENESS, steps)).clip(0, jnp.inf)
        limit = limit.widened(jnp.where(is_resolved(staying), 0.0, 16 * steps[-1]))
        return select(exact, found[0], limit), 1.25 * found.value.max(0) + 16 * steps[-1]

    reaches = jnp.full(capital.shape, 1.05 * _highest_worth_trying(walk, discount))
    return zoom(up_to, reaches, 5, 10.0**-resolution.digits, walk.risks.typical_claim)
