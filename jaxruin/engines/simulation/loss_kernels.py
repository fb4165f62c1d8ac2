"""One period's losses by simulation."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.aggregate.kernels import KINDS, LIMITED
from jaxruin.engines.choice import solves
from jaxruin.engines.interface import Answer, Kernel
from jaxruin.engines.simulation import refuse_gradients
from jaxruin.engines.simulation.rare_totals import Weighted, where_too_rare
from jaxruin.engines.simulation.statistics import ROUNDING, Statistic, average, order_statistic, share, simulate
from jaxruin.methods import MonteCarlo
from jaxruin.models.losses import Losses
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution


def _simulates(quantity: str, takes: tuple[str, ...] = ()) -> Callable[[Kernel], Kernel]:
    return solves(quantity, *KINDS, LIMITED, takes=takes, method=MonteCarlo, tolerance=math.inf)


def _answer(
    model: Losses,
    method: MonteCarlo,
    statistic: Statistic,
    points: Array | None = None,
    order: int = 0,
    weighted: Callable[[Weighted, Array], Estimate] | None = None,
) -> Answer:
    """A statistic that needs the moment of that `order`. Its standard error needs the one of twice the order.

    With `weighted` the points are probabilities, the draws are sorted, and that serves where they are too few.
    """
    model, method, points = refuse_gradients((model, method, jnp.zeros(()) if points is None else points))
    found = simulate(model, method, statistic, jnp.asarray(points), ordered=weighted is not None)
    if weighted is not None:
        found = where_too_rare(model, method, weighted, jnp.asarray(points), found)
    if order == 0:
        return Answer(found)
    return Answer(found.widened(jnp.where(model.has_moment(2 * order), 0, jnp.inf)), model.has_moment(order))


@_simulates("aggregate_cdf")
def _cdf(model: Losses, resolution: Resolution, amount: Array, method: MonteCarlo) -> Answer:
    return _answer(model, method, lambda draws, x: share(draws <= x * (1 + ROUNDING)), amount)


@_simulates("aggregate_mass")
def _mass(model: Losses, resolution: Resolution, amount: Array, method: MonteCarlo) -> Answer:
    return _answer(model, method, lambda draws, x: share(jnp.abs(draws - x) <= x * ROUNDING), amount)


@_simulates("aggregate_stop_loss")
def _stop_loss(model: Losses, resolution: Resolution, retention: Array, method: MonteCarlo) -> Answer:
    money = model.units[0]
    return _answer(model, method, lambda draws, x: average(jnp.maximum(draws - x, 0), money + x), retention, 1)


@_simulates("aggregate_quantile")
def _quantile(model: Losses, resolution: Resolution, probability: Array, method: MonteCarlo) -> Answer:
    return Answer(
        _answer(model, method, order_statistic, probability, weighted=Weighted.quantile).estimate, probability < 1
    )


@_simulates("aggregate_tvar")
def _tvar(model: Losses, resolution: Resolution, probability: Array, method: MonteCarlo) -> Answer:
    money = model.units[0]

    def shortfall(draws: Array, probability: Array) -> Estimate:
        # To first order the error of the quantile cancels.
        quantile = order_statistic(draws, probability)
        found = average(jnp.maximum(draws - quantile.value, 0), money) / (1 - probability) + quantile.value
        return found.widened(jnp.where(jnp.isfinite(quantile.error) | (probability < 0.5), 0, jnp.inf))

    def rare_shortfall(draws: Weighted, probability: Array) -> Estimate:
        quantile = draws.quantile(probability)
        excess = draws.weights * jnp.maximum(draws.totals - quantile.value, 0) / (1 - probability)
        return (average(excess, money) + quantile.value).widened(jnp.where(jnp.isfinite(quantile.error), 0, jnp.inf))

    answer = _answer(model, method, shortfall, probability, 1, rare_shortfall)
    return Answer(answer.estimate, (probability < 1) & answer.defined)


@_simulates("aggregate_moment", takes=("order",))
def _moment(model: Losses, resolution: Resolution, order: int, method: MonteCarlo) -> Answer:
    money = model.units[0]
    return _answer(model, method, lambda draws, _: average(draws**order, money**order), order=order)


@_simulates("aggregate_variance")
def _variance(model: Losses, resolution: Resolution, method: MonteCarlo) -> Answer:
    money = model.units[0]

    def variance(draws: Array, _: Array) -> Estimate:
        return average((draws - draws.mean()) ** 2, money**2) * (draws.size / (draws.size - 1))

    return _answer(model, method, variance, order=2)


@_simulates("aggregate_skewness")
def _skewness(model: Losses, resolution: Resolution, method: MonteCarlo) -> Answer:
    def skewness(draws: Array, _: Array) -> Estimate:
        scores = (draws - draws.mean()) / draws.std()
        value = jnp.mean(scores**3)
        influence = scores**3 - 3 * scores - 1.5 * value * scores**2
        return Estimate(value, average(influence, jnp.ones(())).error)

    return _answer(model, method, skewness, order=3)
