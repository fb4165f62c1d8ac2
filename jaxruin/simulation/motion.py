"""How the surplus moves from one claim to the next, exactly, where nothing else is random."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.simulation.arrivals import Arrivals
from jaxruin.simulation.payouts import Income, NoPayout, Payment
from jaxruin.solvers.streams import Draws

LARGEST_SURPLUS = 1e150
"""An invested surplus is held here, so that it does not overflow."""


class Spot(NamedTuple):
    time: Any
    surplus: Any
    mark: Any
    due: Any


class Creep(NamedTuple):
    """Ruin by the Brownian part within a leg: its chance, and its time and likelihood ratio given that it happens."""

    chance: Array
    after: Array
    log_ratio: Any


class Leg(NamedTuple):
    """A stretch of a path, which ends just before a claim or at the end of a time step."""

    end: Spot
    brings_claim: Array
    paid: Any
    """Discounted to the leg's start."""
    log_ratio: Any
    surprise: Array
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

    def advance(self, spot: Spot, longest: Array, draws: Draws) -> Leg:
        # The quadrature along a moving barrier wants no more than one e-fold.
        pace = self.discount + (0.0 if self.income.force is None else self.income.force)
        wait = self.arrivals.wait(spot.due, jnp.minimum(longest, 1 / jnp.asarray(pace)), draws)
        flow = self._flow(spot, wait.length)
        end = Spot(spot.time + wait.length, jnp.minimum(flow.surplus, LARGEST_SURPLUS), flow.mark, wait.due)
        return Leg(end, wait.brings_claim, flow.amount, wait.log_ratio, wait.surprise)

    def _flow(self, spot: Spot, length: Array) -> Payment:
        return self.payout.flow(self.income, spot.surplus, spot.mark, spot.time, length, self.discount)

    def settle(self, leg: Leg, claim: Array) -> Payment:
        """The path just after the leg's claim."""
        return Payment(leg.end.surplus - claim, leg.end.mark, 0.0)


@dataclass(frozen=True)
class Periods(Motion):
    """Discrete time: the policy acts once a period, after its claims."""

    def _flow(self, spot: Spot, length: Array) -> Payment:
        mark = self.payout.mark_at(spot.mark, spot.time + length)
        return Payment(spot.surplus + self.income.gained(spot.surplus, length), mark, 0.0)

    def settle(self, leg: Leg, claim: Array) -> Payment:
        surplus, mark = leg.end.surplus - claim, leg.end.mark
        skimmed = self.payout.skim(surplus, mark, jnp.where(leg.brings_claim, jnp.maximum(surplus - mark, 0.0), 0.0))
        return skimmed._replace(surplus=jnp.where(leg.brings_claim, skimmed.surplus, surplus))
