"""What a claim does to a path. Conditional Monte Carlo: score the chance of ruin, and go on with a smaller claim."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.tables import histogram_of
from jaxruin.laws import ClaimLaw
from jaxruin.models.losses import Losses
from jaxruin.policies.income import Number
from jaxruin.solvers.sampling.histogram import Histogram, Place
from jaxruin.solvers.sampling.paths import beyond_rounding
from jaxruin.solvers.sampling.streams import Draws


class ClaimOutcome(NamedTuple):
    ruin: Array
    """The true probability that the claim exceeds the surplus."""
    fatal: Array
    """A draw of the claim, given that it does."""
    survival: Array
    """The tilted probability that it does not."""
    size: Array
    """A tilted draw of the claim, given that it does not."""
    log_ratio: Number
    control_variate: Number
    """How much larger than expected that draw is. Its mean is zero if there is no tilt."""


@dataclass(frozen=True)
class TabledClaims:
    law: Histogram
    tilted_law: Histogram
    log_ratios: Array | None
    partial_mean: Callable[[Place], Array]

    @staticmethod
    def of(claims: ClaimLaw) -> "TabledClaims":
        law = histogram_of(claims)
        return TabledClaims(law, law, None, law.partial_mean())

    @property
    def square(self) -> Array:
        """E X² without the far tail: a measure of spread that every law has."""
        return self.law.masses @ jnp.minimum(self.law.centres, self.law.inverse_tail(jnp.asarray(1e-4))[0]) ** 2

    def tilted(self, rate: Array) -> "TabledClaims":
        log_ratios = self.law.log_transform(rate) - rate * self.law.centres
        return replace(self, tilted_law=self.law.tilted(rate), log_ratios=log_ratios)

    def draw(self, draws: Draws) -> Array:
        return self.law.inverse_tail(draws.uniform(channels.CLAIM))[0]

    def outcome(self, surplus: Array, draws: Draws) -> ClaimOutcome:
        place = self.law.locate(surplus)
        ruin = self.law.tail(place)
        excluded = ruin if self.log_ratios is None else self.tilted_law.tail(place)
        size, cell = self.tilted_law.inverse_tail(excluded + (1 - excluded) * draws.uniform(channels.CLAIM))
        fatal = self.law.inverse_tail(ruin * draws.uniform(channels.DEFICIT))[0]
        log_ratio = 0.0 if self.log_ratios is None else self.log_ratios[cell]
        control_variate = beyond_rounding((1 - ruin) * size - self.partial_mean(place), size)
        return ClaimOutcome(ruin, fatal, 1 - excluded, size, log_ratio, control_variate)


@dataclass(frozen=True)
class SampledClaims:
    """Claims with a sampler but no tail, such as a period's total. Ruin is drawn."""

    law: Losses

    @property
    def square(self) -> Array:
        return jnp.minimum(self.law.moment(2), 100 * self.law.mean**2)

    def draw(self, draws: Draws) -> Array:
        return jax.vmap(self.law.sample)(draws.keys(channels.CLAIM))

    def outcome(self, surplus: Array, draws: Draws) -> ClaimOutcome:
        size = self.draw(draws)
        ruin = (size > surplus).astype(float)
        return ClaimOutcome(ruin, size, 1 - ruin, size, 0.0, 0.0)


Claims = TabledClaims | SampledClaims
