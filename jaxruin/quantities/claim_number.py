"""The number of the claim that ruins (Castañer)."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def ruin_by_claim(
    model: Model, capital: ArrayLike, claim_number: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The probability of ruin by a given claim.

    It is the probability ψₙ(u) that ruin comes at the n-th claim or before it. With the premium c, the wait V for the
    first claim and its size X, ψ₀ is 0 from zero on and 1 below, and

        ψₙ(u) = E ψₙ₋₁(u + c·V − X)

    It rises to the probability of ruin as n grows. With volatility, ruin between the claims counts too.

    Args:
        model: The insurer, a `Model` with Poisson arrivals. It may have an `economy`.
        capital: The initial surplus u. It may be an array.
        claim_number: The number n of the claim, from 1 to 16,384. A fraction is rounded down.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a probability for each capital.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina", theorem 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_by_claim(model, capital=0, claim_number=1)
        >>> print(f"{result.value:.4f}")
        0.4000
    """
    return evaluate("ruin_by_claim", model, tolerance, refinement, capital=capital, claim_number=claim_number)


@quantity()
def ruin_at_claim(
    model: Model, capital: ArrayLike, claim_number: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The probability of ruin at exactly a given claim.

    With ψₙ(u) from `ruin_by_claim`, it is

        ψₙ(u) − ψₙ₋₁(u)

    With volatility, that includes ruin during the wait for the n-th claim.

    Args:
        model: The insurer, a `Model` with Poisson arrivals. It may have an `economy`.
        capital: The initial surplus u. It may be an array.
        claim_number: The number n of the claim, from 1 to 16,384. A fraction is rounded down.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a probability for each capital. Its error is that of the two terms.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina", theorem 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_at_claim(model, capital=0, claim_number=2)
        >>> print(f"{result.value:.4f}")
        0.0960
    """
    return evaluate("ruin_at_claim", model, tolerance, refinement, capital=capital, claim_number=claim_number)
