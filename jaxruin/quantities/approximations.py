"""The textbooks' approximations of the probability of ruin."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def de_vylder_approximation(
    model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """De Vylder's approximation to the probability of ruin.

    It is the exact probability for the insurer with exponential claims whose profit has the same first three moments.
    For the premium c, the volatility σ, and claims X at the rate λ, let κ₁ = c − λ·E X and κ₂ = σ² + λ·E X².
    With that insurer's loading θ = 2κ₁·λ·E X³/(3κ₂²), it is

        e^(−R·u)/(1 + θ),  where R = 2κ₁/(κ₂·(1 + θ))

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        probability of ruin. It is undefined if E X³ is infinite, or if the premium does not exceed the expected claims.

    References:
        De Vylder, "A practical solution to the problem of ultimate ruin probability".
        Grandell, "Simple approximations of ruin probabilities".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Erlang(shape=2, rate=2), claim_rate=1, premium=1.5)
        >>> result = jaxruin.de_vylder_approximation(model, capital=5)
        >>> print(f"{result.value:.4f}")
        0.0689
    """
    return evaluate("de_vylder_approximation", model, tolerance, refinement, capital=capital)


@quantity()
def beekman_bowers_approximation(
    model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The Beekman–Bowers approximation to the probability of ruin.

    Ruin happens if the largest loss L that the business ever makes exceeds the capital u. The approximation takes L,
    given that it is positive, to have the gamma law G with the right mean and variance:

        ψ(0)·(1 − G(u))

    ψ(0) is λ·E X/c for the premium c and claims X at the rate λ, or 1 with volatility. Without volatility it is exact
    for exponential claims.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        probability of ruin. It is undefined if E X³ is infinite, or if the premium does not exceed the expected claims.

    References:
        Beekman, "A ruin function approximation", with the discussion by Bowers.
        Grandell, "Simple approximations of ruin probabilities".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Erlang(shape=2, rate=2), claim_rate=1, premium=1.5)
        >>> result = jaxruin.beekman_bowers_approximation(model, capital=5)
        >>> print(f"{result.value:.4f}")
        0.0693
    """
    return evaluate("beekman_bowers_approximation", model, tolerance, refinement, capital=capital)


@quantity()
def diffusion_approximation(
    model: Model,
    capital: ArrayLike,
    horizon: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The diffusion approximation to the probability of ruin.

    It is the exact probability for the Brownian motion with the mean and variance of the surplus, and is good when the
    loading is small. For the premium c, the volatility σ, and claims X at the rate λ, let κ₁ = c − λ·E X
    and κ₂ = σ² + λ·E X². It is e^(−2κ₁u/κ₂), or 1 if κ₁ ≤ 0. Within a horizon t, with N the normal distribution, it is

        N(−(κ₁t + u)/√(κ₂t)) + e^(−2κ₁u/κ₂)·N((κ₁t − u)/√(κ₂t))

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        horizon: The time t within which ruin counts. None is ruin at any time.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        probability of ruin. It is undefined if E X² is infinite.

    References:
        Iglehart, "Diffusion approximations in collective risk theory".
        Asmussen and Albrecher, "Ruin Probabilities".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Erlang(shape=2, rate=2), claim_rate=1, premium=1.5)
        >>> result = jaxruin.diffusion_approximation(model, capital=5)
        >>> print(f"{result.value:.4f}")
        0.0357
    """
    return evaluate("diffusion_approximation", model, tolerance, refinement, capital=capital, horizon=horizon)


@quantity()
def subexponential_approximation(
    model: Model, capital: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The subexponential approximation to the probability of ruin.

    With heavy-tailed claims, a large capital u is lost by one claim. For the premium c and claims X at the rate λ, the
    ratio of the probability of ruin to

        λ·E (X − u)₊/(c − λ·E X)

    then tends to 1, though slowly. That holds for Pareto, Lomax and lognormal claims, and for Weibull claims with a
    shape below 1. For light-tailed or observed claims it does not, and the formula is far too low at a large capital.
    At a small capital it can exceed 1.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital. The error is that of the formula's value, not its distance from the
        probability of ruin. It is undefined if the premium does not exceed the expected claims.

    References:
        Embrechts and Veraverbeke, "Estimates for the probability of ruin with special emphasis on the possibility of
        large claims".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Lomax(shape=2, scale=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.subexponential_approximation(model, capital=99)
        >>> print(f"{result.value:.4f}")
        0.0200
    """
    return evaluate("subexponential_approximation", model, tolerance, refinement, capital=capital)
