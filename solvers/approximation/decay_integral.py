"""Integrals of the form x ↦ ∫ₓ^∞ e^(g(x) − g(t)) dt, for an increasing g that may be very steep.

This solves y′ = g′·y − 1 downwards by its integrating factor, so stiffness costs nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.approximation.quadrature import E_FOLDS, integrate, suffix_recurrence
from jaxruin.solvers.estimate import Estimate

Exponent = Callable[[Array], Estimate]


@dataclass(frozen=True)
class DecayIntegral:
    """The integral for g(t) = rate·t + bend(t), where `bend` increases, and is nearly linear between `edges`."""

    bend: Exponent
    rate: Array
    edges: Array
    bends: Estimate
    table: Estimate

    @staticmethod
    def build(bend: Exponent, rate: Array, edges: Array, beyond: Estimate) -> "DecayIntegral":
        """`beyond` is the integral from the last edge."""
        bends = bend(edges)
        pieces, factors = _panels(bend, rate, edges[:-1], edges[1:], bends.value[:-1], bends[1:])
        terms = jnp.stack([jnp.append(pieces.value, beyond.value), jnp.append(pieces.error, beyond.error)])
        value, error = suffix_recurrence(jnp.broadcast_to(jnp.append(factors, 0.0), terms.shape), terms)
        return DecayIntegral(bend, rate, edges, bends, Estimate(value, jax.lax.stop_gradient(error)))

    @property
    def at_edges(self) -> Estimate:
        return self.table.widened(self.table.value * self.bends.error)

    def __call__(self, x: Array, start: Estimate | None = None) -> Estimate:
        """`start` is bend(x), if the caller knows it better."""
        index = jnp.minimum(jnp.searchsorted(self.edges, x, side="right"), self.edges.size - 1)
        start = self.bend(x) if start is None else start
        piece, factor = _panels(self.bend, self.rate, x, self.edges[index], start.value, self.bends[index])
        total = piece + self.table[index] * factor
        # An error in g at the edges cancels from one panel to the next. Only the one at x remains.
        return total.widened(total.value * start.error)


def _panels(
    bend: Exponent, rate: Array, low: Array, high: Array, start: Array, end: Estimate
) -> tuple[Estimate, Array]:
    """The integral from `low` to `high`, and the factor by which the integrand falls on the way."""
    fall = rate * (high - low) + end.value - start
    share = jax.lax.stop_gradient(E_FOLDS / jnp.maximum(fall, E_FOLDS))
    stop = low + share * (high - low)

    def integrand(t: Array) -> Estimate:
        return (start[..., None] - bend(t) - rate * (t - low[..., None])).exp()

    # Where the integrand dies within a panel, the rest of the panel is bounded instead of sampled.
    left_out = jnp.where(share < 1, math.exp(-E_FOLDS), 0.0)
    return integrate(integrand, low, stop).widened(left_out * jnp.minimum(high - stop, 1 / rate)), jnp.exp(-fall)
