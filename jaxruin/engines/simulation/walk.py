"""One weighted path, from claim to claim, and what it scores.

A path is never ruined. At each claim it scores the chance of ruin, and goes on with the rest of its weight. Russian
roulette then ends paths that are light, late or far from ruin, and gives their weight to those that it spares.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.claims import ClaimOutcome
from jaxruin.engines.simulation.long_run import LongRun
from jaxruin.engines.simulation.motion import Motion, Segment, State
from jaxruin.engines.simulation.tilt import MOST_UNEVEN, Tilt
from jaxruin.policies.income import Number
from jaxruin.solvers.sampling.paths import beyond_rounding
from jaxruin.solvers.sampling.streams import Draws

# A path whose weight times its importance is below the first number plays for the second.
_ROULETTE_BELOW, _ROULETTE_PRIZE = 0.25, 0.5


@dataclass(frozen=True)
class Ruin:
    """Score e^(−qT)·T^order·w at ruin."""

    by_claim: Callable[[Array, ClaimOutcome], Array] = lambda surplus, outcome: outcome.ruin
    """The mean of w over the claims that ruin this surplus, times their probability."""
    by_diffusion: Number = 1.0
    order: int = 0
    horizon: Array | None = None
    of_time: Callable[[Number], Number] | None = None
    """What is scored in place of T^order. The order then only says how fast it grows."""
    given_ruin: bool = False
    """Whether the mean is taken over the ruined paths alone, as it always is with an order."""
    integrated: Callable[[Array, Array], Array] | None = None
    """w(surplus, deficit), if `by_claim` is its exact integral and does not work it out from the claim's outcome."""

    def at_no_deficit(self, surplus: Array, at_atom: Array) -> Array:
        """The part of w that the derivative of `by_claim` misses as claims cross the surplus."""
        if self.integrated is not None:
            return jnp.where(at_atom, self.integrated(surplus, jnp.zeros_like(surplus)), 0.0)
        return self.by_claim(surplus, ClaimOutcome(jnp.ones_like(surplus), surplus, surplus * 0, surplus, 0.0, 0.0))

    @property
    def is_conditional(self) -> bool:
        return self.given_ruin or self.order > 0

    def at_time(self, time: Number) -> Number:
        return time**self.order if self.of_time is None else self.of_time(time)


@dataclass(frozen=True)
class Payments:
    """Score the present value of what the policy pays, raised to `order`."""

    order: int = 1
    until_ruin: bool = True
    fades: Array | None = None
    """Where the score comes to an end as the surplus drifts off, even without a discount."""
    horizon = None


Question = Ruin | Payments


class Walker(NamedTuple):
    state: State
    share: Number
    """The weight that survival and roulette have left."""
    log_ratio: Number
    score: Number
    tally: Number
    """For ruin, its probability; for payments, their present value so far."""
    earlier: tuple[Number, Number]
    """The score at a quarter and at half of the time at which paths are cut."""
    controls: tuple[Number, ...]
    """Control variates, whose means are zero: in the money, the waits and the roulette, then two by height."""
    lost: tuple[Number, ...] = ()
    """For payments, the discounted weight that ruin has taken."""


