"""What is paid when a ruined surplus climbs back to zero (Mejía, Flores and Rodríguez, definition 3.7)."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def recovery_value(
    model: Model,
    capital: ArrayLike,
    discount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """E[e^(−qT′); T′ < ∞], where T′ is the first time after ruin at which the surplus is back at zero.

    It is `gerber_shiu` with the penalty e^(−Φ·deficit). Without discount it is the probability of ruin and recovery.
    """
    return evaluate("recovery_value", model, tolerance, refinement, capital=capital, discount=discount, policy=policy)
