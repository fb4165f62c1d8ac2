"""The capital at which one more unit buys the most dividends (Mármol, 3.6.1.4)."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def inflection_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """u^i, where G(k) = W_q(k)/W_q′(k) is steepest; 0 if G is concave throughout.

    It is undefined if Φ = 0, and for claims with atoms, at each of which G jumps, unless a Brownian part smooths it.
    """
    return evaluate("inflection_capital", model, tolerance, refinement, discount=discount)
