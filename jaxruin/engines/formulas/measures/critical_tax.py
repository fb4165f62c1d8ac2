"""A scan of tax rates for the first at which some threshold raises more than 0 does."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.formulas.tax import TaxSetting
from jaxruin.engines.interface import NO_VOLATILITY, Answer
from jaxruin.models import Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.roots import bracketed_root, implicit, monotone_inverse, with_slope
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches

_ODDS = np.geomspace(1e-3, 1e4, 41)
"""The values of γ/(1 − γ) that are scanned. M* can return to 0 at higher rates, so one bracket will not do."""

_PEAKS = 4


@solves("critical_tax_rate", "classical", "interest", only=NO_VOLATILITY)
def _critical(model: Model, resolution: Resolution, discount: Array) -> Answer:
    untaxed = TaxSetting.of(model, resolution, jnp.zeros(()), discount, None)
    edges, scale = untaxed.mesh(resolution)
    scales, slopes = untaxed.solver.coarse(edges)
    hazards, within = slopes / scales, edges[1:] <= untaxed.bounds.farthest_optimum

    @functools.partial(jax.jit, static_argnums=1)
    def advantage(odds: Array, polished: bool) -> Estimate:
        """A number that is positive if, and only if, some threshold raises more than 0 does."""
        setting = dataclasses.replace(untaxed, power=1 + odds)
        integral = setting.integral(edges, scale)
        # v/G − 1 has the sign of what a slightly higher threshold gains.
        rises = setting.revenue(integral.at_edges, odds / setting.power) * hazards - 1
        losses = setting.loss(edges, integral.at_edges, integral.bends / setting.power)
        has_peak = (rises.value[:-1] > 0) & (rises.value[1:] <= 0) & within
        rank = jnp.where(has_peak, -jnp.minimum(losses.value[:-1], losses.value[1:]), -jnp.inf)
        index = jax.lax.top_k(jax.lax.stop_gradient(rank), _PEAKS)[1]
        is_peak, low, high = has_peak[index], edges[index], edges[index + 1]
        peaks = select(losses.value[index] < losses.value[index + 1], losses[index], losses[index + 1])

        @jax.jit
        def falls(threshold: Array) -> Array:
            value, slope = with_slope(lambda x: scale(x).value, threshold)
            return 1 - odds * integral(threshold).value * (slope / value + setting.phi)

        if polished:
            root = bracketed_root(falls, low, jnp.where(is_peak, high, low), 1e-9 * high)
            on_atom = root > high * (1 - 2e-9)
            place = jnp.where(on_atom, high, implicit(falls, root, is_peak & ~on_atom))
            peaks = setting.loss(place, integral(place), scale(place).log())
        gains = select(is_peak, losses[0] - peaks, -1.0)
        values, errors = jnp.append(gains.value, rises.value[0]), jnp.append(gains.error, rises.error[0])
        return Estimate(values.max(), (values + errors).max() - values.max())

    at_once = _ODDS.size if model.claims.is_smooth else 1
    scanned = jax.lax.stop_gradient(map_in_batches(lambda odds: advantage(odds, False), at_once, jnp.asarray(_ODDS)))
    pays = scanned.value > scanned.error
    high = jnp.min(jnp.where(pays, _ODDS, _ODDS[-1]))
    odds = monotone_inverse(lambda odds: map_in_batches(lambda one: advantage(one, True), 2, odds), high, 1e-3 * high)
    rate = Estimate(odds.value / (1 + odds.value), odds.error / (1 + odds.value) ** 2)

    # If W′ falls from 0, then b* > 0, and M* tends to it as the rate tends to 1.
    may_pay = ~(scanned.value < -scanned.error)
    exists = may_pay.any() | (untaxed.solver.derivatives(jnp.zeros(())).curvature.value < 0)
    return Answer(rate.widened(jnp.where(pays.any(), 0.0, 1 / _ODDS[-1])), untaxed.exists & exists)
