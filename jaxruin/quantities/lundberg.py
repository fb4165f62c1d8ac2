"""The adjustment coefficient, and the bound and approximation that rest on it."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: 1 / money)
def adjustment_coefficient(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """R > 0 with κ(−R) = 0, or with `waits` V, E e^(R·(X − cV)) = 1.

    It is undefined for heavy tails and without net profit.
    """
    return evaluate("adjustment_coefficient", model, tolerance, refinement)


@quantity()
def lundberg_bound(model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """e^(−Ru), which the ruin probability never exceeds."""
    return evaluate("lundberg_bound", model, tolerance, refinement, capital=capital)


@quantity()
def cramer_lundberg_approximation(
    model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """C·e^(−Ru) with C = −κ′(0)/κ′(−R), the ruin probability's asymptote.

    The error is that of this formula's value, not its distance from the ruin probability.
    """
    return evaluate("cramer_lundberg_approximation", model, tolerance, refinement, capital=capital)
