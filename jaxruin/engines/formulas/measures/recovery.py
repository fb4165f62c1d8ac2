"""The climb back to zero after ruin. From a deficit y, the time τ that it takes has E e^(−qτ) = e^(−Φ(q)·y)."""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.classical.scale.phase_type import PhaseTypeSolver
from jaxruin.engines.interface import Answer
from jaxruin.engines.moments import cumulant
from jaxruin.engines.penalty import Source
from jaxruin.models import Barrier, Model
from jaxruin.solvers.approximation import series
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.linalg.matrices import solve_m_matrix
from jaxruin.solvers.resolution import Resolution


@solves("recovery_value", "classical")
@solves("recovery_value", "classical", policy=Barrier)
def _recovery(
    model: Model, resolution: Resolution, capital: Array, discount: Array, policy: Barrier | None = None
) -> Answer:
    exponent = Exponent(model, discount)
    claims, phi = exponent.claims, exponent.phi
    if policy is None and (phases := claims.phases()) is not None:
        exits = -phases[1].sum(1)
        climbs_back = solve_m_matrix(phi.value * jnp.eye(exits.size) - phases[1], exits)[0]
        solver = PhaseTypeSolver(exponent, phases, doublings=32 + 4 * resolution.refinement)
        return Answer(solver.penalty(climbs_back)(capital).clip(0, 1))
    excess = claims.discounted_tail(phi.value)

    @jax.jit
    def source(surplus: Array) -> Estimate:
        """E[e^(−Φ·(X − surplus)); X > surplus], by parts."""
        return Estimate.rounded(claims.tail(surplus), 64) - phi * excess(surplus)

    arguments = {"capital": capital, "discount": discount, "penalty": Source(source, 1.0), "policy": policy}
    return Answer(delegate("gerber_shiu", model, resolution, **arguments).estimate.clip(0, 1))


@solves("recovery_time_moment", "classical", takes=("order",))
@solves("recovery_time_moment", "classical", policy=Barrier, takes=("order",))
def _moment(model: Model, resolution: Resolution, capital: Array, order: int, policy: Barrier | None = None) -> Answer:
    """E τⁿ is a polynomial in y, whose coefficients follow from those of κ by Lagrange's formula. All are positive."""
    cumulants = [cumulant(model, k) for k in range(1, order + 1)]
    exists = (model.net_profit > 0) & cumulants[-1].exists
    if policy is None:
        exists &= cumulant(model, order + 1).exists
    taylor = [select(exists, part.estimate, 1.0) / math.factorial(k) for k, part in enumerate(cumulants, 1)]
    power = ratio = series.divide([Estimate.of(float(k == 0)) for k in range(order)], taylor)
    for _ in range(order - 1):
        power = series.multiply(power, ratio)
    weights = [
        power[order - j] * float((-1) ** (order - j) * math.perm(order - 1, order - j)) for j in range(1, order + 1)
    ]

    def penalty(surplus: Array, deficit: Array) -> Array:
        return deficit * series.horner([weight.value for weight in weights], deficit)

    common = {"capital": capital, "policy": policy}
    found = delegate(
        "gerber_shiu", model, resolution, discount=jnp.zeros(()), penalty=penalty if order > 1 else "deficit", **common
    ).estimate
    found = found if order > 1 else found * weights[0].value
    found = found.widened(jnp.abs(found.value) * sum(weight.error / (weight.value + 1e-300) for weight in weights))
    return Answer((found / delegate("ruin_probability", model, resolution, **common).estimate).clip(0, jnp.inf), exists)
