"""The long run of a model: whether ruin is certain, and how long paths must be followed to see it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.discrete.walk import Walk
from jaxruin.engines.invested import Returns
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.models import Model
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.policies.marked import NoPayout
from jaxruin.solvers.resolution import Resolution


def returns_if_invested(model: Surplus) -> Returns | None:
    return Returns.of(model, Resolution(6)) if isinstance(model, Model) and model.economy is not None else None


def ruin_is_certain(model: Surplus, policy: Policy | None) -> Array:
    """True where it is known to be. Payments never put ruin off."""
    returns, profit = returns_if_invested(model), model.net_profit
    is_poisson = isinstance(model, Model) and model.waits is None
    if returns is not None and isinstance(model, Model):
        certain = returns.ruin_is_certain(model)
    else:
        certain = (profit < 0) | ((profit == 0) & (is_poisson or model.claims.variance > 0))
    if policy is None:
        return certain

    def can_lose() -> Array | bool:
        return is_poisson or _can_lose(model)

    is_forced = policy.makes_ruin_certain(tail_index_of(model), can_lose)
    if (takes_all := policy.takes_all_of(profit)) is not False:
        is_forced |= takes_all & can_lose() & (returns is None or returns.is_idle)
    return (certain | is_forced) & (not policy.makes_up_deficits)


def tail_index_of(model: Surplus) -> Array:
    """That of the claims, if any come."""
    return jnp.where(not isinstance(model, Model) or model.arrival_rate > 0, model.claims.tail_index, jnp.inf)


def drift_under(model: Surplus, policy: Policy | None) -> Array:
    """A lower bound on the drift below any barrier, without returns."""
    premium = model.premium_rate if isinstance(model, Model) else model.premium
    return (policy or NoPayout()).drift_kept_of(model.net_profit, premium)


def _can_lose(model: Surplus) -> Array:
    """Whether a claim is known to be able to exceed all that came in since the one before."""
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


def long_run_of(model: Surplus, policy: Policy | None, process: Process, capital: Array) -> LongRun:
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
    return LongRun(settling, fades_slowly, 2 * (capital + money + depth), power)
