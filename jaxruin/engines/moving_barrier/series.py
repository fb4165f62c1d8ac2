"""Gerber's series for exponential claims under a linear barrier.

With money in mean claims, p = λ/c and x = 1 + r, each term is a multiple of

    e^(−r(b − u))·(1 − p/x²·e^(−(x − p/x)·u)).

Mármol finds every r from a quadratic. The two roots of each have a fixed product, which leaves xₖ₊₁ = xₖ·c/(c − a).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws.light import GammaFamily
from jaxruin.models import LinearBarrier, Model
from jaxruin.solvers.approximation.alternating import TERMS, alternating_sum
from jaxruin.solvers.estimate import Estimate, select


def has_series(model: Model) -> bool:
    claims = model.claims
    return isinstance(claims, GammaFamily) and isinstance(claims.stages, int) and claims.stages == 1


def _series(load: Array, share: Array, first: Array, level: Array, capital: Array) -> Estimate:
    """The solution whose derivative in capital is 1 on the barrier, for p = `load`, a/c = `share` and r₀ = `first`."""
    rates = first + (1 + first) * jnp.expm1(jnp.minimum(-jnp.log1p(-share) * np.arange(TERMS + 1), 100.0))
    rate, x = rates[:-1], 1 + rates[:-1]
    excess = jnp.maximum(rate + (1 - load), 1e-30)
    gap, log_weight = rate + excess / x, jnp.log(load) - 2 * jnp.log1p(rate)
    exponent = jnp.minimum(gap * level - log_weight, 300.0)
    spread = x / excess * jnp.exp(exponent)
    factors = -jnp.exp(-rate[:, None] * (level - capital)) * jnp.expm1(log_weight[:, None] - gap[:, None] * capital)
    # Under a constant barrier and no discount every r is zero, and the series is geometric with an infinite ratio.
    is_still, roundings = rates[1] == 0, 4 + jnp.abs(exponent)
    geometric = Estimate.rounded(factors[0] / (first + 1 / spread[0]), roundings[0])
    rates = jnp.where(is_still, 1.0, rates)
    return select(is_still, geometric, alternating_sum(rates[0], rates[1:] * spread, factors, roundings))


def series_ruin(model: Model, policy: LinearBarrier, kept: Array) -> Estimate:
    """ψ(u, b), given net profit and a positive slope."""
    mean, premium = model.claims.mean, model.premium_rate
    load = model.claim_rate * mean / premium
    is_reached = policy.slope < premium
    share = jnp.where(is_reached, policy.slope / premium, 0.5)
    level, capital = policy.level / mean, kept / mean

    def unbounded(capital: Array) -> Estimate:
        return Estimate.rounded(load * jnp.exp((load - 1) * capital), 4 + capital)

    added = _series(load, share, share / (1 - share), level, capital) * unbounded(level) * (1 - load)
    return unbounded(capital) + select(is_reached, added, 0.0)


def series_dividends(model: Model, policy: LinearBarrier, kept: Array, discount: Array) -> Estimate:
    """W(u, b), where it is finite and the slope is below the premium."""
    mean, premium = model.claims.mean, model.premium_rate
    share, load, force = policy.slope / premium, model.claim_rate * mean / premium, discount * mean / premium
    # r₀ is the larger root of (1 − share)·r² + middle·r − force, in whichever form does not cancel.
    middle = 1 - share - load - force
    total = jnp.abs(middle) + jnp.sqrt(middle**2 + 4 * (1 - share) * force + 1e-40)
    first = jnp.where(middle > 0, 2 * force / total, total / (2 * (1 - share)))
    return _series(load, share, first, policy.level / mean, kept / mean) * mean
