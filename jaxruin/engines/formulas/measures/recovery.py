"""The climb back to zero after ruin, as the Gerber–Shiu function with the penalty e^(−Φ·deficit)."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.classical.scale.phase_type import PhaseTypeSolver
from jaxruin.engines.interface import Answer
from jaxruin.engines.penalty import Source
from jaxruin.models import Barrier, Model
from jaxruin.solvers.estimate import Estimate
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
