"""Moments of a law and cumulants of the surplus, each with its error and whether it exists."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw, Mixture
from jaxruin.models import Model
from jaxruin.solvers.approximation.quadrature import integrate
from jaxruin.solvers.estimate import Estimate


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


def cumulant(model: Model, order: int) -> Moment:
    """Of the premium less the claims in a unit of time: the net profit, σ² + λ·E X², and from there λ·E (−X)^order."""
    claims, exists = law_moment(model.claims, order).times(model.claim_rate)
    if order == 1:
        return Moment(model.premium_rate - claims if model.loading is None else claims * model.loading, exists)
    return Moment(claims + 2 * model.half_variance if order == 2 else claims * (-1) ** order, exists)
