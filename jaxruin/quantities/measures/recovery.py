"""What is paid when a ruined surplus climbs back to zero (Mejía, Flores and Rodríguez, definition 3.7)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Barrier, Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.penalty import Source
from jaxruin.quantities.routes import Answer, delegate, quantity, solves
from jaxruin.result import Result
from jaxruin.scale import Exponent
from jaxruin.scale.phase_type import PhaseTypeSolver
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.matrices import solve_m_matrix
from jaxruin.solvers.resolution import Resolution


@quantity()
def recovery_value(
    model: Model,
    capital: ArrayLike,
    discount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """E[e^(−qT′); T′ < ∞], where T′ is the first time after ruin at which the surplus is back at zero.

    It is `gerber_shiu` with the penalty e^(−Φ·deficit). Without discount it is the probability of ruin and recovery.
    """
    return evaluate("recovery_value", model, tolerance, refinement, capital=capital, discount=discount, policy=policy)


@solves(recovery_value, "classical")
@solves(recovery_value, "classical", policy=Barrier)
def _recovery(
    model: Model, resolution: Resolution, capital: Array, discount: Array, policy: Barrier | None = None
) -> Answer:
    exponent = Exponent(model, discount)
    claims, growth = exponent.claims, exponent.growth
    if policy is None and (phases := claims.phases()) is not None:
        exits = -phases[1].sum(1)
        climbs_back = solve_m_matrix(growth.value * jnp.eye(exits.size) - phases[1], exits)[0]
        solver = PhaseTypeSolver(exponent, phases, doublings=32 + 4 * resolution.refinement)
        return Answer(solver.penalty(climbs_back)(capital).clip(0, 1))
    excess = claims.discounted_tail(growth.value)

    @jax.jit
    def source(surplus: Array) -> Estimate:
        """E[e^(−Φ·(X − surplus)); X > surplus], by parts."""
        return Estimate.rounded(claims.tail(surplus), 64) - growth * excess(surplus)

    arguments = {"capital": capital, "discount": discount, "penalty": Source(source, 1.0), "policy": policy}
    return Answer(delegate("gerber_shiu", model, resolution, **arguments).estimate.clip(0, 1))
