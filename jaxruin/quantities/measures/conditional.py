"""Dividends given that any are paid, and the barrier that makes them largest (Mármol, 3.4 and 3.6.3)."""

from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def conditional_dividends(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The expected dividends, given that any are paid.

    It is the expected present value of the dividends, given that the barrier b is reached before ruin: `dividends`
    divided by the undiscounted `reach_probability`. With W_q the `scale_function`, from a capital u ≤ b,

        W_q(u)/W_q′(b)·W₀(b)/W₀(u)

    With a Brownian part both vanish at a capital of zero, and the result is the limit of their ratio.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: The constant `Barrier`. A simulation takes any policy that pays dividends.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with an amount for each capital. Capital above the barrier is paid at once, and counts.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.4.2, which calls it W_χ(u,
        b).

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.conditional_dividends(model, capital=5, policy=jaxruin.Barrier(level=8), discount=0.03)
        >>> print(f"{result.value:.4f}")
        13.8801
    """
    arguments = {"capital": capital, "policy": policy, "discount": discount}
    return evaluate("conditional_dividends", model, tolerance, refinement, **arguments, method=method)


@quantity(in_money)
def optimal_conditional_barrier(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The barrier that pays the most, given that it is reached.

    It is the level of the constant `Barrier` with the largest `conditional_dividends`, from any capital below it. With
    W_q the `scale_function`, it is

        the b ≥ 0 at which W₀(b)/W_q′(b) is largest

    Args:
        model: The insurer, a `Model`.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the level. It is undefined without discount, and if the force of `Interest` exceeds the
        discount.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.6.3.1, which calls it b^χ.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.optimal_conditional_barrier(model, discount=0.03)
        >>> print(f"{result.value:.4f}")
        8.5861
    """
    return evaluate("optimal_conditional_barrier", model, tolerance, refinement, discount=discount)
