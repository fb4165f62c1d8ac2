"""What is known of the present value before any solve: whether it exists, how its tails fall and its scales."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.invested import Returns
from jaxruin.models import Model
from jaxruin.solvers.equations.characteristic import CoarseExponent
from jaxruin.solvers.resolution import Resolution

# Logarithms of frequency times the size of Z. Past the upper end a phase would lose half of its digits.
_GRID = np.linspace(-70.0, 20.0, 256)


def returns_of(model: Model, resolution: Resolution) -> Returns:
    """Every jump until the discount factor has died out counts, so their rules need digits to spare."""
    return Returns.of(model, Resolution(resolution.digits + 2, resolution.refinement + (resolution.digits > 6)))


def exists(model: Model, returns: Returns) -> Array:
    """Whether the discount factor tends to zero: α > λ_D·E log S."""
    return ~returns.is_idle & ~returns.ruin_is_certain(model)


def tail_power(returns: Returns) -> Array:
    """κ, where the economy alone makes P(|Z| > z) fall like z^(−κ). Any power above 2 is as good as 2."""
    if not returns.rates.size:
        is_slow = returns.drift < returns.variance
        return jnp.where(is_slow, 2 * returns.drift / jnp.where(is_slow, returns.variance, 1.0), 2.0)
    power = returns.tail_power(jnp.zeros(()))
    return jnp.where(power < 2, power, 2.0)


def coarse_exponent(model: Model, returns: Returns) -> CoarseExponent:
    """ν(x), with the claims below √2/x counted as drift and variance and the larger ones as the end of the wave."""
    logs, rates = jnp.clip(returns.logs[1], -2, 2), returns.rates[1]
    diffusion = (returns.variance + jnp.abs(rates @ logs**2)) / 2
    drift = jnp.maximum(returns.drift + rates @ logs, 0.0)
    turnover, premium = drift + diffusion, model.premium_rate
    t = jnp.asarray(_GRID) - jnp.log(premium / turnover + jnp.sqrt(model.half_variance / turnover))

    x = jnp.exp(t)
    sizes = jnp.append(np.sqrt(2) / x, 0.0)
    middles = (sizes[:-1] + sizes[1:]) / 2
    outflow = model.claim_rate * model.claims.tail(middles) * -jnp.diff(sizes)
    paid, noise = jax.lax.cumsum(jnp.stack([outflow, outflow * middles]), axis=1, reverse=True)
    unpaid = jnp.minimum(model.net_profit + jnp.cumsum(outflow) - outflow, premium)
    profit = jnp.where(jnp.isfinite(model.net_profit), unpaid, premium - paid)
    return jax.lax.stop_gradient(
        CoarseExponent(t, 1j * x * profit - (model.half_variance + noise) * x**2, diffusion, drift)
    )
