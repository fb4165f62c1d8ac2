"""The long run of a model: whether ruin is certain, and how long paths must be followed to see it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.discrete.walk import Walk
from jaxruin.engines.invested import Returns
from jaxruin.engines.mixed.rates import given_rate, ruin_floor
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.engines.simulation.switching import Switching
from jaxruin.laws.base import times
from jaxruin.models import Model, RegimeModel
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.policies.marked import NoPayout
from jaxruin.solvers.linalg.chains import reaches, with_implied_diagonal
from jaxruin.solvers.resolution import Resolution

_MOST_STEPS_IN_A_WAIT = 64
_LONG_STAY = 64
"""In mean waits. Without a discount, no more of a stay in a regime that no path met counts in the error."""
_OUT_OF_REACH = 1 << 18
"""In mean waits. Regimes that take longer to settle outlast any path."""
_RAREST_RATE = 1e-12


def returns_if_invested(model: Surplus) -> Returns | None:
    return Returns.of(model, Resolution(6)) if isinstance(model, Model) and model.economy is not None else None


def ruin_is_certain(model: Surplus, policy: Policy | None) -> Array:
    """True where it is known to be. Payments never put ruin off."""
    if isinstance(model, Model) and model.rate_law is not None:
        can_end = model.economy is None and not (policy and policy.makes_up_deficits)
        return can_end & (ruin_floor(model) == 1)
    returns, profit = returns_if_invested(model), model.net_profit
    if returns is not None and isinstance(model, Model):
        certain = returns.ruin_is_certain(model)
    else:
        is_random = isinstance(model, RegimeModel) or _is_poisson(model) or model.claims.variance > 0
        certain = (profit < 0) | ((profit == 0) & is_random)
    if policy is None:
        return certain
    is_forced = policy.makes_ruin_certain(tail_index_of(model), lambda: can_lose(model))
    if (takes_all := policy.takes_all_of(profit)) is not False:
        is_forced |= jnp.logical_and(takes_all, can_lose(model)) & (returns is None or returns.is_idle)
    return (certain | is_forced) & (not policy.makes_up_deficits)


def tail_index_of(model: Surplus) -> Array:
    """That of the claims that go on coming, if any do."""
    if isinstance(model, RegimeModel):
        return _lowest_index(model, reaches(model.switching).all(0))
    return jnp.where(not isinstance(model, Model) or model.arrival_rate > 0, model.claims.tail_index, jnp.inf)


def lowest_tail_index_of(model: Surplus) -> Array:
    """That of any claim that can come, even in a regime that is then left for good."""
    if isinstance(model, RegimeModel):
        return _lowest_index(model, jnp.any(reaches(model.switching) & (model.initial_law > 0)[:, None], axis=0))
    return tail_index_of(model)


def _lowest_index(model: RegimeModel, counts: Array) -> Array:
    return jnp.min(jnp.where(counts, jnp.array([state.claims.tail_index for state in model.states]), jnp.inf))


def drift_under(model: Surplus, policy: Policy | None) -> Array:
    """A lower bound on the drift below any barrier, without returns."""
    if isinstance(model, RegimeModel):
        return times(jnp.stack([drift_under(state, policy) for state in model.states]), model.stationary_law).sum()
    if isinstance(model, Model) and model.rate_law is not None:
        return drift_under(given_rate(model, model.rate_law.inverse_tail(_RAREST_RATE)), policy)
    premium = model.premium_rate if isinstance(model, Model) else model.premium
    return (policy or NoPayout()).drift_kept_of(model.net_profit, premium)


def is_squeezed(model: Surplus, policy: Policy) -> Array | bool:
    """Whether a Brownian surplus is held at zero from both sides, which takes infinite payments each way."""
    if not (isinstance(model, Model) and policy.makes_up_deficits and policy.caps_surplus):
        return False
    return jnp.equal(policy.payment_at_start(model.units[0]).mark, 0) & (model.half_variance > 0)


def _is_poisson(model: Surplus) -> bool:
    return isinstance(model, Model) and model.waits is None


def can_lose(model: Surplus) -> Array | bool:
    """Whether a claim is known to be able to exceed all that came in since the one before."""
    if isinstance(model, RegimeModel) or _is_poisson(model):
        return True
    decay = model.claims.decay_rate
    is_unbounded = jnp.isfinite(model.claims.tail_index) | (decay is not None and decay < jnp.inf)
    if not isinstance(model, Model):
        return is_unbounded | Walk(model).can_lose
    if model.economy is not None or model.waits is None:
        return is_unbounded
    short_wait = model.waits.inverse_tail(1 - 1e-9) * (1 + 1e-9)
    return is_unbounded | (model.half_variance > 0) | (model.claims.tail(model.premium_rate * short_wait) > 0)


class LongRun(NamedTuple):
    """Only the work depends on these figures being right. No estimate is biased by them."""

    settling: Array
    """The time by which most of the ruin has happened; infinite if that is not known."""
    fades_slowly: Array
    """Whether the claims' tail is so heavy that much ruin comes long after that."""
    height: Array
    power: Number
    """Above `height`, the root of an invested surplus's ruin probability falls no slower than by this power."""
    wait: Array
    """The unit of time in which the work on a path is limited."""
    is_out_of_reach: Array | None = None
    """Whether `settling` is known, and is so late that following paths for longer would tell no more."""
    swing: Number = 0.0
    """The most that one stay in a regime gains or loses on average, discounted."""


