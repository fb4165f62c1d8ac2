"""The premium that also pays for the capital behind the business (Ortiz, chapter 2)."""

from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: money / time)
def premium_with_capital_cost(
    model: Model,
    probability: ArrayLike,
    cost_of_capital: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The premium that also pays for the capital behind the business.

    With c the model's premium for a unit of time, s its `required_capital` and v the cost of capital, it is

        c + v·s

    The addition goes to those who put up the capital, so the surplus still earns c, and s is found at that premium.

    Args:
        model: The insurer, a `Model`.
        probability: The probability of ruin that is allowed, which sets s. It may be an array.
        cost_of_capital: v, the return that the capital must earn, as a continuous rate.
        policy: A `Tax`, or in a simulation any policy. By default there is none.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a premium for each probability, and s in `details["capital"]`. It is undefined where s is, since
        ruin is certain.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", chapter 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.premium_with_capital_cost(model, probability=0.005, cost_of_capital=0.06)
        >>> print(f"{result.value:.4f}")
        2.3807
    """
    arguments = {"probability": probability, "cost_of_capital": cost_of_capital, "policy": policy}
    return evaluate("premium_with_capital_cost", model, tolerance, refinement, **arguments, method=method)
