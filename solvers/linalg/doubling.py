"""Where a fluid that rises or falls with the state of a Markov chain first returns to its starting level.

These probabilities are the least solution of a Riccati equation. The doubling algorithm (Guo, Lin and Xu) finds them
by stacking a layer of levels on itself again and again. Every number in it is a probability and none is subtracted, so
each entry is accurate relative to its size. Convergence is quadratic, and gains a bit a step when the drift is zero.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import EPSILON
from jaxruin.solvers.tracing.pytrees import PyTree

_DOUBLINGS = 80


def _absorption(moves: Array, exits: Array) -> Array:
    """The probability of each exit from each state, given the weights of the moves between states and of the exits."""
    states, columns = np.arange(len(moves)), np.arange(len(moves) + exits.shape[1])

    def eliminate(table: Array, state: Array) -> tuple[Array, None]:
        others = jnp.where(columns == state, 0.0, table)
        row = others[state] / others[state].sum()
        return jnp.where((states == state)[:, None], row, others + table[:, state, None] * row), None

    return jax.lax.scan(eliminate, jnp.hstack([moves, exits]), jnp.asarray(states))[0][:, len(moves) :]


def _thin_layer(generator: Array) -> Array:
    """From the state in which a layer is entered to the one in which it is left. The trapezoidal rule loses nothing."""
    moves, identity = generator * jax.lax.stop_gradient(0.5 / jnp.max(-jnp.diagonal(generator))), np.eye(len(generator))
    return _absorption(moves, jnp.asarray(identity)) @ (identity + moves)


def _doubled(layer: Array, rising: int) -> Array:
    rises = np.arange(len(layer)) < rising
    through = jnp.where(rises[:, None] == rises, layer, 0.0)
    back = jnp.where(rises[:, None] == rises, 0.0, layer)
    return back + through @ _absorption(back, through)


def _transparency(layer: Array, rising: int) -> Array:
    """The largest probability of crossing the layer against the drift."""
    return jnp.minimum(layer[:rising, :rising].max(), layer[rising:, rising:].max())


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _thick_layer(layer: Array, rising: int) -> Array:
    def is_thin(state: tuple[Array, int]) -> Array:
        return (_transparency(state[0], rising) > 1e-60) & (state[1] < _DOUBLINGS)

    return jax.lax.while_loop(is_thin, lambda state: (_doubled(state[0], rising), state[1] + 1), (layer, 0))[0]


@_thick_layer.defjvp
def _thick_layer_jvp(rising: int, primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[PyTree, PyTree]:
    """A loop that stops early has no reverse gradient, so derivatives take every step."""

    def every_step(layer: Array) -> Array:
        return jax.lax.fori_loop(0, _DOUBLINGS, jax.checkpoint(lambda _, layer: _doubled(layer, rising)), layer)

    return jax.jvp(every_step, primals, tangents)


def return_probabilities(generator: Array, rising: int) -> tuple[Array, Array]:
    """Entry [i, j]: starting to fall in state i, the fluid first gets back in the rising state j; and a relative error.

    `generator` holds the rates per unit of level. The fluid rises in its first `rising` states and falls in the rest.
    """
    layer = _thick_layer(_thin_layer(generator), rising)
    error = jnp.where(_transparency(layer, rising) < EPSILON, 16 * EPSILON * len(generator), jnp.inf)
    return layer[rising:, :rising], error