def long_run_of(
    model: Surplus, policy: Policy | None, process: Process, capital: Array, is_bounded: bool = False
) -> LongRun:
    """`is_bounded` says that a late ruin scores no more than an early one can."""
    if isinstance(model, RegimeModel):
        return _long_run_of_regimes(model, policy, process, capital, is_bounded)
    money = model.units[0]
    rate = model.arrival_rate if isinstance(model, Model) else 1.0
    variance = rate * process.claims.square + process.variance
    drift = drift_under(model, policy)
    depth = jnp.where(drift > 0, variance / drift, jnp.inf)
    settling = jnp.where(drift > 0, (depth + capital) / drift, jnp.inf)

    power: Number = 0.0
    if (returns := returns_if_invested(model)) is not None:
        growth = jnp.where(returns.growth > 0, returns.growth, 0.0)
        # Without net profit the returns must first carry the surplus to where they make up for the loss.
        loss = jnp.maximum(-model.net_profit, 0.0)
        depth = jnp.minimum(depth, jnp.sqrt(variance / growth) + jnp.minimum(loss / growth, 1e6 * money))
        # Bad returns can undo any surplus until their drift has outgrown their noise.
        invested = jnp.maximum(jnp.minimum(settling, 2 / growth), returns.spread / growth**2)
        settling = jnp.where(returns.is_idle, settling, jnp.where(growth > 0, invested, jnp.inf))
        power = jnp.minimum(jnp.minimum(returns.tail_power(jnp.zeros(())), model.claims.tail_index), 2) / 2

    payout = process.motion.policy
    settling = jnp.maximum(settling, payout.time_to_clear_depth(depth, drift))
    fades_slowly = jnp.less(model.claims.tail_index, payout.heavy_below_index)
    return LongRun(settling, fades_slowly, 2 * (capital + money + depth), power, model.units[1])


def _long_run_of_regimes(
    model: RegimeModel, policy: Policy | None, process: Process, capital: Array, is_bounded: bool
) -> LongRun:
    """The switches add to the variance, and nothing has settled before the chain has forgotten its start."""
    motion, (money, wait), law = process.motion, model.units, model.stationary_law
    assert isinstance(motion, Switching)
    rates, discount = jax.lax.stop_gradient((motion.chain.rates, motion.discount))
    generator, variances = with_implied_diagonal(rates), jnp.diagonal(rates) * process.claims.square
    leaving = -jnp.diagonal(generator)
    scale = jnp.where(leaving.max() > 0, leaving.max(), 1.0)
    # Entry [i, j] is the time that a start in i adds to the time spent in j.
    deviation = jnp.linalg.inv(scale * law - generator) - law / scale
    drifts, drift = jnp.stack([drift_under(state, policy) for state in model.states]), drift_under(model, policy)
    surpluses = jnp.where(jnp.isfinite(drifts - drift), drifts - drift, 0.0)
    gains = deviation @ surpluses
    depth = jnp.where(drift > 0, law @ (variances + 2 * surpluses * gains) / drift + jnp.ptp(gains), jnp.inf)
    settling = jnp.where(drift > 0, (depth + capital) / drift + 2 * jnp.abs(deviation).sum(1).max(), jnp.inf)
    # If every regime gains, the worst of them settles no sooner, unless a heavier tail may still turn up late.
    index, worst = lowest_tail_index_of(model), drifts.min()
    fades_slowly = index < motion.policy.heavy_below_index
    are_alike = jnp.all(jnp.array([state.claims.tail_index for state in model.states]) <= index)
    is_safe, deepest = (worst > 0) & (are_alike | (is_bounded & ~fades_slowly)), jnp.max(variances / drifts)
    depth = jnp.where(is_safe, jnp.fmin(depth, deepest), depth)
    settling = jnp.where(is_safe, jnp.fmin(settling, (deepest + capital) / worst), settling)
    settling = jnp.maximum(jnp.where(settling >= 0, settling, jnp.inf), motion.policy.time_to_clear_depth(depth, drift))

    profits = jnp.stack([state.net_profit for state in model.states])
    stays = 1 / (leaving + jnp.where(discount > 0, discount, 1 / (_LONG_STAY * wait)))
    swing = jnp.max(jnp.where(jnp.isfinite(profits), jnp.abs(profits) * stays, 0.0))
    wait = jnp.minimum(wait, _MOST_STEPS_IN_A_WAIT / (law @ rates.sum(1)))
    is_late = jnp.isfinite(settling) & (settling > _OUT_OF_REACH * wait)
    return LongRun(settling, fades_slowly, 2 * (capital + money + depth), 0.0, wait, is_late, swing)
