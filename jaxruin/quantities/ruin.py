"""The probability of ruin."""

from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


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
