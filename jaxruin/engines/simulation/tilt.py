"""Exponential tilting, under which ruin by light-tailed claims is no longer rare."""

import functools
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.simulation.arrivals import PoissonArrivals, RenewalArrivals
from jaxruin.engines.simulation.claims import RegimeClaims, TabledClaims
from jaxruin.engines.simulation.diffusion import Diffusion
from jaxruin.engines.simulation.mixing import Mixing
from jaxruin.engines.simulation.motion import State
from jaxruin.engines.simulation.process import Process, Surplus, states_of
from jaxruin.engines.simulation.switching import Switching
from jaxruin.models import RegimeModel
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.tracing.pytrees import either

_STEEPEST = 200.0
"""The largest tilt, per natural unit of money."""

_BISECTIONS = 44

MOST_UNEVEN = 16.0
"""The most by which a tilt may prefer one regime to another. It bounds the likelihood ratio."""

_GROWTHS = np.append(0.0, 1.5 ** np.arange(15))
"""The e-folds by which a likelihood ratio may grow until a horizon. With regimes the best of these is taken."""


class Tilt(NamedTuple):
    process: Process
    rate: Number
    log_bound: Number
    """The log of Lundberg's bound, which no path's discounted likelihood ratio at ruin exceeds."""
    log_bound_from: Callable[[State], Array] | None = None
    """With regimes, the log of that bound for a path that starts from a state."""


def is_light(model: Surplus) -> Array | bool:
    """Whether the claims have exponential moments: a Python bool if the law's type tells."""
    each = [_has_exponential_moments(state.claims.decay_rate) for state in states_of(model)]
    return False if any(light is False for light in each) else functools.reduce(operator.and_, each)


def _has_exponential_moments(limit: Array | float | None) -> Array | bool:
    if limit is None or isinstance(limit, float):
        return bool(limit)
    return limit > 0


def tilt_toward_ruin(
    process: Process, model: Surplus, policy: Policy | None, capital: Array, horizon: Array | None
) -> Tilt:
    """Tilt by Lundberg's root, or by more if ruin would then come after the horizon.

    A policy or an economy would give the likelihood ratio a heavy tail, so with them nothing is tilted.
    """
    motion, claims, arrivals = process.motion, process.claims, process.motion.arrivals
    if isinstance(model, RegimeModel):
        is_tilted = policy is None and is_light(model) is not False
        return _tilt_of_regimes(process, model, capital, horizon) if is_tilted else Tilt(process, 0.0, 0.0)
    is_plain = policy is None and motion.income.force is None and isinstance(claims, TabledClaims)
    diffuses_between_renewals = isinstance(arrivals, RenewalArrivals) and isinstance(motion, Diffusion)
    # No one tilt suits every rate that a path may draw.
    if not is_plain or isinstance(motion, Mixing) or diffuses_between_renewals or is_light(model) is False:
        return Tilt(process, 0.0, 0.0)
    assert isinstance(claims, TabledClaims)
    premium, discount = motion.income.premium, motion.discount

    def exponent(rate: Array) -> Array:
        """κ(−rate) − q or, with renewal arrivals, a number of the same sign."""
        log_transform = claims.law.log_transform(rate)
        if isinstance(arrivals, RenewalArrivals):
            return log_transform + arrivals.waits.log_transform(-premium * rate - discount)
        from_claims = jnp.where(arrivals.rate > 0, arrivals.rate * jnp.expm1(log_transform), 0.0)
        return from_claims + rate * (process.variance * rate / 2 - premium) - discount

    deadline = horizon if isinstance(arrivals, PoissonArrivals) else None

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        value, slope = with_slope(exponent, middle)
        is_short = (value < 0) | (deadline is not None and slope * deadline < capital)
        return jnp.where(is_short, middle, bracket[0]), jnp.where(is_short, bracket[1], middle)

    limit = jnp.asarray(model.claims.decay_rate, float)
    if isinstance(arrivals, PoissonArrivals):
        limit = jnp.where(arrivals.rate > 0, limit, jnp.inf)
    rate = jax.lax.fori_loop(0, _BISECTIONS, halve, (jnp.zeros(()), jnp.minimum(limit, _STEEPEST / model.units[0])))[0]
    # Any tilt gives the same mean, so a derivative holds it fixed.
    rate = jax.lax.stop_gradient(rate)

    if isinstance(arrivals, RenewalArrivals):
        of_waits = jax.lax.stop_gradient(jnp.where(rate > 0, -premium * rate - discount, 0.0))
        motion = replace(motion, arrivals=arrivals.tilted(of_waits))
    else:
        assert isinstance(arrivals, PoissonArrivals)
        log_factor = jnp.where(arrivals.rate > 0, claims.law.log_transform(rate), 0.0)
        motion = replace(motion, arrivals=replace(arrivals, log_factor=log_factor))
    if isinstance(motion, Diffusion):
        motion = replace(motion, tilt=rate)
    log_bound = -rate * capital + (0.0 if deadline is None else jnp.maximum(exponent(rate), 0.0) * deadline)
    return Tilt(Process(motion, claims.tilted(rate)), rate, jax.lax.stop_gradient(log_bound))


