"""Paths that each draw their own claim rate at their first step, and keep it as their regime."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.arrivals import PoissonArrivals
from jaxruin.engines.simulation.motion import Motion, Segment, State
from jaxruin.engines.simulation.tables import LawTangents, histogram_of
from jaxruin.laws import ClaimLaw
from jaxruin.policies.income import Number, Payment
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import undefined_along


class Rates(NamedTuple):
    """The law of the claim rate, to draw from."""

    table: Histogram
    tangents: LawTangents | None = None

    @staticmethod
    def of(law: ClaimLaw) -> "Rates":
        return Rates(histogram_of(law))

    def differentiated(self, law: ClaimLaw, paths: int) -> "Rates":
        table, tangents = self.table, LawTangents.of(law, self.table, paths)
        # Paths whose rate is zero meet no claim, and so cannot tell what one would do.
        at_zero = undefined_along(tangents.centres, (table.centres == 0) & (table.masses > 1e-12)).sum()
        return Rates(table, tangents._replace(unseen=tangents.unseen + at_zero))

    def draw(self, rarity: Array) -> tuple[Array, Number]:
        """The rate with that much of the law above it, and a zero with the tangent of its log likelihood."""
        rate, cell = self.table.inverse_tail(rarity)
        if self.tangents is None:
            return rate, 0.0
        return rate + self.tangents.centres[cell], self.tangents.scores[cell]


@dataclass(frozen=True, kw_only=True)
class Mixing(Motion):
    """`plain` is the motion at any one rate. Until its first step, a path's rate is negative."""

    plain: Motion
    rates: Rates

    @staticmethod
    def of(plain: Motion, law: ClaimLaw) -> "Mixing":
        return Mixing(plain.income, plain.arrivals, plain.policy, plain.discount, plain=plain, rates=Rates.of(law))

    @property
    def is_stepped(self) -> bool:
        return self.plain.is_stepped

    def with_stride(self, stride: Array) -> Motion:
        return replace(self, plain=self.plain.with_stride(stride))

    def during(self, regime: Array | None) -> Motion:
        assert regime is not None
        return replace(self.plain, arrivals=PoissonArrivals(regime), policy=self.policy)

    def first_state(self, first: Payment) -> State:
        return super().first_state(first)._replace(regime=jnp.asarray(-1.0))

    def advance(self, state: State, longest: Number, draws: Draws) -> Segment:
        assert state.regime is not None
        drawn, score = self.rates.draw(draws.uniform(channels.RATE))
        rate, score = jnp.where(state.regime < 0, drawn, state.regime), jnp.where(state.regime < 0, score, 0.0)
        segment = self.during(rate).advance(state, longest, draws)
        creep = segment.creep and segment.creep._replace(log_ratio=segment.creep.log_ratio + score)
        end = segment.end._replace(regime=rate)
        return segment._replace(end=end, log_ratio=segment.log_ratio + score, creep=creep, regime=rate)
