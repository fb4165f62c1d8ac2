"""Ortiz's bounds on the tax revenue, and the limits of the model with tax."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Tax
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def tax_revenue_lower_bound(
    model: Model,
    capital: ArrayLike,
    policy: Tax,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """A lower bound on the present value of the tax.

    It is the tax paid until the first claim, as if that claim ruined the insurer. With the premium c, the claim rate λ,
    and the climb d = max(M − u, 0) to the threshold, it is

        c·γ/(λ + q)·e^(−(λ + q)·d/c)

    Args:
        model: The insurer, a `Model` without volatility.
        capital: The initial surplus u. It may be an array.
        policy: A `Tax`, with the rate γ and the threshold M.
        discount: The continuous rate of discount q.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the bound for each capital.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", (2.13).

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2)
        >>> result = jaxruin.tax_revenue_lower_bound(model, 5, jaxruin.Tax(rate=0.5), discount=0.04)
        >>> print(f"{result.value:.4f}")
        0.9615
    """
    return evaluate(
        "tax_revenue_lower_bound", model, tolerance, refinement, capital=capital, policy=policy, discount=discount
    )


@quantity(in_money)
def tax_revenue_upper_bound(
    model: Model,
    capital: ArrayLike,
    policy: Tax,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """An upper bound on the present value of the tax.

    It is the tax that would be paid if no claim ever came. With the premium c, and the climb d = max(M − u, 0) to the
    threshold, it is

        c·γ/q·e^(−q·d/c)

    Args:
        model: The insurer, a `Model` without volatility.
        capital: The initial surplus u. It may be an array.
        policy: A `Tax`, with the rate γ and the threshold M.
        discount: The continuous rate of discount q.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the bound for each capital. It is undefined without discount.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", (2.13).

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2)
        >>> result = jaxruin.tax_revenue_upper_bound(model, 5, jaxruin.Tax(rate=0.5), discount=0.04)
        >>> print(f"{result.value:.4f}")
        25.0000
    """
    return evaluate(
        "tax_revenue_upper_bound", model, tolerance, refinement, capital=capital, policy=policy, discount=discount
    )


@quantity(in_money)
def tax_revenue_limit(
    model: Model,
    capital: ArrayLike,
    policy: Tax,
    discount: ArrayLike,
    towards: str = "large_capital",
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """A limiting form of the present value of the tax.

    The ratio of `tax_revenue` to it tends to 1 as the capital grows, as the tax rate falls to 0, or as it rises to 1.
    With Φ the `lundberg_root`, W the `scale_function` and m = max(u, M), the three forms are

        large_capital:  γ/Φ·e^(−Φ·(m − u)), the revenue if ruin never came
        low_rate:       γ·W(u)·∫ dt/W(t) from m on, the revenue if the tax did not hasten ruin
        high_rate:      γ·W(u)/W′(m), the share γ of the dividends under a barrier at m

    At any capital and rate, the first two are upper bounds and the last is a lower bound.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: A `Tax`, with the rate γ and the threshold M.
        discount: The continuous rate of discount q.
        towards: "large_capital", "low_rate" or "high_rate".
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        revenue. The first two forms are undefined if Φ is 0.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", (2.16) and chapter 3.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2)
        >>> result = jaxruin.tax_revenue_limit(model, 5, jaxruin.Tax(rate=0.5), discount=0.04)
        >>> print(f"{result.value:.4f}")
        12.9642
    """
    return evaluate(
        "tax_revenue_limit",
        model,
        tolerance,
        refinement,
        capital=capital,
        policy=policy,
        discount=discount,
        towards=towards,
    )


@quantity()
def taxed_ruin_approximation(
    model: Model, capital: ArrayLike, policy: Tax, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """An approximation to the probability of ruin under tax, for a large capital.

    With ψ the probability of ruin without tax, it is

        ψ(u) + γ/(1 − γ)·ψ(max(u, M))

    From the threshold on that is ψ(u)/(1 − γ). Its ratio to the true probability tends to 1 as the capital grows or
    the rate falls to 0. At a small capital it can exceed 1.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: A `Tax`, with the rate γ and the threshold M.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        probability of ruin.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", (2.4).

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2)
        >>> result = jaxruin.taxed_ruin_approximation(model, 5, jaxruin.Tax(rate=0.5))
        >>> print(f"{result.value:.4f}")
        0.0821
    """
    return evaluate("taxed_ruin_approximation", model, tolerance, refinement, capital=capital, policy=policy)


@quantity(in_money)
def extra_capital_approximation(
    model: Model, capital: ArrayLike, policy: Tax, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """An approximation to the capital that makes up for tax, for a large capital.

    It is what must be added to the capital u for the probability of ruin under tax to be that from u without tax:

        −log(1 − γ)/R                     if there is an `adjustment_coefficient` R
        ((1 − γ)^(−1/(α − 1)) − 1)·u      if the claims' tail falls like x^(−α)

    The ratio of `extra_capital` to it tends to 1 as the capital grows, whatever the threshold.

    Args:
        model: The insurer, a `Model`.
        capital: The capital u that would do without tax. It may be an array.
        policy: A `Tax`, with the rate γ and the threshold M.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        extra capital. It is undefined for other tails, such as the lognormal's, and if the premium does not exceed the
        expected claims.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", chapter 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2)
        >>> result = jaxruin.extra_capital_approximation(model, 5, jaxruin.Tax(rate=0.5))
        >>> print(f"{result.value:.4f}")
        1.3863
    """
    return evaluate("extra_capital_approximation", model, tolerance, refinement, capital=capital, policy=policy)
