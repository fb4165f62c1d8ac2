"""How badly ruin comes: the deficit at ruin and the surplus just before it."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity()
def deficit_cdf(
    model: Model,
    capital: ArrayLike,
    amount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """P(|U(T)| ≤ amount | T < ∞). Ruin by the Brownian part leaves a deficit of zero."""
    return evaluate("deficit_cdf", model, tolerance, refinement, capital=capital, amount=amount, policy=policy)


@quantity()
def surplus_before_ruin_cdf(
    model: Model,
    capital: ArrayLike,
    amount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """P(U(T−) ≤ amount | T < ∞)."""
    return evaluate(
        "surplus_before_ruin_cdf", model, tolerance, refinement, capital=capital, amount=amount, policy=policy
    )


@quantity(in_money)
def deficit_quantile(
    model: Model,
    capital: ArrayLike,
    probability: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The least amount at which `deficit_cdf` reaches a `probability` below 1."""
    return evaluate(
        "deficit_quantile", model, tolerance, refinement, capital=capital, probability=probability, policy=policy
    )


@quantity(in_money)
def surplus_before_ruin_quantile(
    model: Model,
    capital: ArrayLike,
    probability: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The least amount at which `surplus_before_ruin_cdf` reaches a `probability` below 1."""
    return evaluate(
        "surplus_before_ruin_quantile",
        model,
        tolerance,
        refinement,
        capital=capital,
        probability=probability,
        policy=policy,
    )


@quantity(lambda money, time, arguments: 1 / money**2)
def surplus_deficit_density(
    model: Model,
    capital: ArrayLike,
    surplus: ArrayLike,
    deficit: ArrayLike,
    discount: ArrayLike = 0.0,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The discounted joint density of U(T−) and |U(T)|, whose integral against a penalty is `gerber_shiu`.

    It is λ·(W_q(u)·e^(−Φx) − W_q(u − x))·f(x + y) at surplus x and deficit y, and is not conditioned on ruin.
    """
    return evaluate(
        "surplus_deficit_density",
        model,
        tolerance,
        refinement,
        capital=capital,
        surplus=surplus,
        deficit=deficit,
        discount=discount,
    )
