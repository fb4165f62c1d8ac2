"""The whole area under a solver's `ruin`, which is what shareholders inject from a capital of zero.

It is 1/Φ − β/q, which cancels at a small discount. With ℓ(y) = (1 − e^(−Φy))/Φ it is also

    (σ²/2 + λ·∫ ℓ(y)·P(X > y) dy)·Φ/q.
"""

import math

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.laws import ClaimLaw
from jaxruin.solvers.approximation.quadrature import integrate
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.approximation.waves import expm1
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.special import decayed_length


def per_drift(exponent: Exponent) -> Estimate:
    """Φ/q. Without net profit the exponent's own drift is a small difference."""
    divides = (exponent.model.net_profit <= 0) & (exponent.rate > 0)
    quotient = exponent.phi / jnp.where(divides, exponent.rate, 1.0)
    return select(divides, quotient, 1.0 / select(divides, 1.0, exponent.drift))


def whole_area(exponent: Exponent, of_claims: Estimate | None = None) -> Estimate:
    """`of_claims` is λ times the integral, for a solver that has it in closed form."""
    model, phi = exponent.model, exponent.phi
    if of_claims is None:
        atoms = model.claims.atoms
        found = _of_tail(exponent.claims, phi.value) if atoms is None else _of_atoms(*atoms, phi.value)
        of_claims = select(model.claim_rate > 0, found, 0.0) * model.claim_rate
    # The integral falls no faster than 1/Φ.
    moved = of_claims.value * phi.error / jnp.where(phi.value > 0, phi.value, jnp.inf)
    return (of_claims.widened(moved) + model.half_variance) * per_drift(exponent)


def _of_atoms(values: Array, probabilities: Array, rate: Array) -> Estimate:
    """Each gives (e^(−z) − 1 + z)/z² times its square, at z = Φ·x."""
    is_small = rate * values < 0.1
    near, far = jnp.where(is_small, rate * values, 0.0), jnp.where(is_small, 1.0, rate * values)
    series = horner([1 / math.factorial(k + 2) for k in range(10)], -near)
    shares = jnp.where(is_small, series, (expm1(-far) + far) / far**2)
    return Estimate.rounded(jnp.sum(probabilities * values**2 * shares), 32 + math.sqrt(values.size) / 4)


def _of_tail(claims: ClaimLaw, rate: Array) -> Estimate:
    edges = claims.quadrature_breakpoints()
    rates = jnp.stack([rate, jnp.zeros(())])[:, None, None]
    body = integrate(lambda y: claims.tail(y) * decayed_length(y, rates), edges[:-1], edges[1:]).sum()
    is_discounted, last = rate > 0, edges[-1]
    beyond = jnp.nan_to_num(claims.stop_loss(last), posinf=0.0)
    rest = Estimate.rounded(beyond * decayed_length(last, rate), 64)
    rest = rest.widened(jnp.abs(beyond) * jnp.exp(-rate * last) / jnp.where(is_discounted, rate, 1.0))
    # Without discount a heavy tail holds much of it past the last edge. The panels then give only the slope in Φ.
    half_square = Estimate.rounded(jnp.nan_to_num(claims.moment(2), posinf=0.0) / 2, 256)
    plain = half_square + (body.value[0] - body.value[1])
    return select(is_discounted, body[0] + rest, plain.widened(body.error[0]))
