"""The time of ruin (Castañer): its transform, its moments and its density."""

from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def ruin_time_transform(
    model: Model,
    capital: ArrayLike,
    discount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """E[e^(−qT); T < ∞], Castañer's φ_δ(u, b): `gerber_shiu` with the penalty one."""
    return evaluate(
        "ruin_time_transform", model, tolerance, refinement, capital=capital, discount=discount, policy=policy
    )


@quantity(lambda money, time, arguments: time ** arguments["order"])
def ruin_time_moment(
    model: Model,
    capital: ArrayLike,
    order: int = 1,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """E[T^order | T < ∞], from the derivatives of E e^(−qT) at q = 0.

    With net profit and no barrier it exists only if E X^(order + 1) does, and at a net profit of zero it never does.
    """
    return evaluate(
        "ruin_time_moment", model, tolerance, refinement, capital=capital, order=order, policy=policy, method=method
    )


@quantity(lambda money, time, arguments: time**2)
def ruin_time_variance(
    model: Model,
    capital: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The variance of the time of ruin, given that ruin happens."""
    return evaluate("ruin_time_variance", model, tolerance, refinement, capital=capital, policy=policy)


@quantity(lambda money, time, arguments: time)
def ruin_time_standard_deviation(
    model: Model,
    capital: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The standard deviation of the time of ruin, given that ruin happens."""
    return evaluate("ruin_time_standard_deviation", model, tolerance, refinement, capital=capital, policy=policy)


@quantity()
def ruin_time_coefficient_of_variation(
    model: Model,
    capital: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The standard deviation of the time of ruin over its mean, given that ruin happens."""
    return evaluate("ruin_time_coefficient_of_variation", model, tolerance, refinement, capital=capital, policy=policy)


@quantity(lambda money, time, arguments: 1 / time)
def ruin_time_density(
    model: Model,
    capital: ArrayLike,
    time: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The density of the time of ruin. It is not conditioned on ruin, so it integrates to the ruin probability."""
    return evaluate("ruin_time_density", model, tolerance, refinement, capital=capital, time=time, policy=policy)
