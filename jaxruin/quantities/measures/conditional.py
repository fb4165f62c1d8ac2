"""Dividends given that any are paid, and the barrier that makes them largest (Mármol, 3.4 and 3.6.3)."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def conditional_dividends(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """W_χ(u, b): the expected present value of the dividends, given that the barrier is reached before ruin.

    It is `dividends` divided by `reach_probability`. With a Brownian part, at zero capital, it is the limit of that.
    """
    arguments = {"capital": capital, "policy": policy, "discount": discount}
    return evaluate("conditional_dividends", model, tolerance, refinement, **arguments)


@quantity(in_money)
def optimal_conditional_barrier(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """b^χ, the global maximiser of W₀(b)/W_q′(b): the best barrier for `conditional_dividends` from any capital below.

    It is undefined without discount, and when the force of `Interest` exceeds the discount.
    """
    return evaluate("optimal_conditional_barrier", model, tolerance, refinement, discount=discount)
