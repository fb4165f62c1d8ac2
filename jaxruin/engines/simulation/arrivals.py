"""When claims come, under the true law or a tilted one. A derivative moves their likelihood ratio, not their times."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.policies.income import Number
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.paths import beyond_rounding
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import tangent_of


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


Arrivals = PoissonArrivals | RenewalArrivals
