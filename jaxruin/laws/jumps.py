"""The atoms of a law, read off the jumps of its tail."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.estimate import EPSILON

BESIDE = 128 * EPSILON
"""An amount this close to an atom, relatively, is on it."""


class Atoms(NamedTuple):
    places: Array
    masses: Array

    def heaviest(self, count: int) -> "Atoms":
        """The heaviest first."""
        order = jnp.argsort(-self.masses)[:count]
        return Atoms(self.places[order], self.masses[order])


def jump(tail: Callable[[Array], Array], x: Array) -> Array:
    """P(X = x)."""
    return -jnp.diff(tail(jnp.stack([x * (1 - BESIDE), x * (1 + BESIDE)])), axis=0)[0]


def jumps(tail: Callable[[Array], Array], breaks: Array) -> Atoms:
    """The breaks in order, and the probability at each. One that is listed twice counts once, and zero not at all."""
    places = jnp.sort(jnp.ravel(jnp.asarray(breaks, float)))
    is_new = jnp.append(0.0, places[:-1]) < places * (1 - 2 * BESIDE)
    return Atoms(places, jnp.where(is_new, jump(tail, places), 0.0))
