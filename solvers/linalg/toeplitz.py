"""Levinson's recursion for a Toeplitz system, which solves every leading block on its way."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Levinson(NamedTuple):
    """Of the leading block of I − T: the first and last columns of its inverse, and its `solutions`, padded with zeros.

    For a substochastic T and right-hand sides of one sign, all the sums have terms of one sign.
    """

    first: Array
    last: Array
    solutions: Array

    @staticmethod
    def start(diagonals: Array, right: Array) -> "Levinson":
        """The block of size 1. T[i, j] is diagonals[n + j − i], for n unknowns and right-hand sides in rows."""
        size = right.shape[-1]
        column = jnp.zeros(size).at[0].set(1 / (1 - diagonals[size]))
        return Levinson(column, column, right * column)

    def grown(self, diagonals: Array, right: Array, index: Array) -> "Levinson":
        """The block that takes in the unknown at `index`, in time proportional to n."""
        size = right.shape[-1]
        new_row = jax.lax.dynamic_slice_in_dim(diagonals, size - index, size)
        shifted = jnp.pad(self.last[:-1], (1, 0))
        below, above = jnp.sum(new_row * self.first), jnp.sum(diagonals[size : 2 * size] * shifted)
        scale = 1 / (1 - below * above)
        last = (shifted + above * self.first) * scale
        residuals = right[:, index] + jnp.sum(self.solutions * new_row, axis=-1)
        return Levinson((self.first + below * shifted) * scale, last, self.solutions + residuals[:, None] * last)
