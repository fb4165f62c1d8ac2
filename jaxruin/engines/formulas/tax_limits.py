"""Bounds on the tax revenue, and what it, ruin and the extra capital come to in the limit (Ortiz, chapters 2 and 3)."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.curves import taxed_from
from jaxruin.engines.formulas.barrier import mean_dividends
from jaxruin.engines.formulas.tax import TaxSetting
from jaxruin.engines.interface import KNOWN_TAIL, NO_VOLATILITY, Answer
from jaxruin.models import Model, Tax
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


def _annuity(capital: Array, policy: Tax, rate: Estimate) -> Answer:
    """The tax on a surplus that only rises, discounted at `rate` per unit of its rise."""
    is_finite, climb = rate.value > 0, taxed_from(capital, policy) - capital
    return Answer((rate * -climb).exp() * policy.rate / select(is_finite, rate, 1.0), is_finite | (policy.rate == 0))


@solves("tax_revenue_lower_bound", "classical", policy=Tax, only=NO_VOLATILITY)
def _lower(model: Model, resolution: Resolution, capital: Array, policy: Tax, discount: Array) -> Answer:
    return _annuity(capital, policy, Estimate.rounded((model.claim_rate + discount) / model.premium_rate, 32))


@solves("tax_revenue_upper_bound", "classical", policy=Tax, only=NO_VOLATILITY)
def _upper(model: Model, resolution: Resolution, capital: Array, policy: Tax, discount: Array) -> Answer:
    return _annuity(capital, policy, Estimate.rounded(discount / model.premium_rate, 32))


@solves("tax_revenue_limit", "classical", policy=Tax)
def _limit(model: Model, resolution: Resolution, capital: Array, policy: Tax, discount: Array, towards: str) -> Answer:
    if towards == "large_capital":
        return _annuity(capital, policy, Exponent(model, discount).phi)
    start = taxed_from(capital, policy)
    if towards == "high_rate":
        return Answer(mean_dividends(model, resolution, capital, start, discount) * policy.rate)
    untaxed = TaxSetting.of(model, resolution, jnp.zeros(()), discount, start)
    return untaxed.by_integrating_factor(resolution, capital, policy)


@solves("taxed_ruin_approximation", "classical", "interest", policy=Tax)
def _ruin(model: Model, resolution: Resolution, capital: Array, policy: Tax) -> Answer:
    points = jnp.append(capital, taxed_from(capital, policy))
    ruin = delegate("ruin_probability", model, resolution, capital=points).estimate
    return Answer(ruin[: capital.size] + ruin[capital.size :] * (policy.rate / (1 - policy.rate)))


@solves("extra_capital_approximation", "classical", policy=Tax, only=KNOWN_TAIL)
def _extra(model: Model, resolution: Resolution, capital: Array, policy: Tax) -> Answer:
    decay, index = Exponent(model, None).decay, jnp.asarray(model.claims.tail_index)
    is_light, is_power = decay.value > 0, jnp.isfinite(index) & (index > 1)
    folds = Estimate.rounded(-jnp.log1p(-policy.rate) + jnp.zeros_like(capital))
    by_power = (folds / (Estimate.rounded(jnp.where(is_power, index, 2.0)) - 1)).expm1() * capital
    found = select(is_light, folds / select(is_light, decay, 1.0), by_power)
    return Answer(found, (model.net_profit > 0) & (is_light | is_power))
