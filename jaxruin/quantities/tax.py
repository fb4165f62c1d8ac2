"""Tax revenue and the best threshold (Ortiz)."""

from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Model, Tax
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def tax_revenue(
    model: Model,
    capital: ArrayLike,
    policy: Tax,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The expected present value of the tax paid until ruin: Ortiz's v(s), or v_M(s) with a threshold.

    v solves v′ = (v·W_q′/W_q − γ)/(1 − γ) with v(∞) = γ/Φ, and v_M(u) = v(m)·W_q(u)/W_q(m) at m = max(u, M).
    Without discount and with net profit it is infinite, hence undefined. With `Interest` it is finite only if
    q > (1 − γ)·δ.
    """
    return evaluate(
        "tax_revenue", model, tolerance, refinement, capital=capital, policy=policy, discount=discount, method=method
    )


@quantity(in_money)
def optimal_tax_threshold(
    model: Model, tax_rate: ArrayLike, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """M*, the global maximiser of v(M)/W_q(M): the threshold that raises the most from every capital up to M*."""
    return evaluate("optimal_tax_threshold", model, tolerance, refinement, tax_rate=tax_rate, discount=discount)
