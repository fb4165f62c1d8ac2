"""Markov chains in continuous time, given by the rates off the diagonal of a matrix."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def reaches(rates: Array) -> Array:
    """Entry [i, j] says whether the chain can get from state i to state j."""
    paths = (rates > 0) | np.eye(len(rates), dtype=bool)
    for _ in range(len(rates).bit_length()):
        paths = (1.0 * paths) @ (1.0 * paths) > 0
    return paths


def with_implied_diagonal(rates: Array) -> Array:
    """The same rates off the diagonal, in rows that sum to zero. It serves NumPy and JAX alike."""
    identity = np.eye(len(rates))
    moves = rates * (1 - identity)
    return moves - identity * moves.sum(1)


def stationary(rates: Array) -> Array:
    """The long-run law of a chain with one closed class. Nothing is subtracted (Grassmann, Taksar and Heyman)."""
    states = jnp.arange(len(rates))
    kept = jnp.argmax(reaches(rates).all(0))

    def eliminate(table: Array, state: Array) -> tuple[Array, None]:
        # The chain is watched only in the states that are left. The column keeps the time spent in this one.
        is_left = (states > state) | (states == kept)
        is_last = state == kept
        onward = jnp.where(is_left & ~is_last, table[state], 0.0)
        column = table[:, state] / jnp.where(is_last, 1.0, onward.sum())
        return jnp.where(states == state, column[:, None], table + column[:, None] * onward), None

    def restore(times: Array, state: Array) -> tuple[Array, None]:
        return jnp.where((states == state) & (state != kept), times @ table[:, state], times), None

    table = jax.lax.scan(eliminate, jnp.asarray(rates), states)[0]
    times = jax.lax.scan(restore, 1.0 * (states == kept), states, reverse=True)[0]
    return times / times.sum()
