"""How much to invest when the barrier is set at the capital, so that k is worth G(k) = W_q(k)/W_q′(k).

These are Mármol's criteria of 3.6.1.4. G increases, and jumps up at each atom of the claims.
"""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def optimal_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The capital that gives shareholders the largest gain.

    Shareholders put up the capital k and set the barrier at k. With W_q the `scale_function`, their expected
    `dividends` are then G(k) = W_q(k)/W_q′(k), and

        k* = the k ≥ 0 at which G(k) − k is largest

    The search is global. k* is a local minimiser of W_q′. It equals the `optimal_barrier` for exponential claims, but
    not in general.

    Args:
        model: The insurer, a `Model`.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with k*. It is undefined where `optimal_barrier` is: without discount, unless expected claims exceed
        the premium, and if the force of `Interest` exceeds the discount.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.6.1.4.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.optimal_capital(model, discount=0.03)
        >>> print(f"{result.value:.4f}")
        7.8438
    """
    return evaluate("optimal_capital", model, tolerance, refinement, discount=discount)


@quantity(in_money)
def break_even_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The largest capital that the dividends repay.

    Shareholders put up the capital k and set the barrier at k. With W_q the `scale_function`, their expected
    `dividends` are then G(k) = W_q(k)/W_q′(k). They break even at

        the largest k with G(k) = k

    Any larger investment is worth less than it costs.

    Args:
        model: The insurer, a `Model`.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with that capital. It is undefined where `optimal_barrier` is: without discount, unless expected
        claims exceed the premium, and if the force of `Interest` exceeds the discount.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.6.1.4, which calls it k^e.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.break_even_capital(model, discount=0.03)
        >>> print(f"{result.value:.4f}")
        18.3491
    """
    return evaluate("break_even_capital", model, tolerance, refinement, discount=discount)


@quantity(in_money)
def saturation_capital(
    model: Model, fraction: ArrayLike, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The capital that earns a given share of the most that dividends can be worth.

    Shareholders put up the capital k and set the barrier at k. With W_q the `scale_function`, their expected
    `dividends` are then G(k) = W_q(k)/W_q′(k). As k grows, G rises to 1/Φ, where Φ is the exponential rate at which W_q
    grows. For a share α, the result is

        the least k with G(k) ≥ α/Φ

    Args:
        model: The insurer, a `Model`.
        fraction: The share α, between 0 and 1.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with that capital. It is undefined if Φ = 0: without discount, unless expected claims exceed the
        premium.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.6.1.4, which calls it k^α.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.saturation_capital(model, fraction=0.9, discount=0.03)
        >>> print(f"{result.value:.4f}")
        8.8819
    """
    return evaluate("saturation_capital", model, tolerance, refinement, fraction=fraction, discount=discount)
