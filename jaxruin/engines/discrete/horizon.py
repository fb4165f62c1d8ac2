"""Ruin within a number of periods, by one convolution for each."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.discrete.cells import levels_to, premium_steps, tail_rounding, window, window_fits
from jaxruin.engines.discrete.one_period import after_a_period, has_kinks, sharper_half, side_by_side
from jaxruin.engines.discrete.reading import limit_of, non_smoothness, read
from jaxruin.engines.discrete.walk import Walk
from jaxruin.solvers.approximation.extrapolation import COARSENESS
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.loops import repeat, zoom

MOST_PERIODS = 2**14
_E_FOLDS = 32.0


def finite_ruin(walk: Walk, resolution: Resolution, capital: Array, periods: Array, barrier: Array | None) -> Estimate:
    """ψ(u, n) = P(Y > u) + E[ψ(u − Y, n − 1); Y ≤ u]. The capital is at most the `barrier`, if there is one."""
    size, lattice = 2048 << min(resolution.refinement, 5), walk.lattice
    tilt = walk.tilt if barrier is None else jnp.zeros(())

    def on_grid(capital: Array, step: Array, last: Array, coarseness: Array, exact: Array) -> tuple[Estimate, Array]:
        masses, tails, _ = window(walk, step, size, coarseness, exact, tilt)
        kernel, levels = jnp.fft.rfft(jnp.roll(masses, size)), jnp.arange(size)
        # Above the last level the surplus is safe, or is brought back to the barrier.
        returning = 0.0 if barrier is None else 1 - tails[jnp.maximum(size - 1 + levels - last, 0)]

        def period(_: Array, ruin: Array) -> Array:
            later = jnp.fft.irfft(kernel * jnp.fft.rfft(ruin, 2 * size))[:size] + returning * ruin[last]
            return jnp.where(levels <= last, tails[size:] + later, 0.0)

        if has_kinks(walk):
            earlier = repeat(period, jnp.zeros(size), periods - 1, MOST_PERIODS)
            ruin = period(periods, earlier)
        else:
            ruin = repeat(period, jnp.zeros(size), periods, MOST_PERIODS)
        position = jnp.where(exact, steps_in(capital, step), capital / step - 0.5)
        noise = tail_rounding(walk) * (4 + periods) * jnp.exp(-tilt * step * position)
        if barrier is not None:
            noise += jnp.where(exact, 0.0, periods * non_smoothness(walk, ruin, last * 1.0, last, step, tilt))
        found = read(walk, ruin, position, last, step, exact, -tilt).widened(noise)
        if has_kinks(walk):
            earlier *= jnp.exp(-tilt * step * levels)
            above = 0.0 if barrier is None else earlier[last]
            found = side_by_side(found, after_a_period(walk, earlier, last, step, capital, 1.0, above).widened(noise))
        return found, masses[size]

    def on_grids(capital: Array, steps: Array, lasts: Array, exact: Array) -> Estimate:
        found, staying = jax.vmap(on_grid, (None, 0, 0, 0, None))(capital, steps, lasts, COARSENESS, exact)
        clearance = jnp.tile(capital, 1 + has_kinks(walk)) if barrier is None else 0.0
        limit = limit_of(found, steps, exact, staying, clearance)
        return sharper_half(limit) if has_kinks(walk) else limit

    if barrier is not None:
        found = on_grids(capital, *levels_to(walk, barrier, size))
    else:
        # A surplus that gets further than this is too rare, or too safe, to count.
        climb = jnp.minimum(walk.highest_gain(periods, _E_FOLDS), _E_FOLDS / walk.decay)
        reaches = capital + jnp.maximum(climb, 1e-3 * walk.premium)

        def up_to(top: Array) -> tuple[Estimate, Array]:
            exact = window_fits(walk, size) & (top < (size - 1) * lattice)
            steps = jnp.where(exact, lattice, premium_steps(walk, 1.01 * top / size))
            return on_grids(jnp.where(capital <= top, capital, top), steps, jnp.full(4, size - 1), exact), reaches

        found = zoom(up_to, reaches, min(capital.size, 3), 10.0**-resolution.digits, 1.0)
    return found.widened(jnp.where(periods <= MOST_PERIODS, 0.0, jnp.inf))
