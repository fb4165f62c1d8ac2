"""The lattice on which a set of floating-point numbers lies, if any."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.estimate import EPSILON

_MOST_STEPS = 1e12


def common_step(values: Array, size: ArrayLike = 0.0, hint: ArrayLike = 0.0) -> Array:
    """The largest number of which all `values` are whole multiples, up to rounding; 0 if none is found.

    The multiples of `hint`, of a power of ten and of the least gap between the values over 1 to 64 are tried. `size`
    is that of the numbers from which the values were formed. The step has the gradient of a change of scale.
    """
    largest = jnp.max(jnp.abs(values))
    fixed, top, hint = jax.lax.stop_gradient((jnp.abs(values), largest, hint))
    slack = 8 * EPSILON * jnp.maximum(top, jax.lax.stop_gradient(size))
    gaps = jnp.diff(jnp.sort(fixed), prepend=0.0)
    least = jnp.min(jnp.where(gaps > slack, gaps, top))
    decimals = 10.0 ** (jnp.floor(jnp.log10(top)) - np.arange(12))
    counts = jnp.round(top / jnp.concatenate([least / np.arange(1, 65), decimals, jnp.reshape(hint, 1)]))
    steps = (top / counts)[:, None]
    fits = (jnp.abs(fixed - jnp.round(fixed / steps) * steps) <= slack).all(1) & (counts >= 1) & (counts < _MOST_STEPS)
    count = jnp.min(jnp.where(fits, counts, _MOST_STEPS))
    multiples = jnp.where(fits.any(), jnp.round(fixed / top * count), count)

    def reduced(state: tuple[Array, Array]) -> tuple[Array, Array]:
        # Euclid's algorithm on all at once. The divisor at least halves in each round.
        rest = jnp.abs(multiples - jnp.round(multiples / state[1]) * state[1])
        return state[1], jnp.min(jnp.where(rest > 0, rest, state[1]))

    divisor = jax.lax.while_loop(lambda state: state[1] < state[0], reduced, (2 * count, count))[1]
    return jnp.where(fits.any(), largest / (count / divisor), 0.0)


def grain_of(values: Array) -> Array:
    """A step of which positive `values` are up to 2²³ multiples, by continued fractions; or 0. No gradient."""
    values = jax.lax.stop_gradient(jnp.asarray(values))
    top = values.max()
    shares = values / top

    def misses(count: Array) -> Array:
        return jnp.abs(shares * count - jnp.round(shares * count)) > 8 * EPSILON * count

    def convergent(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        # The denominators of one value's fraction are tried in turn. When it fits, the next misfit starts from there.
        index, earlier, count = state
        is_next = ~misses(count)[index]
        index = jnp.where(is_next, jnp.argmax(misses(count)), index)
        earlier = jnp.where(is_next, 0.0, earlier)
        gaps = shares[index] * jnp.stack([earlier, count])
        gaps = jnp.abs(gaps - jnp.round(gaps))
        times = jnp.floor(jnp.where(earlier > 0, gaps[0], 1.0) / gaps[1] + 1e-3)
        return index, count, earlier + jnp.maximum(times, 1.0 + (earlier == 0)) * count

    start = (jnp.argmax(shares), jnp.zeros(()), jnp.ones(()))
    count = jax.lax.while_loop(lambda state: misses(state[2]).any() & (state[2] <= 2**23), convergent, start)[2]
    return jnp.where(count <= 2**23, top / count, 0.0)


def shared_step(first: Array, second: Array, hint: ArrayLike = 0.0) -> Array:
    """The step of the coarsest lattice that holds two others. Zero stands for no lattice."""
    return jnp.where((first > 0) & (second > 0), common_step(jnp.stack([first, second]), hint=hint), 0.0)


def steps_in(amount: ArrayLike, step: Array) -> Array:
    """How many whole steps an amount holds, so that 0.3 holds three of 0.1. A step of zero counts as 1."""
    ratio = jax.lax.stop_gradient(amount / jnp.where(step > 0, step, 1.0))
    return jnp.floor(ratio + jnp.minimum(16 * EPSILON * jnp.abs(ratio), 0.25))


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def snapped(x: Array, within: float) -> Array:
    """The nearest whole number if it is that close, and otherwise x. The gradient is that of x."""
    return jnp.where(jnp.abs(x - jnp.round(x)) < within, jnp.round(x), x)


@snapped.defjvp
def _snapped_jvp(within: float, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return snapped(primals[0], within), tangents[0]
