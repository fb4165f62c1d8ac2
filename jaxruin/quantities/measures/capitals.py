"""How much to invest when the barrier is set at the capital, so that k is worth G(k) = W_q(k)/W_q′(k).

These are Mármol's criteria of 3.6.1.4. G increases, and jumps up at each atom of the claims.
"""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def optimal_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """k*, the global maximiser of the shareholder's gain G(k) − k.

    It is a local minimiser of W_q′, and equals b* for exponential claims, but not in general. It is undefined
    where b* is.
    """
    return evaluate("optimal_capital", model, tolerance, refinement, discount=discount)


@quantity(in_money)
def break_even_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """k^e, the largest k with G(k) = k. Any larger investment is worth less than it costs."""
    return evaluate("break_even_capital", model, tolerance, refinement, discount=discount)


@quantity(in_money)
def saturation_capital(
    model: Model, fraction: ArrayLike, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """k^α, the least k at which G(k) has reached `fraction` (α) of its limit 1/Φ. It is undefined if Φ = 0."""
    return evaluate("saturation_capital", model, tolerance, refinement, fraction=fraction, discount=discount)
