"""Equivalent barriers: a line and a parabola that start at one level and give one ruin probability (Mármol, 5)."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


# Either parameter may be tiny in the model's own units, so only its relative error counts.
@quantity(lambda money, time, arguments: 0.0)
def equivalent_barrier(
    model: Model, capital: ArrayLike, policy: Policy, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The barrier of the other family that starts at the same level and gives the same ruin probability from `capital`.

    The value is the `alpha` of a parabola if `policy` is a `LinearBarrier`, and the `slope` of a line if it is a
    `ParabolicBarrier`. There is none if either family makes ruin certain, or if a line is as steep as the premium.
    """
    return evaluate("equivalent_barrier", model, tolerance, refinement, capital=capital, policy=policy)


@quantity(in_money)
def equivalent_dividends(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """What `equivalent_barrier` pays until ruin, to set against `dividends` under `policy` itself."""
    arguments = {"capital": capital, "policy": policy, "discount": discount}
    return evaluate("equivalent_dividends", model, tolerance, refinement, **arguments)
