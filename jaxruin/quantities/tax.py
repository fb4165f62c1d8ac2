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
    """The expected present value of the tax paid until ruin.

    A share γ of income is taxed while the surplus is at its running maximum and at least at the threshold M. With W_q
    the `scale_function`, the revenue from the capital u is, without a threshold,

        v(u) = γ/(1 − γ)·∫ (W_q(u)/W_q(t))^(1/(1−γ)) dt,  over t from u to ∞

    With one it is v(m)·W_q(u)/W_q(m), where m = max(u, M). Income from `Interest` is taxed too.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: The `Tax`.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `RungeKutta` to integrate Ortiz's differential equation, or `MonteCarlo` to simulate.

    Returns:
        A `Result` with an amount for each capital. It is undefined where it is infinite: without discount, unless
        expected claims exceed the premium, and with `Interest` at the force δ > 0 unless q > (1 − γ)·δ.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 2.3 and 2.4.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.tax_revenue(model, capital=5, policy=jaxruin.Tax(rate=0.25), discount=0.03)
        >>> print(f"{result.value:.4f}")
        4.2186
    """
    return evaluate(
        "tax_revenue", model, tolerance, refinement, capital=capital, policy=policy, discount=discount, method=method
    )


@quantity(in_money)
def optimal_tax_threshold(
    model: Model, tax_rate: ArrayLike, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The tax threshold that raises the most.

    An insurer that may grow before it is taxed lives longer, and so may pay more. With v(M) the `tax_revenue` from the
    capital M without a threshold, and W_q the `scale_function`,

        M* = the M ≥ 0 at which v(M)/W_q(M) is largest

    This threshold is the best from every capital up to M*. The search is global, since M* can be positive although 0 is
    a local optimum.

    Args:
        model: The insurer, a `Model`.
        tax_rate: The share γ of income that is taxed, from 0 to below 1.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with M*. It is undefined without discount, unless expected claims exceed the premium, and if the
        force of `Interest` exceeds the discount.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", section 2.4.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=2)
        >>> result = jaxruin.optimal_tax_threshold(model, tax_rate=0.5, discount=0.04)
        >>> print(f"{result.value:.4f}")
        3.0529
    """
    return evaluate("optimal_tax_threshold", model, tolerance, refinement, tax_rate=tax_rate, discount=discount)
