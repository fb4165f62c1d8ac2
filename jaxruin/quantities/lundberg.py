"""The roots of Lundberg's equation, and the bound and approximation that rest on them."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: 1 / money)
def adjustment_coefficient(
    model: Model, discount: ArrayLike = 0, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The adjustment coefficient.

    It is the exponential rate at which the probability of ruin falls as the capital grows. With the premium c, the
    volatility σ, and claims X at the rate λ, it is the root R > 0 of Lundberg's equation

        λ·(E e^(RX) − 1) + σ²R²/2 = c·R + q

    If the claims come after `waits` V, the equation is E e^(R·(X − cV) − qV) = 1. In discrete time V is 1. With a
    discount q, R is the rate at which the discounted value of ruin falls, and −R is the negative root beside
    `lundberg_root`. A job discounts it only if it lists `lundberg_root` too, or if nothing else takes its `discount`.

    Args:
        model: The insurer, such as a `Model` or a `DiscreteModel`.
        discount: The continuous rate of discount q.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with R, in units of one over money. It is undefined if there is no such root: for heavy-tailed
        claims, if ruin cannot happen, and without discount if the premium does not exceed the expected claims.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", section 1.3.3.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.adjustment_coefficient(model)
        >>> print(f"{result.value:.4f}")
        0.3333
    """
    return evaluate("adjustment_coefficient", model, tolerance, refinement, discount=discount)


@quantity(lambda money, time, arguments: 1 / money)
def lundberg_root(model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """The Lundberg root.

    It is the rate per unit of capital at which a wait for the surplus to rise is discounted: if ruin does not end the
    business, 1 paid once the surplus has risen by x is worth e^(−Φx). With the premium c, the volatility σ, and claims
    X at the rate λ, Φ is the largest root of Lundberg's fundamental equation

        c·Φ + σ²Φ²/2 − λ·(1 − E e^(−ΦX)) = q

    Ortiz calls it ρ. The negative root is minus the `adjustment_coefficient` at the same discount.

    Args:
        model: The insurer, a `Model`.
        discount: The continuous rate of discount q.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with Φ, in units of one over money. It exists for every claim law. It is 0 if there is no discount
        and the premium covers the expected claims.

    References:
        Gerber and Shiu, "On the time value of ruin".
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", section 2.3.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.lundberg_root(model, discount=0.03)
        >>> print(f"{result.value:.4f}")
        0.0544
    """
    return evaluate("lundberg_root", model, tolerance, refinement, discount=discount)


@quantity()
def lundberg_bound(model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """Lundberg's upper bound on the probability of ruin.

    With ψ(u) the probability of ruin from the capital u, and R the `adjustment_coefficient`,

        ψ(u) ≤ e^(−Ru)

    Args:
        model: The insurer, such as a `Model` or a `DiscreteModel`.
        capital: The initial surplus u. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the bound for each capital. It is undefined where R is, as for heavy-tailed claims.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina", theorem 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.lundberg_bound(model, capital=5)
        >>> print(f"{result.value:.4f}")
        0.1889
    """
    return evaluate("lundberg_bound", model, tolerance, refinement, capital=capital)


@quantity()
def cramer_lundberg_approximation(
    model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The Cramér–Lundberg approximation to the probability of ruin.

    Its ratio to the probability of ruin tends to 1 as the capital u grows, and for exponential claims without
    volatility it is exact. With R the `adjustment_coefficient`, the premium c, the volatility σ, and claims X at the
    rate λ, it is

        C·e^(−Ru),  where C = (c − λ·E X)/(λ·E[X·e^(RX)] + σ²R − c)

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital, and C in `details["constant"]`. The error is that of the formula's
        value, not its distance from the probability of ruin. It is undefined where R is, as for heavy-tailed claims.

    References:
        Asmussen and Albrecher, "Ruin Probabilities".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.cramer_lundberg_approximation(model, capital=5)
        >>> print(f"{result.value:.4f}")
        0.1259
    """
    return evaluate("cramer_lundberg_approximation", model, tolerance, refinement, capital=capital)
