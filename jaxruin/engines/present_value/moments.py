"""The mean and the variance of the present value (Delgado, theorem 4.1.1)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw, Mixture
from jaxruin.models import Interest, Market, Model
from jaxruin.solvers.approximation.quadrature import integrate
from jaxruin.solvers.estimate import Estimate, select


class Moment(NamedTuple):
    """Where a moment does not exist, its estimate is a finite number of no meaning."""

    estimate: Estimate
    exists: Array

    def times(self, rate: Array) -> "Moment":
        return Moment(self.estimate * rate, self.exists | (rate == 0))


def law_moment(law: ClaimLaw, order: int) -> Moment:
    """E X^order, for a whole order of either sign."""
    if isinstance(law, Mixture):
        shares = law.shares
        parts = [law_moment(part, order).times(share) for part, share in zip(law.components, shares, strict=True)]
        exists = jnp.all(jnp.stack([part.exists for part in parts]))
        return Moment(sum((part.estimate for part in parts), Estimate.of(0.0)), exists)
    if order < 0:
        return _inverse_moment(law, -order)
    value = law.moment(order)
    found = Estimate.rounded(jnp.where(jnp.isfinite(value), value, 1.0), 16)
    if type(law).moment is ClaimLaw.moment and type(law).stop_loss is ClaimLaw.stop_loss:
        # The moment is a quadrature, whose remainder past the breakpoints is good only to the tail's next power.
        edges = law.quadrature_breakpoints()
        body = integrate(lambda x: order * x ** (order - 1) * law.tail(x), edges[:-1], edges[1:]).sum()
        ratios = jnp.diff(law.log_tail(edges[-1] * np.array([0.25, 0.5, 1.0])))
        bend = jnp.nan_to_num(jnp.abs(ratios[1] - ratios[0]) / jnp.abs(ratios[1] + order * np.log(2)) ** 2)
        found = found.widened(4 * body.error + 4 * jnp.abs(found.value - body.value) * jnp.minimum(bend, 1))
    return Moment(found, jnp.isfinite(value))


def _inverse_moment(law: ClaimLaw, order: int) -> Moment:
    if law.atoms is not None:
        values, probabilities = law.atoms
        terms = Estimate.rounded(probabilities / jnp.where(values > 0, values, 1.0) ** order)
        return Moment(terms.sum(), ~jnp.any((values == 0) & (probabilities > 0)))
    breakpoints = law.quadrature_breakpoints()
    start = jax.lax.stop_gradient(jnp.min(jnp.where(breakpoints > 1e-60 * breakpoints[-1], breakpoints, jnp.inf)))
    edges = jnp.where(breakpoints < start, start, breakpoints)
    orders = np.array([0, order])[:, None, None]
    totals = integrate(lambda x: law.density(x) / x**orders, edges[:-1], edges[1:]).sum()

    # Below the breakpoints the density is continued as a power, which tells whether the integral converges.
    heights = law.density(start * np.array([0.5, 0.25, 0.125]))
    alive = heights[-1] * start > 1e-250
    logs = jnp.log2(jnp.where(alive, heights, 1.0))
    margins = 1 - jnp.diff(logs) - order
    converges = margins[1] > 1e-7
    margins = jnp.where(converges, margins, 1.0)
    heads = jnp.where(alive, heights[0], 0.0) * (start / 2) ** (1 - order) * 2**margins / margins
    head = Estimate(heads[0], 4 * jnp.abs(heads[0] - heads[1]) * (1 + 1 / margins[1]))
    # Probability that the density does not account for belongs to atoms that the law does not declare.
    missing = jnp.abs(law.tail(start) - law.tail(edges[-1]) - totals.value[0])
    found = totals[1] + head
    return Moment(found.widened(10 * missing * found.value), (converges | ~alive) & (law.tail(0.0) > 1 - 1e-12))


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


def _decay_rate(model: Model, order: int, jumps: Moment) -> Moment:
    """μₖ, the rate at which E D(t)ᵏ falls. It counts as existing only if it is positive beyond rounding."""
    drift, variance = _continuous_part(model)
    rate = drift * order - variance * (order**2 / 2) - jumps.estimate
    exists = jumps.exists & (rate.value > 4 * order * drift.error)
    return Moment(select(exists, rate, 1.0), exists)


def _mean(model: Model, jumps: Moment) -> Moment:
    rate, outflow = _decay_rate(model, 1, jumps), law_moment(model.claims, 1).times(model.claim_rate)
    profit = model.premium_rate - outflow.estimate if model.loading is None else outflow.estimate * model.loading
    return Moment(profit / rate.estimate, rate.exists & outflow.exists)


def mean(model: Model) -> Moment:
    """(c − λ·E X)/μ₁."""
    return _mean(model, _jump_terms(model, 1))


def mean_and_variance(model: Model) -> tuple[Moment, Moment]:
    """The variance is (σ² + λ·E X² + (E Z)²·(σ_D² + λ_D·E (S − 1)²))/μ₂, a form in which nothing large cancels."""
    jumps, squared_jumps = _jump_terms(model, 1), _jump_terms(model, 2)
    first, rate = _mean(model, jumps), _decay_rate(model, 2, squared_jumps)
    claims = law_moment(model.claims, 2).times(model.claim_rate)
    spread = _continuous_part(model)[1] + squared_jumps.estimate - jumps.estimate * 2
    noise = claims.estimate + 2 * model.half_variance + first.estimate * first.estimate * spread
    return first, Moment(noise / rate.estimate, rate.exists & first.exists & claims.exists)
