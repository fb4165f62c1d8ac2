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
    """g(x) = E e^(ixZ), a complex number, where Z = ∫₀^∞ D dP is the discounted value of all premiums less claims.

    It is undefined unless the discount factor D tends to zero.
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
    """H(z) = P(Z ≤ z), by inverting `present_value_cf` or, with `method=FiniteDifferences()`, from its own equation."""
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
    """h(z) = H′(z), the density of the present value. It takes the same methods as `present_value_cdf`."""
    return evaluate("present_value_pdf", model, tolerance, refinement, amount=amount, method=method)


@quantity(in_money)
def present_value_mean(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """E Z = (c − λ·E X)/μ₁, where E D(t)ᵏ = e^(−μₖt). It is undefined unless μ₁ > 0 and the claims have a mean."""
    return evaluate("present_value_mean", model, tolerance, refinement)


@quantity(lambda money, time, arguments: money**2)
def present_value_variance(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """Var Z = (σ² + λ·E X² + (2μ₁ − μ₂)·(E Z)²)/μ₂. It is undefined unless μ₂ > 0 and the claims have a variance."""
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
    """H(−u)/H(0), which the ruin probability never exceeds, and equals if there are no claims.

    A small H(0) costs the ratio digits. Below about 1e-5, `method=FiniteDifferences()` keeps more of them.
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
    """H(−u)/E H(X), which takes the deficit at ruin to be one claim X, or zero if there are no claims.

    It is a lower bound on the ruin probability if the claims' failure rate increases. Without `volatility` it is an
    upper bound if that rate decreases, and exact for exponential claims. Otherwise it is no bound. The error is that
    of this formula's value, not its distance from the ruin probability. It takes the same methods as `paulsen_bound`.
    """
    return evaluate("paulsen_approximation", model, tolerance, refinement, capital=capital, method=method)
