"""Equivalent barriers: a line and a parabola that start at one level and give one ruin probability (Mármol, 5)."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


# Either parameter may be tiny in the model's own units, so only its relative error counts.
@quantity(lambda money, time, arguments: 0.0)
def equivalent_barrier(
    model: Model, capital: ArrayLike, policy: Policy, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The rising barrier of the other shape that is just as safe.

    A linear barrier stands at b + a·t at the time t, and a parabolic one at √(b² + t/α). Given one of them, this finds
    the other that starts at the same level b and gives the same probability of ruin ψ from the capital u:

        ψ(u) under the line with slope a = ψ(u) under the parabola with α

    Args:
        model: The insurer, a classical `Model` without `volatility`.
        capital: The initial surplus u. It may be an array.
        policy: The `LinearBarrier` or `ParabolicBarrier` to match.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with, for each capital, the parabola's `alpha` if the policy is a line, and the line's `slope` if it
        is a parabola. It is undefined if either shape makes ruin certain, or if the line is as steep as the premium.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", chapter 5.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> parabola = jaxruin.ParabolicBarrier(level=3, alpha=0.2)
        >>> result = jaxruin.equivalent_barrier(model, capital=3, policy=parabola, tolerance=1e-2)
        >>> print(f"{result.value:.2f}")
        0.47
    """
    return evaluate("equivalent_barrier", model, tolerance, refinement, capital=capital, policy=policy)


@quantity(in_money)
def equivalent_dividends(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The dividends of the rising barrier of the other shape that is just as safe.

    `equivalent_barrier` matches a line with the parabola of the same starting level and probability of ruin, or a
    parabola with such a line. This is what that other barrier pays, to set against `dividends` under the policy itself.
    With L(t) the total that it has paid by the time t, and T the time of ruin under it,

        E ∫₀^T e^(−qt) dL(t)

    Args:
        model: The insurer, a classical `Model` without `volatility`.
        capital: The initial surplus u. It may be an array.
        policy: The `LinearBarrier` or `ParabolicBarrier` to match.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with an amount for each capital. It is undefined where `equivalent_barrier` is, and where the other
        barrier's dividends are infinite, which takes a discount of 0.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", chapter 5.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> parabola = jaxruin.ParabolicBarrier(level=3, alpha=0.2)
        >>> result = jaxruin.equivalent_dividends(model, capital=3, policy=parabola, discount=0.03, tolerance=1e-2)
        >>> print(f"{result.value:.1f}")
        5.0
    """
    arguments = {"capital": capital, "policy": policy, "discount": discount}
    return evaluate("equivalent_dividends", model, tolerance, refinement, **arguments)
