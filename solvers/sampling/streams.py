"""Random numbers that depend on the seed, the path and the step alone, and not on how paths are laid out.

Each path has its own stream of Steele, Lea and Flood's SplitMix64. JAX's generators need a key for each lane to do the
same, and then take most of a step's time.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

CHANNELS = 16
"""How many independent numbers a step can draw. Each has a twin, for a draw that needs two."""

_GOLDEN = 0x9E3779B97F4A7C15
_EXPONENT_OF_ONE = np.uint64(0x3FF << 52)


def _mix(word: Array) -> Array:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


class Draws(NamedTuple):
    """The numbers of one step, for each lane. A channel always gives the same number, so each use needs its own."""

    position: Array

    @staticmethod
    def first(seed: Array, path: Array) -> "Draws":
        origin = _mix(jnp.asarray(seed).astype(jnp.uint64) + np.uint64(_GOLDEN))
        return Draws(_mix(origin + path.astype(jnp.uint64) * np.uint64(_GOLDEN)))

    def following(self) -> "Draws":
        return Draws(self.position + np.uint64(2 * CHANNELS * _GOLDEN % 2**64))

    def bits(self, channel: int) -> Array:
        return _mix(self.position + np.uint64((channel + 1) * _GOLDEN % 2**64))

    def uniform(self, channel: int) -> Array:
        """Strictly between 0 and 1."""
        from_one_to_two = (self.bits(channel) >> np.uint64(12)) | _EXPONENT_OF_ONE
        return jax.lax.bitcast_convert_type(from_one_to_two, jnp.float64) - (1 - 2.0**-53)

    def exponential(self, channel: int) -> Array:
        # `solvers.logarithm` is slower here, since XLA copies its polynomial into every kernel that uses the result.
        return -jnp.log(self.uniform(channel))

    def normal(self, channel: int) -> Array:
        # Box and Muller's. XLA would copy the long polynomial of an inverse into every kernel that uses the result.
        return jnp.sqrt(2 * self.exponential(channel)) * jnp.cos(math.pi * self.uniform(channel + CHANNELS))

    def keys(self, channel: int) -> Array:
        """A JAX key for each lane, for a sampler that needs many numbers."""
        return jax.vmap(jax.random.key)((self.bits(channel) >> np.uint64(1)).astype(jnp.int64))
