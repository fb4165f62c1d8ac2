"""The tax rate from which it pays to wait before taxing (Ortiz, chapter 3)."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def critical_tax_rate(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The least tax rate above which the best threshold M* of `optimal_tax_threshold` is positive.

    There either v(0) = W_q(0)/W_q′(0), which is Ortiz's test, or a distant threshold comes to raise as much as 0 does.
    It is undefined if M* is 0 at every rate, and where M* is undefined.
    """
    return evaluate("critical_tax_rate", model, tolerance, refinement, discount=discount)
