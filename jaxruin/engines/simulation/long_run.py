"""The long run of a model: whether ruin is certain, and how long paths must be followed to see it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.discrete.walk import Walk
from jaxruin.engines.invested import Returns
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.models import Barrier, DividendBarrier, LinearBarrier, Model, ParabolicBarrier, Policy, Tax
from jaxruin.solvers.resolution import Resolution


def returns_if_invested(model: Surplus) -> Returns | None:
    return Returns.of(model, Resolution(6)) if isinstance(model, Model) and model.economy is not None else None


def ruin_is_certain(model: Surplus, policy: Policy | None) -> Array:
    """True where it is known to be. Bounded waits and claims can keep a surplus safe under any barrier."""
    returns, profit = returns_if_invested(model), model.net_profit
    is_poisson = isinstance(model, Model) and model.waits is None
    if returns is not None and isinstance(model, Model):
        certain = returns.ruin_is_certain(model)
    else:
        certain = (profit < 0) | ((profit == 0) & (is_poisson or model.claims.variance > 0))
    if not isinstance(policy, DividendBarrier):
        return certain
    index = jnp.asarray(model.claims.tail_index, float)
    if isinstance(model, Model):
        index = jnp.where(model.arrival_rate > 0, index, jnp.inf)
    if isinstance(policy, ParabolicBarrier):
        return certain | (index <= 2)
    is_level = isinstance(policy, Barrier) or policy.slope_at(policy.level) == 0
    return certain | (index <= 1) | (is_level & (is_poisson or _can_lose(model)))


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
    power: Any
    """Above `height`, the root of an invested surplus's ruin probability falls no slower than by this power."""


def long_run_of(model: Surplus, policy: Policy | None, process: Process, capital: Array) -> LongRun:
    money = model.units[0]
    rate = model.arrival_rate if isinstance(model, Model) else 1.0
    variance = rate * process.claims.square + process.variance
    drift = model.net_profit * (1 - policy.rate if isinstance(policy, Tax) else 1)
    depth = jnp.where(drift > 0, variance / drift, jnp.inf)
    settling = jnp.where(drift > 0, (depth + capital) / drift, jnp.inf)

    power: Any = 0.0
    if (returns := returns_if_invested(model)) is not None:
        growth = jnp.where(returns.growth > 0, returns.growth, 0.0)
        # Without net profit the returns must first carry the surplus to where they make up for the loss.
        loss = jnp.maximum(-model.net_profit, 0.0)
        depth = jnp.minimum(depth, jnp.sqrt(variance / growth) + jnp.minimum(loss / growth, 1e6 * money))
        # Bad returns can undo any surplus until their drift has outgrown their noise.
        invested = jnp.maximum(jnp.minimum(settling, 2 / growth), returns.spread / growth**2)
        settling = jnp.where(returns.is_idle, settling, jnp.where(growth > 0, invested, jnp.inf))
        power = jnp.minimum(jnp.minimum(returns.tail_power(jnp.zeros(())), model.claims.tail_index), 2) / 2

    if isinstance(policy, LinearBarrier):
        settling = jnp.maximum(settling, depth / policy.slope)
    elif isinstance(policy, ParabolicBarrier):
        settling = jnp.maximum(settling, policy.alpha * depth * (depth + 2 * policy.level))
    elif isinstance(policy, DividendBarrier):
        settling = jnp.asarray(jnp.inf)
    fades_slowly = jnp.less(model.claims.tail_index, 4 if isinstance(policy, ParabolicBarrier) else 2.5)
    return LongRun(settling, fades_slowly, 2 * (capital + money + depth), power)
