"""The probability of ruin."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Barrier, Model, Policy, Tax
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import Answer, quantity, solves
from jaxruin.result import Result
from jaxruin.scale import Curve, Exponent, scale_solver
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


@quantity()
def ruin_probability(
    model: Model,
    capital: ArrayLike,
    policy: Policy | None = None,
    horizon: ArrayLike | None = None,
    cause: str | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """ψ(u), the probability that the surplus falls below zero from `capital`: ever, or within `horizon`.

    With no horizon it is 1 without net profit and under a `Barrier`. Under `Tax`, with m = max(u, M) (Ortiz),
    1 − ψ_γ(u) = (1 − ψ(u))·(1 − ψ(m))^(γ/(1−γ)). `cause`, "claim" or "diffusion", counts that kind of ruin alone.
    """
    arguments = {"capital": capital, "policy": policy, "horizon": horizon, "cause": cause, "method": method}
    return evaluate("ruin_probability", model, tolerance, refinement, **arguments)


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


def ruin_curve(
    model: Model, resolution: Resolution, policy: Tax | None, capital: Array, anywhere: bool = False
) -> Curve:
    """ψ for a model with net profit, at the given capitals or anywhere below them."""
    thresholds = [] if policy is None else [policy.threshold]
    ruin = scale_solver(Exponent(model, None), resolution, capital, *thresholds, anywhere=anywhere).ruin
    return ruin if policy is None else under_tax(ruin, policy)


@solves(ruin_probability, "classical")
@solves(ruin_probability, "classical", policy=Tax)
def _ultimate(model: Model, resolution: Resolution, capital: Array, policy: Tax | None = None) -> Answer:
    ruin = ruin_curve(model, resolution, policy, capital)(capital)
    return Answer(select(model.net_profit > 0, ruin.clip(0, 1), 1.0))


@solves(ruin_probability, "classical", "interest", policy=Barrier)
def _certain(model: Model, resolution: Resolution, capital: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.ones_like(capital)))
