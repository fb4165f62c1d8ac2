"""The barrier that pays the most."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def optimal_barrier(
    model: Model,
    discount: ArrayLike,
    capital: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """b*, the global minimiser of W_q′, which is the best barrier for every capital up to b*.

    Given `capital`, it is the barrier that maximises `dividends` from there, and it may lie below the capital.
    Without discount and with net profit a higher barrier always pays more, so b* is undefined. So it is when
    the force of `Interest` exceeds the discount.
    """
    return evaluate("optimal_barrier", model, tolerance, refinement, discount=discount, capital=capital)
