"""The time of ruin (Castañer): its transform, its moments and its density."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Barrier, Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import Answer, delegate, quantity, solves
from jaxruin.result import Result
from jaxruin.scale import time_moments
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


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


@solves(ruin_time_transform, "classical", "interest", "market")
@solves(ruin_time_transform, "classical", "interest", policy=Barrier)
def _transform(
    model: Model, resolution: Resolution, capital: Array, discount: Array, policy: Barrier | None = None
) -> Answer:
    return delegate("gerber_shiu", model, resolution, capital=capital, discount=discount, penalty="one", policy=policy)


def _moments(
    model: Model, resolution: Resolution, capital: Array, order: int, policy: Barrier | None
) -> tuple[list[Estimate], Array]:
    """The conditional moments from order 0 on, and whether the last exists."""
    has_claims = model.claim_rate > 0
    if policy is not None:
        return time_moments.under_barrier(model, resolution, capital, policy.level, order), jnp.asarray(True)
    moments = time_moments.without_barrier(model, resolution, capital, order)
    exists = (model.net_profit < 0) | (
        (model.net_profit > 0) & (~has_claims | jnp.isfinite(model.claims.moment(order + 1)))
    )
    return [moment / moments[0] for moment in moments], exists


@solves(ruin_time_moment, "classical")
@solves(ruin_time_moment, "classical", policy=Barrier)
def _moment(model: Model, resolution: Resolution, capital: Array, order: int, policy: Barrier | None = None) -> Answer:
    moments, exists = _moments(model, resolution, capital, order, policy)
    return Answer(moments[order], exists)


def _spread(model: Model, resolution: Resolution, capital: Array, policy: Barrier | None) -> tuple[Estimate, Answer]:
    """The mean and the variance."""
    (_, mean, square), exists = _moments(model, resolution, capital, 2, policy)
    return mean, Answer(square - mean * mean, exists)


def _root(variance: Estimate) -> Estimate:
    # A Brownian part ruins zero capital at once.
    vanishes = variance.value <= 0
    root = (select(vanishes, 1.0, variance).log() * 0.5).exp()
    return select(vanishes, Estimate(0 * variance.value, jnp.sqrt(variance.error)), root)


@solves(ruin_time_variance, "classical")
@solves(ruin_time_variance, "classical", policy=Barrier)
def _variance(model: Model, resolution: Resolution, capital: Array, policy: Barrier | None = None) -> Answer:
    return _spread(model, resolution, capital, policy)[1]


@solves(ruin_time_standard_deviation, "classical")
@solves(ruin_time_standard_deviation, "classical", policy=Barrier)
def _deviation(model: Model, resolution: Resolution, capital: Array, policy: Barrier | None = None) -> Answer:
    _, variance = _spread(model, resolution, capital, policy)
    return Answer(_root(variance.estimate), variance.defined)


@solves(ruin_time_coefficient_of_variation, "classical")
@solves(ruin_time_coefficient_of_variation, "classical", policy=Barrier)
def _variation(model: Model, resolution: Resolution, capital: Array, policy: Barrier | None = None) -> Answer:
    mean, variance = _spread(model, resolution, capital, policy)
    waits = mean.value != 0
    return Answer(_root(variance.estimate) / select(waits, mean, 1.0), variance.defined & waits)
