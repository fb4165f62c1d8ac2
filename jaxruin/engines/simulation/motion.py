"""How the surplus moves from one claim to the next, exactly, where nothing else is random."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation.arrivals import Arrivals
from jaxruin.engines.simulation.payouts import Income, NoPayout, Payment
from jaxruin.solvers.sampling.streams import Draws

LARGEST_SURPLUS = 1e150
"""An invested surplus is held here, so that it does not overflow."""


class State(NamedTuple):
    time: Any
    surplus: Any
    mark: Any
    due: Any


class Creep(NamedTuple):
    """Ruin by the Brownian part within a leg: its chance, and its time and likelihood ratio given that it happens."""

    chance: Array
    after: Array
    log_ratio: Any


class Segment(NamedTuple):
    """A stretch of a path, which ends just before a claim or at the end of a time step."""

    end: State
    brings_claim: Array
    paid: Any
    """Discounted to the leg's start."""
    log_ratio: Any
    control_variate: Array
    noise: Any = 0.0
    creep: Creep | None = None


@dataclass(frozen=True)
class Motion:
    income: Income
    arrivals: Arrivals
    payout: NoPayout
    discount: Any
    slack: Any = 0.0
    """A claim this much above the surplus is a rounding error, and not ruin."""

    @property
    def is_stepped(self) -> bool:
        """Whether the time steps leave a bias."""
        return False

    def advance(self, state: State, longest: Array, draws: Draws) -> Segment:
        # The quadrature along a moving barrier wants no more than one e-fold.
        pace = self.discount + (0.0 if self.income.force is None else self.income.force)
        wait = self.arrivals.wait(state.due, jnp.minimum(longest, 1 / jnp.asarray(pace)), draws)
        flow = self._flow(state, wait.length)
        end = State(state.time + wait.length, jnp.minimum(flow.surplus, LARGEST_SURPLUS), flow.mark, wait.due)
        return Segment(end, wait.brings_claim, flow.amount, wait.log_ratio, wait.control_variate)

    def _flow(self, state: State, length: Array) -> Payment:
        return self.payout.flow(self.income, state.surplus, state.mark, state.time, length, self.discount)

    def settle(self, segment: Segment, claim: Array) -> Payment:
        """The path just after the leg's claim."""
        return Payment(segment.end.surplus - claim, segment.end.mark, 0.0)


@dataclass(frozen=True)
class Periods(Motion):
    """Discrete time: the policy acts once a period, after its claims."""

    def _flow(self, state: State, length: Array) -> Payment:
        mark = self.payout.mark_at(state.mark, state.time + length)
        return Payment(state.surplus + self.income.gained(state.surplus, length), mark, 0.0)

    def settle(self, segment: Segment, claim: Array) -> Payment:
        surplus, mark = segment.end.surplus - claim, segment.end.mark
        skimmed = self.payout.skim(
            surplus, mark, jnp.where(segment.brings_claim, jnp.maximum(surplus - mark, 0.0), 0.0)
        )
        return skimmed._replace(surplus=jnp.where(segment.brings_claim, skimmed.surplus, surplus))
