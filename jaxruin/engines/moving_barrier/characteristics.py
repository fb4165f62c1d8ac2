"""The first few mean waits again, on a fine even grid that follows the characteristics u + c·t.

Atoms give the solution kinks that travel along those lines, and no polynomial follows them. What the elements get
wrong there averages out over a few claims, so they only have to supply the solution at a later time.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.moving_barrier.equation import Equation

_STEPS_PER_BLOCK = 64


class Lattice(NamedTuple):
    """`nodes` levels that lie `cell` apart, and `steps` times that lie cell/c apart."""

    cell: Array
    nodes: int
    steps: int


def lattice_for(
    equation: Equation, barrier: Callable[[Array], Array], money: Array, nodes: int, fineness: float
) -> Lattice:
    """`fineness` cells to a mean claim or to the premium of a mean wait, or as many as leave room for the barrier."""
    steps = 3 * nodes // 4 // _STEPS_PER_BLOCK * _STEPS_PER_BLOCK
    finest = jnp.minimum(money, equation.premium / (equation.claim_rate + equation.discount)) / fineness
    # The barrier rises no faster than the premium, so the last of these always fits.
    widest = barrier(jnp.zeros(())) / (nodes - steps - 4)
    cells = jnp.maximum(finest, widest * np.linspace(0.2, 1, 33))
    fits = barrier(cells * steps / equation.premium) <= cells * (nodes - 3)
    return Lattice(jax.lax.stop_gradient(cells[jnp.argmax(fits)]), nodes, steps)


class _Step(NamedTuple):
    """The barrier at a step's start and end, in cells, and the mean tail along it and from the node just under it."""

    level: Array
    later_level: Array
    on_barrier: Array
    from_top: Array


def _mean_tail(equation: Equation) -> Callable[[Array, Array], Array]:
    claims, stop_loss = equation.claims, equation.claims.finite_stop_loss()

    def between(low: Array, high: Array) -> Array:
        is_wide = high - low > 1e-9 * high
        mean = -jnp.diff(stop_loss(jnp.stack([low, high])), axis=0)[0] / jnp.where(is_wide, high - low, 1.0)
        return jnp.where(is_wide, mean, claims.tail(low))

    return between


def _tails(equation: Equation, lattice: Lattice, levels: Array) -> tuple[Array, _Step]:
    """The mean tail over each cell, and the steps. The tail's jumps are thus integrated exactly."""
    level, later = levels[:-1], levels[1:]
    top, nodes = jnp.floor(level), np.arange(lattice.nodes)
    meets = top + 1 > later
    free = jnp.where(meets, (level - top) / jnp.where(meets, 1 - (later - level), 1.0), 1.0)
    low, high = jnp.concatenate([level, top, top + free, nodes]), jnp.concatenate([later, top + free, later, nodes + 1])
    means = _mean_tail(equation)(lattice.cell * low, lattice.cell * high)
    on_barrier, before, after = means[: 3 * lattice.steps].reshape(3, -1)
    return means[3 * lattice.steps :], _Step(level, later, on_barrier, free * before + (1 - free) * after)


def march(
    equation: Equation,
    lattice: Lattice,
    barrier: Callable[[Array], Array],
    last: Callable[[Array], Array],
    capital: Array,
) -> Array:
    """f at time zero by the trapezoidal rule, if it is `last` at the lattice's end. `barrier` is the level by time.

    The last entry of the state is f on the barrier. Above it f goes on straight, as the excess is paid at once.
    """
    cell, count, _ = lattice
    duration, nodes, payout = cell / equation.premium, np.arange(count), equation.payout * cell
    levels = barrier(duration * np.arange(lattice.steps + 1)) / cell
    tails, steps = _tails(equation, lattice, levels)
    # Each claim is shared between the two nodes beside it.
    spectrum = jnp.fft.rfft(-jnp.diff(tails, prepend=1.0), 2 * count)

    def extended(state: Array, level: Array, slope: Array | float) -> Array:
        return jnp.append(jnp.where(nodes < level, state[:-1], state[-1] + slope * (nodes - level)), state[-1])

    def change(state: Array, level: Array) -> Array:
        """Over one step, at this state's pace, but for the fall from f(0) to the penalty at ruin."""
        claimed = state[0] + jnp.fft.irfft(jnp.fft.rfft(state[:-1] - state[0], 2 * count) * spectrum)[:count]
        top = jnp.floor(level).astype(int)
        claimed = jnp.append(claimed, claimed[top] + (level - top) * (claimed[top + 1] - claimed[top]))
        return extended(duration * (equation.claim_rate * (claimed - state) - equation.discount * state), level, 0.0)

    def carried(state: Array) -> Array:
        return jnp.concatenate([state[1:-1], state[-2:]])

    def back(carry: tuple[Array, Array], step: _Step) -> tuple[tuple[Array, Array], None]:
        state, later_change = carry
        ruin = jnp.append(jnp.where(nodes == jnp.floor(step.level), step.from_top, tails), step.on_barrier)
        ruin *= duration * equation.claim_rate
        start = carried(state).at[-1].add(payout * (1 - step.later_level + step.level)) + carried(later_change) / 2
        guess = extended(start + carried(later_change) / 2 + ruin * (equation.penalty - state[0]), step.level, payout)
        own_change = change(guess, step.level)
        state = start + own_change / 2 + ruin * (equation.penalty - (state[0] + guess[0]) / 2)
        return (extended(state, step.level, payout), own_change), None

    def block(carry: tuple[Array, Array], steps: _Step) -> tuple[tuple[Array, Array], None]:
        return jax.lax.scan(back, carry, steps, reverse=True)[0], None

    state = extended(last(cell * jnp.append(jnp.minimum(nodes, levels[-1]), levels[-1])), levels[-1], payout)
    blocks = jax.tree.map(lambda leaf: leaf.reshape(-1, _STEPS_PER_BLOCK), steps)
    state = jax.lax.scan(jax.checkpoint(block), (state, change(state, levels[-1])), blocks, reverse=True)[0][0]
    return _read(equation, state, cell, cell * levels[0], capital)


def _read(equation: Equation, state: Array, cell: Array, level: Array, capital: Array) -> Array:
    """Straight between the nodes, but for the kinks that f has from the tail."""
    index = jnp.clip(jnp.floor(capital / cell), 0, jnp.ceil(level / cell - 1e-6).clip(1) - 1).astype(int)
    low, high = index * cell, jnp.minimum((index + 1) * cell, level)
    below, above = state[index], jnp.where(high < level, state[index + 1], state[-1])
    kinks = equation.claims.finite_stop_loss()(jnp.stack([low, capital, high]))
    kinks *= (equation.penalty - state[0]) * equation.claim_rate / equation.premium
    return below + kinks[1] - kinks[0] + (capital - low) / (high - low) * (above - below - kinks[2] + kinks[0])
