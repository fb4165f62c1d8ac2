"""How the surplus moves from one claim to the next, exactly, where nothing else is random."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation.arrivals import Arrivals
from jaxruin.policies import Policy
from jaxruin.policies.income import Income, Number, Payment, Position
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import either

LARGEST_SURPLUS = 1e150
"""An invested surplus is held here, so that it does not overflow."""


class State(NamedTuple):
    time: Number
    surplus: Number
    mark: Number
    due: Number
    """What is left of a wait that is not exponential."""
    regime: Array | None = None

    @property
    def position(self) -> Position:
        return Position(self.time, self.surplus, self.mark)


class Creep(NamedTuple):
    """Ruin by the Brownian part within a segment: its chance, and its time and likelihood ratio if it happens."""

    chance: Array
    after: Array
    log_ratio: Number


class Segment(NamedTuple):
    """A stretch of a path, which ends just before a claim or at the end of a time step."""

    end: State
    brings_claim: Array
    paid: Number
    """Discounted to the segment's start."""
    log_ratio: Number
    control_variate: Array
    first_payment: Number
    """How long after the start `paid` begins to flow; infinite if nothing does."""
    noise: Number = 0.0
    creep: Creep | None = None
    injected: Number = 0.0
    """What has kept a Brownian part from taking the surplus below zero, discounted to the segment's start."""
    regime: Array | None = None
    """The one in force. That of `end` is the next."""

    @property
    def escape(self) -> Number:
        """The chance that the Brownian part has not caused ruin."""
        return 1.0 if self.creep is None else 1 - self.creep.chance


def at_most(left: Number, step: Array) -> Array:
    """The length of a step. One that ends at the horizon, or within rounding of it, has the horizon's derivative."""
    return jnp.where(left <= step * (1 + 1e-9), left, jax.lax.stop_gradient(step))


@dataclass(frozen=True)
class Motion:
    income: Income
    arrivals: Arrivals
    policy: Policy
    discount: Number
    slack: Number = 0.0
    """A claim this much above the surplus is a rounding error, and not ruin."""

    @property
    def is_stepped(self) -> bool:
        """Whether the time steps leave a bias."""
        return False

    @property
    def steps_matter(self) -> Array | bool:
        """Whether they do so with these numbers."""
        return self.is_stepped

    @property
    def splits_nearby_paths(self) -> Array:
        return jnp.asarray(self.policy.splits_nearby_paths(self.income))

    def with_stride(self, stride: Array) -> "Motion":
        """The same, with steps that are so many times as long."""
        return self

    def during(self, regime: Array | None) -> "Motion":
        """The motion of paths that are in these regimes."""
        return self

    def first_state(self, first: Payment) -> State:
        return State(0.0, first.surplus, first.mark, 0.0)

    def advance(self, state: State, longest: Number, draws: Draws) -> Segment:
        # The quadrature along a moving barrier wants no more than one e-fold.
        pace = self.discount + self.income.growth
        wait = self.arrivals.wait(state.due, at_most(longest, 1 / jnp.asarray(pace)), draws)
        flow = self._flow(state, wait.length)
        surplus = jnp.minimum(flow.surplus, LARGEST_SURPLUS)
        end = State(state.time + wait.length, surplus, flow.mark, wait.due, wait.regime)
        return Segment(end, wait.brings_claim, flow.amount, wait.log_ratio, wait.control_variate, flow.delay)

    def sweep(self, state: State, length: Number, draws: Draws, progress: Array) -> Segment:
        """A segment again, had its claim come at this share of its length. The surplus is monotone in `progress`."""
        flow, length = self._flow(state, length * progress), length * progress
        end = State(state.time + length, flow.surplus, flow.mark, state.due, state.regime)
        return Segment(end, jnp.array(True), flow.amount, self.arrivals.extra_rate * length, jnp.zeros(()), flow.delay)

    def sweep_ends(self, state: State, segment: Segment, draws: Draws) -> tuple[Array, Array]:
        return jnp.asarray(state.surplus), jnp.asarray(segment.end.surplus)

    def sweep_hazard(self, length: Number, draws: Draws, progress: Number, brings_claim: Array | bool) -> Array:
        """The rate, for each unit of progress, at which a sweep that has come so far ends in a claim."""
        return self.arrivals.rate * length

    def _flow(self, state: State, length: Array) -> Payment:
        return self.policy.flow_between_claims(self.income, state.position, length, self.discount)

    def settle(self, segment: Segment, claim: Array) -> Payment:
        """The path just after the segment's claim."""
        return self.policy.payment_after_claim(segment.end.surplus - claim, segment.end.mark)


@dataclass(frozen=True)
class Periods(Motion):
    """Discrete time: the policy acts once a period, after its claims."""

    def _flow(self, state: State, length: Array) -> Payment:
        mark = self.policy.mark_at_time(state.mark, state.time + length)
        return Payment(state.surplus + self.income.gained(state.surplus, length), mark)

    def settle(self, segment: Segment, claim: Array) -> Payment:
        surplus, mark = segment.end.surplus - claim, segment.end.mark
        paid = self.policy.payment_for_period(jnp.asarray(surplus), mark, self.income.premium)
        return either(segment.brings_claim, paid, Payment(surplus, mark))
