"""The premium that also pays for the capital behind the business (Ortiz, chapter 2)."""

from jax.typing import ArrayLike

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
) -> Result:
    """c + v·s per unit of time, where s is the `required_capital` and v the `cost_of_capital`, a continuous rate.

    The addition goes to those who put up the capital, so the surplus still earns c. `details["capital"]` holds s.
    """
    arguments = {"probability": probability, "cost_of_capital": cost_of_capital, "policy": policy}
    return evaluate("premium_with_capital_cost", model, tolerance, refinement, **arguments)
