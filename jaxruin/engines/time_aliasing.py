"""What an inversion in time misses when claims lie on or near a lattice.

The law of the time of ruin then oscillates with the time that the premium needs to cross one span. If that is too fast
for the inversion, all of its filters alias it alike, so its size has to be known beforehand.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.claims_transform import claims_transform
from jaxruin.laws import ClaimLaw, Mixture
from jaxruin.models import Model
from jaxruin.solvers.estimate import Curve, Estimate
from jaxruin.solvers.resolution import Resolution

_WAVE_NUMBERS = 384
# Between these shares of the top frequency, the filters differ enough to show the aliasing.
_SEEN_FROM, _SEEN_UP_TO = 0.4, 0.7
_COARSE = Resolution(6)


def _characteristic(claims: ClaimLaw, k: Array) -> Array:
    """E e^(−ikX). A single smooth law comes near a lattice only by being narrow, and then it is nearly normal."""
    if claims.is_smooth and not isinstance(claims, Mixture):
        return jnp.exp(-1j * k * claims.typical) * jnp.exp(-(k**2) * claims.variance / 2)
    return 1 - claims_transform(claims, _COARSE)(k).value


def with_aliasing(
    curve: Curve,
    model: Model,
    time: Array,
    discounts: Array,
    cumulative: bool = True,
    returns: tuple[Array, Array | float] | None = None,
) -> Curve:
    """Widen the error of P(T ≤ time), or of its density, as inverted from the complex `discounts`.

    The drift and the variance of any `returns` on the surplus blur the lattice.
    """
    model, time, top, returns = jax.lax.stop_gradient((model, time, discounts.imag.max(), returns))
    claims, premium, count = model.claims, model.premium_rate, model.claim_rate * time
    mean, square = claims.typical, claims.moment(2)
    size, variance = jnp.minimum(square / mean, 25 * mean), count * square + 2 * model.half_variance * time
    peak_width, fastest = 1 / jnp.sqrt(count * mean * size), top / premium

    # The peak at zero is the smooth part of the law.
    first = jnp.maximum(_SEEN_FROM * fastest, jnp.maximum(3 / size, 6 * peak_width))
    step = jnp.maximum(1.5 * peak_width, fastest / _WAVE_NUMBERS)
    k = first + step * np.arange(_WAVE_NUMBERS)
    wave = _characteristic(claims, k)
    if returns is not None:
        wave *= jnp.exp(-((k * mean) ** 2) * time * (returns[0] ** 2 * time / 24 + returns[1] / 4))
    strength = jnp.abs(wave) * jnp.exp(-count * (1 - wave.real) - model.half_variance * k**2 * time)
    unseen = jnp.maximum(strength - jnp.max(jnp.where(k <= _SEEN_UP_TO * fastest, strength, 0.0)), 0.0)
    if claims.is_smooth:
        # A smooth law's error is estimated point by point, and that estimate passes through zero now and then.
        unseen += 0.1 * strength
    amplitude = jnp.sum(unseen * (1 / k**2 if cumulative else premium / k)) * step / (np.pi * mean)

    def widened(capital: Array) -> Estimate:
        # Ruin at that very time: the ballot theorem's share of the paths that end near zero, by Bernstein's bound.
        found, lead = curve(capital), jnp.abs(capital + model.net_profit * time)
        share = (capital + mean) / (capital + mean + premium * time)
        near_zero = jnp.exp(-jnp.nan_to_num(lead**2 / (2 * variance + square / mean * lead)))
        if cumulative:
            near_zero = jnp.minimum(near_zero, 10 * jnp.abs(found.value))
        return found.widened(jnp.where(count > 0, amplitude * share * near_zero, 0.0))

    return widened
