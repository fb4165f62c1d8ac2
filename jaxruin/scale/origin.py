"""The scale function at and near zero capital, where a transform cannot be inverted.

Without a Brownian part it is exact up to the smallest claim. Errors are bounds.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.scale.exponent import Exponent
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.special import expm1_ratio


class Origin(NamedTuple):
    """The curves of a `ScaleSolver`, at some capitals."""

    ruin: Estimate
    scale: Estimate
    renewal: Estimate
    renewal_slope: Estimate


class _Expansion(NamedTuple):
    rise: Estimate
    area: Estimate
    slope: Estimate
    curvature: Estimate


def _without_diffusion(exponent: Exponent, u: Array) -> _Expansion:
    """c·W′ = k·c·W with k = (q + λ·P(X > u))/c, up to the claims below u."""
    claims, premium, most = exponent.claims, exponent.premium, exponent.first_rate
    intensity = exponent.model.claim_rate / premium
    # A hair above zero the density is finite and has a derivative.
    nudged = u + 1e-100 / most
    start, tail = claims.tail(jnp.zeros(())), claims.tail(nudged)
    tail += jax.lax.stop_gradient(jnp.where(u == 0, start - tail, 0.0))
    now, average = (exponent.rate / premium + intensity * level for level in (tail, claims.tail(nudged / 2)))
    area = u * expm1_ratio(average * u) / premium
    value = 1 / premium + average * area
    density, missed = claims.density(nudged), intensity * (start - tail) * jnp.exp(most * u) / premium
    return _Expansion(
        Estimate.rounded(average * area).widened(u * missed),
        Estimate.rounded(area).widened(u * u * missed),
        Estimate.rounded(now * value).widened(3 * most * u * missed),
        (Estimate.rounded(now * now * value) - intensity * density / premium).widened(5 * most * missed),
    )


def _with_diffusion(exponent: Exponent, u: Array) -> _Expansion:
    model, premium, most = exponent.model, exponent.premium, exponent.first_rate
    variance = jnp.where(exponent.diffuses, model.half_variance, 1.0)
    bend = premium / variance
    third = bend**2 + (exponent.rate + model.claim_rate * exponent.claims.tail(jnp.zeros(()))) / variance
    doubt = 3 * most**2 * u / variance
    return _Expansion(
        Estimate.rounded(u * (1 - bend * u / 2) / variance).widened(doubt * u * u),
        Estimate.rounded(u * u / (2 * variance)).widened(most * u**3 / variance),
        Estimate.rounded((1 - bend * u) / variance).widened(doubt * u),
        Estimate.rounded((third * u - bend) / variance).widened(doubt),
    )


def near_origin(exponent: Exponent, capital: Array) -> Origin:
    """Beyond 1/first_rate the errors are infinite."""
    near = capital * exponent.first_rate <= 1
    u = jnp.where(near, capital, 0.0)
    model, growth, premium = exponent.model, exponent.growth, exponent.premium
    if exponent.discount is None:
        mean = Estimate.rounded(jnp.where(model.net_profit > 0, exponent.claims.mean, 0.0))
    else:
        mean = model.claims.tail_transform(growth.value)
    terms, start, ruin = _without_diffusion(exponent, u), 1 / premium, mean * (model.claim_rate / premium)
    if model.volatility is not None:
        diffuses = exponent.diffuses
        terms = _Expansion(*(select(diffuses, *pair) for pair in zip(_with_diffusion(exponent, u), terms, strict=True)))
        start, ruin = jnp.where(diffuses, 0.0, start), select(diffuses, 1.0, ruin)
    value = terms.rise + start
    curves = (
        ruin - exponent.drift * (terms.rise - growth * terms.area),
        value * (-growth * u).exp(),
        terms.slope - growth * value,
        terms.curvature - growth * terms.slope,
    )
    return Origin(*(curve.widened(jnp.where(near, 0.0, jnp.inf)) for curve in curves))
