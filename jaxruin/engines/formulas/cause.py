"""Ruin by its cause: a claim that overshoots zero, or the Brownian part creeping down to it (Dufresne and Gerber)."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.classical.scale import Exponent, scale_solver
from jaxruin.engines.interface import NO_VOLATILITY, Answer
from jaxruin.engines.penalty import Source
from jaxruin.models import Barrier, Model, Policy, Tax
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


@solves("ruin_probability", "classical", "interest", policy=Tax, only=NO_VOLATILITY, needs=("cause",))
def by_claims_alone(
    model: Model, resolution: Resolution, capital: Array, cause: str, policy: Policy | None = None
) -> Answer:
    if cause == "diffusion":
        return Answer(Estimate.of(jnp.zeros_like(capital)))
    return delegate("ruin_probability", model, resolution, capital=capital, policy=policy)


@solves("ruin_probability", "classical", needs=("cause",))
def _classical(model: Model, resolution: Resolution, capital: Array, cause: str) -> Answer:
    """The surplus creeps to zero with probability σ²/2·(W′ − Φ·W), where Φ > 0 only without net profit."""
    if model.volatility is None:
        return by_claims_alone(model, resolution, capital, cause)
    solver = scale_solver(Exponent(model, jnp.zeros(())), resolution, capital)
    creeping = solver.renewal(capital) * model.half_variance
    if cause == "diffusion":
        return Answer(creeping.clip(0, 1))
    return Answer((select(model.net_profit > 0, solver.ruin(capital), 1.0) - creeping).clip(0, 1))


@solves("ruin_probability", "interest", "market", needs=("cause",))
@solves("ruin_probability", "classical", "interest", policy=Barrier, needs=("cause",))
def _as_penalty(
    model: Model, resolution: Resolution, capital: Array, cause: str, policy: Barrier | None = None
) -> Answer:
    """A penalty of 1 for one kind of ruin. The returns' own volatility vanishes with the surplus, and ruins nobody."""
    if model.volatility is None:
        return by_claims_alone(model, resolution, capital, cause, policy)
    claims, by_claim = model.claims.prepared(), float(cause == "claim")
    source = Source(lambda surplus: Estimate.rounded(by_claim * claims.tail(surplus)), 1 - by_claim)
    arguments = {"capital": capital, "discount": jnp.zeros(()), "penalty": source, "policy": policy}
    return Answer(delegate("gerber_shiu", model, resolution, **arguments).estimate.clip(0, 1))
