"""The moments of the present value (Delgado, theorem 4.1.1), of all future business or of that up to a time."""

import math

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.moments import Moment, cumulant, law_moment
from jaxruin.models import Interest, Market, Model
from jaxruin.solvers.equations.triangular import triangular_flow
from jaxruin.solvers.estimate import Estimate, select


def _jump_terms(model: Model, order: int) -> Moment:
    """λ_D·(E S^order − 1)."""
    total, exists = Estimate.of(0.0), jnp.asarray(True)
    for jumps, power in model.economy.discount_jumps() if isinstance(model.economy, Market) else ():
        moment = law_moment(jumps.factor, power * order).times(jumps.rate)
        total, exists = total + moment.estimate - jumps.rate, exists & moment.exists
    return Moment(total, exists)


def _continuous_part(model: Model) -> tuple[Estimate, Estimate]:
    """α and σ_D²."""
    economy = model.economy
    if isinstance(economy, Interest):
        return Estimate.of(economy.force), Estimate.of(0.0)
    assert isinstance(economy, Market)
    return Estimate.rounded(economy.discount_drift), Estimate.rounded(economy.discount_variance)


def _signed_rate(model: Model, order: int, jumps: Moment) -> Estimate:
    """μₖ, the rate at which E D(t)ᵏ falls."""
    drift, variance = _continuous_part(model)
    return drift * order - variance * (order**2 / 2) - jumps.estimate


def _decay_rate(model: Model, order: int, jumps: Moment) -> Moment:
    """μₖ, which counts as existing only if it is positive beyond rounding."""
    rate = _signed_rate(model, order, jumps)
    exists = jumps.exists & (rate.value > 4 * order * _continuous_part(model)[0].error)
    return Moment(select(exists, rate, 1.0), exists)


def _mean(model: Model, jumps: Moment) -> Moment:
    rate, profit = _decay_rate(model, 1, jumps), cumulant(model, 1)
    return Moment(profit.estimate / rate.estimate, rate.exists & profit.exists)


def mean(model: Model) -> Moment:
    """(c − λ·E X)/μ₁."""
    return _mean(model, _jump_terms(model, 1))


def mean_and_variance(model: Model) -> tuple[Moment, Moment]:
    """The variance is (σ² + λ·E X² + (E Z)²·(σ_D² + λ_D·E (S − 1)²))/μ₂, a form in which nothing large cancels."""
    jumps, squared_jumps = _jump_terms(model, 1), _jump_terms(model, 2)
    first, rate = _mean(model, jumps), _decay_rate(model, 2, squared_jumps)
    claims = cumulant(model, 2)
    spread = _continuous_part(model)[1] + squared_jumps.estimate - jumps.estimate * 2
    noise = claims.estimate + first.estimate * first.estimate * spread
    return first, Moment(noise / rate.estimate, rate.exists & first.exists & claims.exists)


def moment(model: Model, order: int, horizon: Array | None) -> Moment:
    """mₙ = E Z(t)ⁿ, from mₖ′ = −μₖ·mₖ + Σⱼ C(k, j)·κⱼ·mₖ₋ⱼ with the cumulants κⱼ. Without a horizon mₖ′ is 0."""
    orders = range(1, order + 1)
    cumulants, jumps = [cumulant(model, k) for k in orders], [_jump_terms(model, k) for k in orders]
    exists = jnp.all(jnp.stack([part.exists for part in (*cumulants, *jumps)]))

    def row(k: int) -> list[Estimate]:
        return [cumulants[k - j - 1].estimate * math.comb(k, j) for j in range(k)]

    if horizon is not None:
        rows = [[*row(k), -_signed_rate(model, k, jumps[k - 1])] for k in orders]
        return Moment(triangular_flow([[Estimate.of(0.0)], *rows], horizon)[order], exists | (horizon == 0))
    moments = [Estimate.of(1.0)]
    for k in orders:
        rate, terms = _decay_rate(model, k, jumps[k - 1]), zip(row(k), moments, strict=True)
        moments.append(sum((weight * lower for weight, lower in terms), Estimate.of(0.0)) / rate.estimate)
        exists &= rate.exists
    return Moment(moments[order], exists)
