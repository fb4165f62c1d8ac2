"""The present value of all future business, and what it says about ruin (Paulsen; Delgado, chapter 4)."""

from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity()
def present_value_cf(
    model: Model, frequency: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The characteristic function of the present value of future business.

    With P(t) the premiums less the claims until the time t, and D(t) the economy's discount factor in real terms, the
    present value is Z = ∫₀^∞ D dP. Business goes on after ruin. At the frequency x the result is

        E e^(ixZ)

    Args:
        model: The insurer, a `Model` with an `economy`.
        frequency: x, in units of one over money. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a complex number for each frequency. It is undefined unless the discount factor tends to zero.

    References:
        Delgado Díaz, "Teoría del Riesgo en Ambientes Aleatorios", section 4.2.

    Examples:
        >>> import jaxruin
        >>> economy = jaxruin.Interest(force=0.1)
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=economy)
        >>> result = jaxruin.present_value_cf(model, frequency=0.1)
        >>> print(f"{result.value:.4f}")
        0.8335+0.4589j
    """
    return evaluate("present_value_cf", model, tolerance, refinement, frequency=frequency)


@quantity()
def present_value_cdf(
    model: Model,
    amount: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The distribution function of the present value of future business.

    With P(t) the premiums less the claims until the time t, and D(t) the economy's discount factor in real terms, the
    present value is Z = ∫₀^∞ D dP. Business goes on after ruin. At the amount z the result is

        H(z) = P(Z ≤ z)

    Args:
        model: The insurer, a `Model` with an `economy`.
        amount: The amount z, of either sign. It may be an array.
        method: `FiniteDifferences` to solve the distribution's own equation, in place of inverting `present_value_cf`.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a probability for each amount. It is undefined unless the discount factor tends to zero.

    References:
        Delgado Díaz, "Teoría del Riesgo en Ambientes Aleatorios", sections 4.2 and 4.3.

    Examples:
        >>> import jaxruin
        >>> economy = jaxruin.Interest(force=0.1)
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=economy)
        >>> print(jaxruin.present_value_cdf(model, amount=[0, 5, 10]).value.round(4))
        [0.0699 0.4579 0.9682]
    """
    return evaluate("present_value_cdf", model, tolerance, refinement, amount=amount, method=method)


