"""The first payment, by simulation: whether and when it comes, and the measures of dividends that rest on it."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import delegate
from jaxruin.engines.interface import Answer
from jaxruin.engines.simulation.diffusion import Diffusion
from jaxruin.engines.simulation.estimate import estimate
from jaxruin.engines.simulation.kernels import simulates
from jaxruin.engines.simulation.motion import Segment, State
from jaxruin.engines.simulation.process import Surplus
from jaxruin.engines.simulation.walk import Ruin, Walk, Walker
from jaxruin.methods import MonteCarlo
from jaxruin.models import DiscreteModel
from jaxruin.policies import Barrier, DividendPolicy, Policy
from jaxruin.policies.income import Income, Number, expm1_ratio, log1p_ratio
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.noisy_inverse import Inverse, noisy_inverse
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import map_distinct
from jaxruin.solvers.sampling.streams import Draws


class _UntilPaid(Walk):
    """A path that ends at its first payment. That event takes the place of ruin in its question."""

    awaits_ruin = False

    def step(self, walker: Walker, draws: Draws) -> tuple[Walker, Array]:
        assert isinstance(self.question, Ruin)
        segment, outcome = self.move(walker, draws)
        moved, goes_on = self.account(walker, segment, outcome, draws)
        flows = jnp.isfinite(segment.first_payment)
        lump = self.motion.settle(segment, jnp.where(segment.brings_claim, outcome.size, 0.0)).amount
        is_paid = flows | (lump > self.motion.slack)
        time = jnp.where(flows, walker.state.time + self._delay(walker.state, segment, draws), segment.end.time)
        weight = walker.share * segment.escape * jnp.where(segment.brings_claim & ~flows, outcome.survival, 1.0)
        tally = jnp.where(is_paid, weight * jnp.exp(-self.motion.discount * time), 0.0)
        score = tally * self.question.at_time(time)
        quarter, half = (jnp.where(time < self.cut / n, score, 0.0) for n in (4, 2))
        share = jnp.where(is_paid, 0.0, moved.share)
        return moved._replace(share=share, score=score, tally=tally, earlier=(quarter, half)), goes_on & ~is_paid

    def _delay(self, start: State, segment: Segment, draws: Draws) -> Number:
        """Under a barrier with noise, when the Brownian bridge first gets there. A step may last many claims' waits."""
        motion, length = self.motion, jnp.asarray(segment.end.time - start.time)
        if not (isinstance(motion, Diffusion) and motion.policy.caps_surplus):
            return segment.first_payment
        variance = motion.variance + motion.return_variance * start.mark**2
        free = segment.end.surplus + segment.paid * jnp.exp(motion.discount * length / 2)
        bridge = dataclasses.replace(motion, variance=variance, income=Income(motion.income.premium))
        after = bridge.crossing(start.mark - start.surplus, segment.end.mark - free, length, draws).after
        # A payment at the very end of the step comes from a jump of the market.
        return jnp.where((segment.first_payment < 0.75 * length) & (after >= 0), after, segment.first_payment)


def _pays_at_once(policy: Policy, capital: Array) -> Array:
    return jnp.asarray(policy.payment_at_start(capital).amount > 0)


def _chance(
    model: Surplus, resolution: Resolution, capital: Array, policy: Policy, discount: Number, method: MonteCarlo
) -> Estimate:
    """The present value of 1 at the first payment, if that comes before ruin."""
    found = estimate(Ruin(), model, policy, capital, discount, method, resolution, is_bounded=True, kind=_UntilPaid)
    return select(_pays_at_once(policy, capital), 1.0, found.clip(0, 1))


@simulates("reach_probability", None)
def _reach(
    model: Surplus, resolution: Resolution, capital: Array, level: Array, discount: Array, method: MonteCarlo
) -> Answer:
    # In discrete time a surplus can land on the level, where a barrier would pay nothing yet.
    barrier = Barrier(
        level=jnp.maximum(level - 3e-9 * model.premium, 0.0) if isinstance(model, DiscreteModel) else level
    )
    return Answer(select(capital >= level, 1.0, _chance(model, resolution, capital, barrier, discount, method)))


@simulates("conditional_dividends", DividendPolicy)
def _conditional(
    model: Surplus, resolution: Resolution, capital: Array, policy: Policy, discount: Array, method: MonteCarlo
) -> Answer:
    paid = delegate("dividends", model, resolution, capital=capital, policy=policy, discount=discount, method=method)
    # Paths of its own make the divisor independent, so that the two relative errors add in quadrature.
    chance = _chance(model, resolution, capital, policy, 0.0, method.with_seed_moved(2.0**52))
    value = paid.estimate.value / chance.value
    error = jnp.hypot(paid.estimate.error, value * chance.error) / jnp.maximum(chance.value - chance.error, 0.0)
    return Answer(Estimate(value, error), paid.defined & jnp.logical_not(policy.pays_nothing()))


@simulates("dividend_wait", DividendPolicy)
def _wait(
    model: Surplus, resolution: Resolution, capital: Array, policy: Policy, discount: Array, method: MonteCarlo
) -> Answer:
    """With a = E[(1 − e^(−qτ))/q], the annuity until the first payment, the wait is −log(1 − q·a)/q."""
    question = Ruin(order=1, of_time=lambda time: time * expm1_ratio(-discount * time))
    annuity = estimate(question, model, policy, capital, 0.0, method, resolution, unit=model.units[1], kind=_UntilPaid)
    # Where the wait is long, the few short ones carry nearly all of the discounted value.
    left = jnp.maximum(1 - discount * (annuity.value + 2 * annuity.error), 0.0)
    wait = Estimate(annuity.value * log1p_ratio(-discount * annuity.value), annuity.error / left)
    return Answer(select(_pays_at_once(policy, capital), 0.0, wait), jnp.logical_not(policy.pays_nothing()))


@simulates("shareholder_return", DividendPolicy)
def _internal_rate(
    model: Surplus, resolution: Resolution, capital: Array, policy: Policy, method: MonteCarlo
) -> Answer:
    start = 0.1 / model.units[1]

    def rate_from(capital: Array, is_new: Array) -> Inverse:
        first = policy.payment_at_start(capital)

        def paid_later(discount: Array) -> Estimate:
            given = {"capital": capital[None], "policy": policy, "discount": discount, "method": method}
            paid = delegate("dividends", model, resolution, **given)
            return select(paid.defined, paid.estimate - first.amount, jnp.inf)[0]

        invested = jnp.asarray(first.surplus)
        return noisy_inverse(paid_later, invested, start, floor=1e-4 * start, wanted=is_new & (invested > 0))

    found = map_distinct(rate_from, capital)
    return Answer(found.place, (policy.payment_at_start(capital).surplus > 0) & ~found.is_below_at_zero)
