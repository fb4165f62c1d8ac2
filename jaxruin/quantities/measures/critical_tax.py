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
    """The tax rate from which it pays to wait before taxing.

    At a low rate the most tax is raised by taxing from the start. With M*(γ) the `optimal_tax_threshold` at the rate γ,
    the critical rate is

        the lower end of the rates γ with M*(γ) > 0

    There either a threshold just above 0 starts to gain, which is Ortiz's test, or a distant one comes to raise as much
    as 0 does. M* can return to 0 at higher rates.

    Args:
        model: The insurer, a `Model` without `volatility`.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a rate from 0 to 1. It is undefined if M* is 0 at every rate, and where M* is undefined.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", chapter 3.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2)
        >>> result = jaxruin.critical_tax_rate(model, discount=0.04)
        >>> print(f"{result.value:.4f}")
        0.1454
    """
    return evaluate("critical_tax_rate", model, tolerance, refinement, discount=discount)
