"""When claims come, under the true law or a tilted one. A derivative moves their likelihood ratio, not their times."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.policies.income import Number
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.paths import beyond_rounding
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import tangent_of

RARE = 0.01
"""A switch, or a first regime, with a lower probability is rare."""


class Wait(NamedTuple):
    """The time until the next claim or `longest`, whichever is first."""

    length: Array
    brings_claim: Array
    due: Number
    """What is left of a wait that was cut short."""
    log_ratio: Number
    """The log of the likelihood ratio of the true law to the tilted."""
    control_variate: Array
    """How much sooner than expected claims came. Its mean is zero if there is no tilt."""
    regime: Array | None = None
    """The regime from then on, if there are regimes."""


@dataclass(frozen=True)
class PoissonArrivals:
    rate: Array
    log_factor: Number = 0.0
    """The tilt multiplies the rate by the exponential of this."""

    @property
    def extra_rate(self) -> Array:
        return jax.lax.stop_gradient(self.rate) * jnp.expm1(self.log_factor) - tangent_of(self.rate)

    def wait(self, due: Number, longest: Array, draws: Draws) -> Wait:
        full = draws.exponential(channels.WAIT) * jax.lax.stop_gradient(1 / (self.rate + self.extra_rate))
        length, arrives = jnp.minimum(full, longest), full <= longest
        log_ratio = self.extra_rate * length - jnp.where(arrives, self.log_factor - tangent_of(jnp.log(self.rate)), 0.0)
        return Wait(length, arrives, due, log_ratio, arrives - self.rate * length)


@dataclass(frozen=True)
class RenewalArrivals:
    """Independent waits. The periods of discrete time are the case of one atom."""

    waits: Histogram
    tilted_waits: Histogram
    log_ratios: Array
    mean: Array
    extra_rate = log_factor = 0.0

    @property
    def rate(self) -> Array:
        return 1 / self.mean

    @staticmethod
    def of(waits: Histogram, scores: Number = 0.0) -> "RenewalArrivals":
        return RenewalArrivals(waits, waits, jnp.zeros_like(waits.lean) + scores, waits.masses @ waits.centres)

    def tilted(self, rate: Array) -> "RenewalArrivals":
        log_ratios = self.log_ratios + self.waits.log_transform(rate) - rate * self.waits.centres
        return replace(self, tilted_waits=self.waits.tilted(rate), log_ratios=log_ratios)

    def wait(self, due: Number, longest: Array, draws: Draws) -> Wait:
        drawn, cell = self.tilted_waits.inverse_tail(draws.uniform(channels.WAIT))
        is_new = due <= 0
        full = jnp.where(is_new, drawn, due)
        length = jnp.minimum(full, longest)
        parts = self.log_ratios[cell], beyond_rounding(1 - drawn / self.mean, 1.0)
        log_ratio, control_variate = (jnp.where(is_new, part, 0.0) for part in parts)
        return Wait(length, full <= longest, full - length, log_ratio, control_variate)


class Chain(NamedTuple):
    """What can happen next in each regime. Entry [i, j] is a switch from i to j, and entry [i, i] a claim."""

    rates: Array
    initial: Array
    total: Array
    """The tilted rate of all that can happen."""
    extra: Array
    """By how much that exceeds the true one."""
    shares: Array
    """The tilted probabilities, summed along each row."""
    log_ratios: Array
    is_rare: Array
    """Switches that too few paths take for a likelihood ratio to tell their derivative. `Detouring` has those."""

    @staticmethod
    def of(rates: Array, initial: Array, log_factors: Number = 0.0) -> "Chain":
        """The tilt multiplies each rate by the exponential of its `log_factors`."""
        fixed = jax.lax.stop_gradient(rates)
        tilted = fixed * jnp.exp(log_factors)
        sums = jnp.cumsum(tilted, axis=1)
        is_rare = (tilted < RARE * sums[:, -1:]) & ~np.eye(len(rates), dtype=bool)
        extra = (fixed * jnp.expm1(log_factors)).sum(1) - tangent_of(rates.sum(1))
        log_ratios = tangent_of(rates / jnp.where(is_rare, jnp.inf, fixed)) - log_factors
        return Chain(rates, initial, sums[:, -1], extra, sums / sums[:, -1:], log_ratios, is_rare)


@dataclass(frozen=True)
class MarkovArrivals:
    """Poisson claims in each path's `regime`. A switch of regime ends a wait too."""

    chain: Chain
    regime: Array
    log_factor = 0.0

    @property
    def rate(self) -> Array:
        return jnp.diagonal(self.chain.rates)[self.regime]

    @property
    def extra_rate(self) -> Array:
        return self.chain.extra[self.regime]

    def wait(self, due: Number, longest: Array, draws: Draws) -> Wait:
        chain, regime = self.chain, self.regime
        full = draws.exponential(channels.WAIT) / chain.total[regime]
        length, happens = jnp.minimum(full, longest), full <= longest
        target = drawn_from(chain.shares[regime], draws.uniform(channels.REGIME))
        log_ratio = self.extra_rate * length + jnp.where(happens, chain.log_ratios[regime, target], 0.0)
        arrives = happens & (target == regime)
        return Wait(length, arrives, due, log_ratio, arrives - self.rate * length, jnp.where(happens, target, regime))


def drawn_from(shares: Array, uniform: Array) -> Array:
    """An index for each uniform draw, given the sums of the probabilities along a last axis."""
    return jnp.sum(shares[..., :-1] < uniform[..., None], axis=-1, dtype=jnp.uint32)


Arrivals = PoissonArrivals | RenewalArrivals | MarkovArrivals
