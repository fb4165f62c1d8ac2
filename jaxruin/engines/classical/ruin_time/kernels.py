"""The time of ruin (Castañer): its transform, its moments and its density."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.ruin_time import moments as time_moments
from jaxruin.engines.interface import Answer
from jaxruin.models import Barrier, Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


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


@solves("ruin_time_moment", "classical", takes=("order",))
@solves("ruin_time_moment", "classical", policy=Barrier, takes=("order",))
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


@solves("ruin_time_variance", "classical")
@solves("ruin_time_variance", "classical", policy=Barrier)
def _variance(model: Model, resolution: Resolution, capital: Array, policy: Barrier | None = None) -> Answer:
    return _spread(model, resolution, capital, policy)[1]


@solves("ruin_time_standard_deviation", "classical")
@solves("ruin_time_standard_deviation", "classical", policy=Barrier)
def _deviation(model: Model, resolution: Resolution, capital: Array, policy: Barrier | None = None) -> Answer:
    _, variance = _spread(model, resolution, capital, policy)
    return Answer(_root(variance.estimate), variance.defined)


@solves("ruin_time_coefficient_of_variation", "classical")
@solves("ruin_time_coefficient_of_variation", "classical", policy=Barrier)
def _variation(model: Model, resolution: Resolution, capital: Array, policy: Barrier | None = None) -> Answer:
    mean, variance = _spread(model, resolution, capital, policy)
    waits = mean.value != 0
    return Answer(_root(variance.estimate) / select(waits, mean, 1.0), variance.defined & waits)