def _tilt_of_regimes(process: Process, model: RegimeModel, capital: Array, horizon: Array | None) -> Tilt:
    """Tilt the claims by r, and a switch from i to j by hⱼ/hᵢ (Asmussen and Albrecher, chapter VII).

    With F the matrix exponent of the loss, a positive h = (q + s − F(r))⁻¹·1 makes h·e^(−r·surplus − (q + s)·t) a
    supermartingale. At Lundberg's root h is Perron's vector. Slow regimes make that so uneven that the likelihood
    ratio has a vast variance, and r then stops short of the root.
    """
    motion, claims = process.motion, process.claims
    assert isinstance(motion, Switching)
    assert isinstance(claims, RegimeClaims)
    rates, premiums, discount, capital, deadline = jax.lax.stop_gradient(
        (motion.chain.rates, motion.income.premium, motion.discount, capital, 0.0 if horizon is None else horizon)
    )
    is_claim = np.eye(len(rates), dtype=bool)
    switches, start = jnp.where(is_claim, 0.0, rates), motion.chain.initial > 0
    limit = jnp.array([_STEEPEST / model.units[0], *(state.claims.decay_rate for state in model.states)]).min()

    def log_transforms(rate: Array) -> Array:
        return jnp.stack([each.law.log_transform(rate) for each in claims.each])

    def steepest(growth: Array) -> tuple[Array, Array]:
        def halve(_: int, found: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            low, high, known = found
            middle = (low + high) / 2
            own = jnp.diagonal(rates) * jnp.expm1(log_transforms(middle)) - middle * premiums
            h = jnp.linalg.solve(jnp.diag(switches.sum(1) + discount + growth - own) - switches, jnp.ones(len(rates)))
            holds = (middle > 0) & (h.min() > 0) & (h.max() < MOST_UNEVEN * h.min())
            return either(holds, (middle, high, jnp.log(h / h.min())), (low, middle, known))

        return jax.lax.fori_loop(0, _BISECTIONS, halve, (jnp.zeros(()), limit, jnp.zeros(len(rates))))[::2]

    growths = jnp.zeros(1) if horizon is None else _GROWTHS / jnp.where(deadline > 0, deadline, 1.0)
    tilts, log_heights = jax.vmap(steepest)(growths)
    log_bounds = growths * deadline - tilts * capital + jnp.max(jnp.where(start, log_heights, 0.0), axis=1)
    rate, log_h, growth, log_bound = (
        part[jnp.argmin(log_bounds)] for part in (tilts, log_heights, growths, log_bounds)
    )

    def log_bound_from(state: State) -> Array:
        return log_h[state.regime] - rate * state.surplus + growth * (deadline - state.time)

    motion = motion.tilted(jnp.where(is_claim, log_transforms(rate), log_h - log_h[:, None]))
    return Tilt(Process(motion, claims.tilted(rate)), rate, log_bound, log_bound_from)