@dataclass(frozen=True)
class Walk:
    question: Question
    tilt: Tilt
    long_run: LongRun
    truncation_time: Array
    """After this time a path's importance falls, though not below `least_importance`."""
    least_importance: float
    cut: Array
    awaits_ruin: ClassVar[bool] = True
    """Whether the event of a `Ruin` question is ruin itself, which a bail-out prevents."""

    @property
    def motion(self) -> Motion:
        return self.tilt.process.motion

    @property
    def can_be_ruined(self) -> bool:
        is_stopped = not isinstance(self.question, Payments) or self.question.until_ruin
        return is_stopped and not self.motion.policy.makes_up_deficits

    @property
    def horizon(self) -> Number:
        return jnp.inf if self.question.horizon is None else self.question.horizon

    def start(self, capital: Array) -> Walker:
        first = self.motion.policy.payment_at_start(capital)
        state, log_ratio = self.motion.first_state(first), -self.tilt.log_bound
        if isinstance(self.question, Ruin):
            return Walker(state, 1.0, log_ratio, 0.0, 0.0, (0.0, 0.0), ())
        score = first.amount**self.question.order
        return Walker(state, 1.0, log_ratio, score, first.amount, (score, score), (0.0,) * 5, (0.0,))

    def step(self, walker: Walker, draws: Draws) -> tuple[Walker, Array]:
        return self.account(walker, *self.move(walker, draws), draws)

    def move(self, walker: Walker, draws: Draws) -> tuple[Segment, ClaimOutcome]:
        """The next segment, and what a claim at its end would do."""
        segment = self.motion.advance(walker.state, self.horizon - walker.state.time, draws)
        claims = self.tilt.process.claims.during(segment.regime)
        surplus = jnp.asarray(segment.end.surplus + self.motion.slack)
        outcome = claims.outcome(surplus, draws) if self.can_be_ruined else claims.draw(draws)
        return segment, outcome._replace(regime=segment.regime)

    def account(self, walker: Walker, segment: Segment, outcome: ClaimOutcome, draws: Draws) -> tuple[Walker, Array]:
        question, motion, horizon = self.question, self.motion, self.horizon
        settled = motion.settle(segment, jnp.where(segment.brings_claim, outcome.size, 0.0))
        reaching = walker.share * segment.escape
        surviving = reaching * jnp.where(segment.brings_claim, outcome.survival, 1.0)
        before, after = (jnp.exp(-motion.discount * state.time) for state in (walker.state, segment.end))

        state = segment.end._replace(surplus=settled.surplus, mark=settled.mark)
        size = surviving * self._importance(state, after)
        if self.tilt.log_bound_from is not None:
            # A tilt short of Lundberg's root lets a path escape, with a likelihood ratio that dwindles.
            left = jnp.exp(walker.log_ratio + self.tilt.log_bound_from(walker.state._replace(regime=segment.regime)))
            size *= jnp.where(self.tilt.rate > 0, jnp.minimum(MOST_UNEVEN * left * before, 1.0), 1.0)
        size = jax.lax.stop_gradient(size)
        chance = jnp.where(size < _ROULETTE_BELOW, size / _ROULETTE_PRIZE, 1.0)
        share = jnp.where(draws.uniform(channels.ROULETTE) < chance, surviving / chance, 0.0)

        log_ratio, controls, lost = walker.log_ratio, walker.controls, walker.lost
        if isinstance(question, Ruin):
            score, tally = self._ruin(question, walker, segment, outcome, reaching)
            log_ratio += segment.log_ratio + jnp.where(segment.brings_claim, outcome.log_ratio, 0.0)
        else:
            flowed = walker.tally + before * segment.paid
            tally, order = flowed + after * settled.amount, question.order
            score = reaching * (flowed**order - walker.tally**order) + surviving * (tally**order - flowed**order)
            money = walker.share * before * segment.noise - jnp.where(
                segment.brings_claim, reaching * after * outcome.control_variate, 0
            )
            lost = (lost[0] + (walker.share - surviving) * after,)
            # What a path is worth grows with its height, and an early claim costs most near zero.
            early, luck = (
                walker.share * before * segment.control_variate,
                beyond_rounding(share - surviving, walker.share) * after,
            )
            increments = (money, early, luck, luck * self.height(state), early * (1 - self.height(walker.state)) ** 3)
            controls = tuple(
                total + control_variate for total, control_variate in zip(controls, increments, strict=True)
            )
        score += walker.score
        earlier = self.earlier_scores(walker, state.time, score)
        goes_on = (share > 0) & (state.time < jnp.minimum(horizon * (1 - 1e-14), self.cut))
        return Walker(state, share, log_ratio, score, tally, earlier, controls, lost), goes_on

    def earlier_scores(self, walker: Walker, time: Number, score: Number) -> tuple[Array, Array]:
        quarter, half = walker.earlier
        return jnp.where(time < self.cut / 4, score, quarter), jnp.where(time < self.cut / 2, score, half)

    def height(self, state: State) -> Array:
        """The surplus as a share of the mark. It is bounded, so that a control that holds it has a variance."""
        return jnp.clip(state.surplus / jnp.maximum(state.mark, 1e-150), 0.0, 1.0)

    def _ruin(
        self, question: Ruin, walker: Walker, segment: Segment, outcome: ClaimOutcome, reaching: Number
    ) -> tuple[Array, Array]:
        """What the segment adds to the score, and the new probability of ruin."""
        discount, time = self.motion.discount, segment.end.time
        weight = reaching * jnp.exp(walker.log_ratio + segment.log_ratio - discount * time)
        can_ruin = segment.brings_claim & (outcome.ruin > 0) & (reaching > 0)
        score = jnp.where(
            can_ruin,
            weight * question.by_claim(jnp.asarray(segment.end.surplus), outcome) * question.at_time(time),
            0.0,
        )
        tally = walker.tally + jnp.where(can_ruin, weight * outcome.ruin, 0.0)
        if segment.creep is None:
            return score, tally
        time = walker.state.time + segment.creep.after
        weight = (
            walker.share * segment.creep.chance * jnp.exp(walker.log_ratio + segment.creep.log_ratio - discount * time)
        )
        weight = jnp.where(segment.creep.chance > 0, weight, 0.0)
        return score + weight * question.by_diffusion * question.at_time(time), tally + weight

    def _importance(self, state: State, discounted: Array) -> Array:
        """Roughly, the root mean square of what a path from here still scores, against a new one."""
        long_run, is_invested = self.long_run, self.motion.income.force is not None
        youth = jnp.minimum(self.truncation_time / state.time, 1.0)
        importance = youth * jnp.where(long_run.fades_slowly, 1.0, jnp.minimum(4 * youth, 1.0))
        importance = jnp.maximum(importance, self.least_importance)
        if is_invested and isinstance(self.question, Ruin):
            height = jnp.log(jnp.maximum(state.surplus / long_run.height, 1.0))
            importance = jnp.minimum(importance, jnp.exp(-long_run.power * height))
        if is_invested and isinstance(self.question, Payments):
            # Payments out of interest grow with the surplus.
            discounted = jnp.minimum(discounted * jnp.maximum(state.surplus / long_run.height, 1.0), 1.0)
        # A tilt already allows for the discount.
        return importance * jnp.where(self.tilt.rate > 0, 1.0, discounted)

    def weight_at_cut(self, walker: Walker) -> Array:
        """The discounted weight of a path that was cut before its horizon."""
        time, horizon = walker.state.time, self.question.horizon
        was_cut = (time >= self.cut) & (horizon is None or time < horizon * (1 - 1e-14))
        weight = walker.share * jnp.exp(walker.log_ratio - self.motion.discount * time)
        bound_from = self.tilt.log_bound_from
        log_bound = -self.tilt.rate * walker.state.surplus if bound_from is None else bound_from(walker.state)
        return jnp.where(was_cut & (walker.share > 0), weight * jnp.exp(log_bound), 0.0)
