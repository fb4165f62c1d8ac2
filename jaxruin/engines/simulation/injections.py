"""Capital injections by simulation. Each claim scores its mean deficit, which is bounded however heavy the tail is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.interface import Answer
from jaxruin.engines.simulation.claims import ClaimOutcome
from jaxruin.engines.simulation.estimate import estimate
from jaxruin.engines.simulation.gradients import Differentiating
from jaxruin.engines.simulation.kernels import drifts_off, simulates
from jaxruin.engines.simulation.long_run import (
    can_lose,
    is_squeezed,
    lowest_tail_index_of,
    returns_if_invested,
    ruin_is_certain,
    tail_index_of,
)
from jaxruin.engines.simulation.motion import Segment, State
from jaxruin.engines.simulation.process import Surplus, states_of
from jaxruin.engines.simulation.walk import Payments, Walk, Walker
from jaxruin.laws import ClaimLaw
from jaxruin.methods import MonteCarlo
from jaxruin.models import Interest, Model
from jaxruin.policies import Policy
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import beyond_rounding
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import tangent_of, undefined_along


@dataclass(frozen=True, kw_only=True)
class _Injections(Payments):
    deficit: Callable[[Array, ClaimOutcome], Array]
    """E (X − surplus)₊, or a draw of it."""
    mean: Callable[[ClaimOutcome], Array]
    """E X."""
    depth: Array
    """Roughly what is injected from a surplus of zero, and the height within which most of it is."""


class _Injecting(Walk):
    question: _Injections

    def start(self, capital: Array) -> Walker:
        return super().start(capital)._replace(score=0.0, earlier=(0.0, 0.0))

    def account(self, walker: Walker, segment: Segment, outcome: ClaimOutcome, draws: Draws) -> tuple[Walker, Array]:
        question, surplus = self.question, jnp.asarray(segment.end.surplus)
        deficit, mean = question.deficit(surplus, outcome), question.mean(outcome)
        # What a claim takes from the surplus is bounded too, and it costs most near zero.
        taken = beyond_rounding(jnp.minimum(outcome.size, surplus) - (mean - deficit), mean)
        outcome = outcome._replace(control_variate=taken * (1 - self.height(segment.end)) ** 2)
        moved, goes_on = super().account(walker, segment, outcome, draws)
        before, after = (jnp.exp(-self.motion.discount * state.time) for state in (walker.state, segment.end))
        injected = before * segment.injected + jnp.where(segment.brings_claim, after * deficit, 0.0)
        score = walker.score + walker.share * injected
        return moved._replace(score=score, earlier=self.earlier_scores(walker, segment.end.time, score)), goes_on

    def height(self, state: State) -> Array:
        return state.surplus / (state.surplus + jnp.minimum(self.question.depth, state.mark + 1e-150))

    def _importance(self, state: State, discounted: Array) -> Array:
        # A mean deficit falls off with the surplus more slowly than a chance of ruin does.
        long_run = self.long_run._replace(fades_slowly=jnp.array(True), height=jnp.array(jnp.inf))
        return Walk._importance(replace(self, long_run=long_run), state, discounted)


def _mean_deficit(claims: ClaimLaw, has_gradient: bool) -> Callable[[Array], Array]:
    stop_loss = claims.prepared().finite_stop_loss()
    if not has_gradient:
        return stop_loss
    # A formula need not have the right slope at zero, where a barrier may hold the surplus.
    tail = jax.lax.stop_gradient(claims).prepared().tail
    return lambda x: stop_loss(fixed := jax.lax.stop_gradient(x)) - tail(fixed) * tangent_of(x)


@simulates("capital_injections", Policy, differentiable=True)
def _injections(
    model: Surplus, resolution: Resolution, capital: Array, policy: Policy, discount: Array, method: MonteCarlo
) -> Answer:
    if not policy.makes_up_deficits:
        return Answer(Estimate.of(jnp.zeros_like(capital)))
    laws, index = [state.claims for state in states_of(model)], tail_index_of(model)
    stop_losses = [_mean_deficit(law, isinstance(method, Differentiating)) for law in laws if isinstance(law, ClaimLaw)]
    means = [jnp.nan_to_num(jax.lax.stop_gradient(law).mean, posinf=0.0) for law in laws]

    def deficit(surplus: Array, outcome: ClaimOutcome) -> Array:
        if not stop_losses:
            return jnp.maximum(outcome.size - surplus, 0.0)
        return outcome.of_regime([stop_loss(surplus) for stop_loss in stop_losses])

    def mean(outcome: ClaimOutcome) -> Array:
        return outcome.of_regime([jnp.broadcast_to(each, outcome.size.shape) for each in means])

    returns = returns_if_invested(model)
    is_idle = jnp.asarray(returns is None or returns.is_idle)
    earns = isinstance(model, Model) and isinstance(model.economy, Interest) and model.economy.force > 0
    fades = (drifts_off(model, policy) & (index > 2)) | jnp.logical_and(earns, policy.pays_nothing())
    never_ends = (is_idle & (ruin_is_certain(model, None) | (index <= 2))) | (
        policy.bounds_surplus_for_ever & can_lose(model)
    )
    defined = (lowest_tail_index_of(model) > 1) & ((discount > 0) | ~never_ends)
    defined &= jnp.logical_not(is_squeezed(model, policy))
    is_finite = (discount > 0) | fades

    depth = _depth(*jax.lax.stop_gradient((model, discount)))
    question = _Injections(fades=fades, deficit=deficit, mean=mean, depth=depth)
    found = estimate(
        question,
        model,
        policy,
        capital,
        discount,
        method,
        resolution,
        unit=depth,
        wanted=defined & is_finite,
        kind=_Injecting,
    )
    found = select(is_finite, found.clip(0, jnp.inf), jnp.nan)
    # At no discount, the derivative in it is a mean time of injection, which needs a third moment.
    unseen = undefined_along(discount, (discount == 0) & is_idle & (index <= 3))
    # A drawn deficit may have no variance.
    has_noise = bool(stop_losses) or index > 2
    return Answer(Estimate(found.value + unseen, jnp.where(has_noise, found.error, jnp.inf)), defined)


def _depth(model: Surplus, discount: Array) -> Array:
    """What a Brownian surplus with claims of a like spread would need from zero."""
    (money, wait), profit = model.units, jnp.nan_to_num(model.net_profit, neginf=0.0)
    variance = 2 * money**2 / wait + (2 * model.half_variance if isinstance(model, Model) else 0.0)
    depth = variance / (profit + jnp.sqrt(profit**2 + 2 * variance * discount))
    return money + jnp.where(jnp.isfinite(depth), depth, 0.0)
