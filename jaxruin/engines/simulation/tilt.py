"""Exponential tilting, under which ruin by light-tailed claims is no longer rare."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation.arrivals import PoissonArrivals, RenewalArrivals
from jaxruin.engines.simulation.claims import TabledClaims
from jaxruin.engines.simulation.diffusion import Diffusion
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.solvers.optimise.roots import with_slope

_STEEPEST = 200.0
"""The largest tilt, per natural unit of money."""

_BISECTIONS = 44


class Tilt(NamedTuple):
    process: Process
    rate: Number
    log_bound: Number
    """The log of Lundberg's bound, which no path's discounted likelihood ratio at ruin exceeds."""


def is_light(model: Surplus) -> Array | bool:
    """Whether the claims have exponential moments: a Python bool if the law's type tells."""
    limit = model.claims.decay_rate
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
    is_plain = policy is None and motion.income.force is None and isinstance(claims, TabledClaims)
    diffuses_between_renewals = isinstance(arrivals, RenewalArrivals) and isinstance(motion, Diffusion)
    if not is_plain or diffuses_between_renewals or is_light(model) is False:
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
        log_factor = jnp.where(arrivals.rate > 0, claims.law.log_transform(rate), 0.0)
        motion = replace(motion, arrivals=replace(arrivals, log_factor=log_factor))
    if isinstance(motion, Diffusion):
        motion = replace(motion, tilt=rate)
    log_bound = -rate * capital + (0.0 if deadline is None else jnp.maximum(exponent(rate), 0.0) * deadline)
    return Tilt(Process(motion, claims.tilted(rate)), rate, jax.lax.stop_gradient(log_bound))
