"""The shareholder's rate of return (Mármol, 3.6.1.4)."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: 1 / time)
def shareholder_return(
    model: Model, capital: ArrayLike, policy: Policy, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """ρ̂, the discount at which the expected `dividends` just repay `capital`: a continuous internal rate of return.

    It is undefined where even undiscounted dividends fall short of the capital, and where nothing stays invested.
    """
    return evaluate("shareholder_return", model, tolerance, refinement, capital=capital, policy=policy)