@quantity(lambda money, time, arguments: 1 / money)
def present_value_pdf(
    model: Model,
    amount: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The density of the present value of future business.

    The present value Z is that of all future premiums less claims, discounted at the economy's real return. With
    H(z) = P(Z ≤ z) its `present_value_cdf`, the density at the amount z is

        h(z) = H′(z)

    Args:
        model: The insurer, a `Model` with an `economy`.
        amount: The amount z, of either sign. It may be an array.
        method: `FiniteDifferences` to solve the distribution's own equation, in place of inverting `present_value_cf`.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a density for each amount. It is undefined unless the discount factor tends to zero.

    References:
        Delgado Díaz, "Teoría del Riesgo en Ambientes Aleatorios", sections 4.2 and 4.3.

    Examples:
        >>> import jaxruin
        >>> economy = jaxruin.Interest(force=0.1)
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=economy)
        >>> result = jaxruin.present_value_pdf(model, amount=5)
        >>> print(f"{result.value:.4f}")
        0.1251
    """
    return evaluate("present_value_pdf", model, tolerance, refinement, amount=amount, method=method)


@quantity(in_money)
def present_value_mean(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """The mean present value of future business.

    The present value Z is that of all future premiums less claims, discounted by the economy's real discount factor
    D(t). Its mean falls as E D(t) = e^(−μ₁t); with `Interest`, μ₁ is the force. With the premium c, and claims X at the
    rate λ,

        E Z = (c − λ·E X)/μ₁

    Args:
        model: The insurer, a `Model` with an `economy`.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the mean. It is undefined unless μ₁ > 0 and the claims have a finite mean.

    References:
        Delgado Díaz, "Teoría del Riesgo en Ambientes Aleatorios", section 4.1.

    Examples:
        >>> import jaxruin
        >>> economy = jaxruin.Interest(force=0.1)
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=economy)
        >>> result = jaxruin.present_value_mean(model)
        >>> print(f"{result.value:.4f}")
        5.0000
    """
    return evaluate("present_value_mean", model, tolerance, refinement)


@quantity(lambda money, time, arguments: money**2)
def present_value_variance(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """The variance of the present value of future business.

    The present value Z is that of all future premiums less claims, discounted by the economy's real discount factor
    D(t). Its moments fall as E D(t)ᵏ = e^(−μₖt); with `Interest`, μₖ is k times the force. With the volatility σ, and
    claims X at the rate λ,

        Var Z = (σ² + λ·E X² + (2μ₁ − μ₂)·(E Z)²)/μ₂

    Args:
        model: The insurer, a `Model` with an `economy`.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the variance. It is undefined unless μ₂ > 0 and the claims have a finite variance.

    References:
        Delgado Díaz, "Teoría del Riesgo en Ambientes Aleatorios", section 4.1.

    Examples:
        >>> import jaxruin
        >>> economy = jaxruin.Interest(force=0.1)
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=economy)
        >>> result = jaxruin.present_value_variance(model)
        >>> print(f"{result.value:.4f}")
        10.0000
    """
    return evaluate("present_value_variance", model, tolerance, refinement)


@quantity()
def paulsen_bound(
    model: Model,
    capital: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """Paulsen's upper bound on the probability of ruin.

    With H the `present_value_cdf`, the probability of ruin from the capital u is ψ(u) = H(−u)/E[H(deficit) | ruin].
    Taking the deficit at ruin to be zero gives

        ψ(u) ≤ H(−u)/H(0)

    The two are equal if there are no claims, so that only the Brownian part can ruin.

    Args:
        model: The insurer, a `Model` with an `economy`.
        capital: The initial surplus u. It may be an array.
        method: `FiniteDifferences`, which keeps more digits than the default if H(0) is below about 1e-5.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the bound for each capital. It is undefined unless the discount factor tends to zero.

    References:
        Delgado Díaz, "Teoría del Riesgo en Ambientes Aleatorios", chapter 4.

    Examples:
        >>> import jaxruin
        >>> economy = jaxruin.Interest(force=0.1)
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=economy)
        >>> result = jaxruin.paulsen_bound(model, capital=5)
        >>> print(f"{result.value:.4f}")
        0.0715
    """
    return evaluate("paulsen_bound", model, tolerance, refinement, capital=capital, method=method)


@quantity()
def paulsen_approximation(
    model: Model,
    capital: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """Paulsen's approximation to the probability of ruin.

    With H the `present_value_cdf`, the probability of ruin from the capital u is ψ(u) = H(−u)/E[H(deficit) | ruin].
    Taking the deficit at ruin to be one claim X, or zero if there are no claims, gives

        ψ(u) ≈ H(−u)/E H(X)

    It is a lower bound if the claims' failure rate increases. Without `volatility` it is an upper bound if that rate
    decreases, and exact for exponential claims. Otherwise it is no bound.

    Args:
        model: The insurer, a `Model` with an `economy`.
        capital: The initial surplus u. It may be an array.
        method: `FiniteDifferences`, which keeps more digits than the default if H(0) is below about 1e-5.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        probability of ruin. It is undefined unless the discount factor tends to zero.

    References:
        Delgado Díaz, "Teoría del Riesgo en Ambientes Aleatorios", chapter 4.

    Examples:
        >>> import jaxruin
        >>> economy = jaxruin.Interest(force=0.1)
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=economy)
        >>> result = jaxruin.paulsen_approximation(model, capital=5)
        >>> print(f"{result.value:.4f}")
        0.0422
    """
    return evaluate("paulsen_approximation", model, tolerance, refinement, capital=capital, method=method)


@quantity(lambda money, time, arguments: money ** arguments["order"])
def present_value_moment(
    model: Model,
    order: int = 1,
    horizon: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """A moment of the present value of future business.

    Z(t) is the premiums less the claims up to the time t, discounted by the real return on the assets. Let μₖ be the
    rate at which the mean k-th power of the discount factor falls. For the premium c, the volatility σ, and claims X at
    the rate λ, let κ₁ = c − λ·E X, κ₂ = σ² + λ·E X² and κⱼ = λ·E (−X)ʲ from there on. The moments mₖ = E Z(t)ᵏ solve

        dmₖ/dt = −μₖ·mₖ + Σⱼ C(k, j)·κⱼ·mₖ₋ⱼ

    Without a horizon the left side is 0.

    Args:
        model: The insurer, a `Model` with an `economy`.
        order: The power n, a whole number from 1 to 16.
        horizon: The time t up to which business counts. None is all future business.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with E Z(t)ⁿ. It is undefined if the claims or the jumps of the discount factor have no moment of
        that order, and without a horizon also if μₙ is not positive.

    References:
        Delgado, "Teoría del Riesgo en Ambientes Aleatorios", section 4.1.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(
        ...     claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=jaxruin.Interest(force=0.05)
        ... )
        >>> result = jaxruin.present_value_moment(model, order=2, horizon=10)
        >>> print(f"{result.value:.4f}")
        28.1242
    """
    return evaluate("present_value_moment", model, tolerance, refinement, order=order, horizon=horizon)
