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
    injection_cost: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The dividend barrier that pays the most.

    It is the level of the constant `Barrier` with the largest expected `dividends`. With W_q the `scale_function`,

        b* = the b ≥ 0 at which W_q′(b) is least

    This barrier is the best from every capital up to b*. The search is global, since W_q′ can have several local
    minima. In discrete time the dividends from a capital of zero are maximised, unless a capital is given.

    With an `injection_cost` k it is the level of the `BailOut` at which the `dividends` less k times the
    `capital_injections` are largest. That level is the best from every capital, and it is 0 for k ≤ 1.

    Args:
        model: The insurer, such as a `Model` or a `DiscreteModel`.
        discount: The force of discount q, a continuous rate.
        capital: If given, find the best barrier from this capital, which may lie below it. It may be an array.
        injection_cost: If given, shareholders make up each deficit, and each unit that they inject costs them this.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the level, or one for each capital. It is undefined where a higher barrier always pays more:
        without discount, unless expected claims exceed the premium, and if the force of `Interest` exceeds the
        discount. With an `injection_cost` it is undefined without discount, and for claims that have no mean.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.6.1.2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.optimal_barrier(model, discount=0.03)
        >>> print(f"{result.value:.4f}")
        7.8438
    """
    arguments = {"discount": discount, "capital": capital, "injection_cost": injection_cost}
    return evaluate("optimal_barrier", model, tolerance, refinement, **arguments)
