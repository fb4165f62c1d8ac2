"""The textbooks' approximations of one period's losses."""

from jax.typing import ArrayLike

from jaxruin.models.losses import Losses
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity()
def aggregate_cdf_approximation(
    model: Losses, amount: ArrayLike, approximation: str, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """An approximation to the distribution function of one period's losses.

    With the losses' mean m, standard deviation s and skewness g, let y = (x − m)/s, and let N be the normal
    distribution. The approximations to the probability of losses up to x are

        normal:         N(y)
        normal_power:   N(z), where y = z + g·(z² − 1)/6
        shifted_gamma:  the gamma law of shape 4/g², moved and scaled to have the mean m and the deviation s

    The normal power law has no values past the vertex of its parabola. `aggregate_cdf` is the true distribution.

    Args:
        model: The period's losses, a `Compound` or a `Portfolio`.
        amount: The amount x. It may be an array.
        approximation: "normal", "normal_power" or "shifted_gamma".
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each amount. The error is that of the formula's value, not its distance from the
        true distribution. It is undefined if the moments that it uses are
        infinite or the variance is 0, and the shifted gamma law also if the skewness is not positive.

    References:
        Kaas, Goovaerts, Dhaene and Denuit, "Modern Actuarial Risk Theory", chapter 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Compound(counts=jaxruin.Poisson(mean=50), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_cdf_approximation(model, amount=70, approximation="normal_power")
        >>> print(f"{result.value:.4f}")
        0.9696
    """
    return evaluate(
        "aggregate_cdf_approximation", model, tolerance, refinement, amount=amount, approximation=approximation
    )


@quantity(in_money)
def aggregate_quantile_approximation(
    model: Losses, probability: ArrayLike, approximation: str, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """An approximation to a quantile of one period's losses.

    It is the inverse of `aggregate_cdf_approximation`. With the losses' mean m, standard deviation s and skewness g,
    and z the normal quantile at p, the approximations are

        normal:         m + s·z
        normal_power:   m + s·(z + g·(z² − 1)/6)
        shifted_gamma:  m + s·(g·Y/2 − 2/g), where Y is the quantile of the gamma law of shape 4/g² and scale 1

    `aggregate_quantile` is the true quantile.

    Args:
        model: The period's losses, a `Compound` or a `Portfolio`.
        probability: The probability p of losses up to the quantile, such as 0.995. It may be an array.
        approximation: "normal", "normal_power" or "shifted_gamma".
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each probability below 1. The error is that of the formula's value, not its distance
        from the true quantile. It is undefined if the moments that it uses are
        infinite or the variance is 0, and the shifted gamma law also if the skewness is not positive.

    References:
        Kaas, Goovaerts, Dhaene and Denuit, "Modern Actuarial Risk Theory", chapter 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Compound(counts=jaxruin.Poisson(mean=50), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_quantile_approximation(model, probability=0.995, approximation="normal_power")
        >>> print(f"{result.value:.4f}")
        78.5757
    """
    return evaluate(
        "aggregate_quantile_approximation",
        model,
        tolerance,
        refinement,
        probability=probability,
        approximation=approximation,
    )
