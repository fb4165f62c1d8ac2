"""What holds for a ruin probability as a function of the capital, whichever engine gives it."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.models import Tax
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.optimise.roots import monotone_inverse


def capital_for(ruin: Curve, probability: Array, enough: Array, unit: Array) -> Estimate:
    """Invert a ruin probability that is at most `probability` at the capital `enough`."""

    def log_ratio(u: Array) -> Estimate:
        found = ruin(u) / probability.reshape(-1, *[1] * (u.ndim - 1))
        value = jnp.maximum(found.value, 1e-300)
        return Estimate(-jnp.log(value), found.error / value)

    return monotone_inverse(log_ratio, jnp.broadcast_to(enough, probability.shape), unit)


def taxed_from(capital: Array, policy: Tax) -> Array:
    """max(capital, threshold), with the right derivative in each where they are equal."""
    tied = capital + (policy.threshold - jax.lax.stop_gradient(policy.threshold))
    return jnp.where(capital == policy.threshold, tied, jnp.maximum(capital, policy.threshold))


def under_tax(ruin: Curve, policy: Tax) -> Curve:
    def taxed(capital: Array) -> Estimate:
        both = ruin(jnp.stack([capital, taxed_from(capital, policy)])).clip(0, 1)
        certain = both.value[1] == 1
        extra = -(select(certain, 0.0, -both[1]).log1p() * (policy.rate / (1 - policy.rate))).expm1()
        return both[0] + (1 - both[0]) * select(certain, jnp.sign(policy.rate), extra)

    return taxed
