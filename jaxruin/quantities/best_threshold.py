"""The dividend threshold that pays the most."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def optimal_dividend_threshold(
    model: Model,
    dividend_rate: ArrayLike,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The level above which dividends at a bounded rate pay the most.

    It is the level of the `Threshold` with the largest expected `dividends`. With W_q the `scale_function`, and φ the
    `lundberg_root` of the model whose premium is lower by the dividend rate, it is the b ≥ 0 with the least

        h(b) = φ·∫ e^(−φy)·W_q′(b + y) dy,  over y from 0 to ∞

    This threshold is the best from every capital up to b. The search is global, since h can have many local minima.
    For the best level under a limit on ruin, use `optimize`.

    Args:
        model: The insurer, a `Model`.
        dividend_rate: The dividends d per unit of time. From the premium on, and without volatility, the answer is the
            `optimal_barrier`. At 0 it is the limit of small rates, which is 0.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the level. It is undefined without discount, unless expected claims exceed the premium.

    References:
        Kyprianou, Loeffen and Pérez, *Optimal control with absolutely continuous strategies for spectrally negative
        Lévy processes*.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.3)
        >>> result = jaxruin.optimal_dividend_threshold(model, dividend_rate=0.91, discount=0.03)
        >>> print(f"{result.value:.4f}")
        5.2546
    """
    return evaluate(
        "optimal_dividend_threshold", model, tolerance, refinement, dividend_rate=dividend_rate, discount=discount
    )
