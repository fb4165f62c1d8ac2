"""The kernels of the present value: by its characteristic function, or by the equation of its distribution."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.interface import Answer
from jaxruin.engines.present_value import (
    Characteristic,
    DistributionEquation,
    exists,
    mean,
    mean_and_variance,
    moment,
    returns_of,
)
from jaxruin.methods import FiniteDifferences
from jaxruin.models import Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution

_INVESTED = ("interest", "market")


@solves("present_value_cf", *_INVESTED)
def _cf(model: Model, resolution: Resolution, frequency: Array) -> Answer:
    returns = returns_of(model, resolution)
    found = Characteristic.of(model, returns, resolution)(frequency)
    # Next to zero the Taylor polynomial is closer, and gives the moments as derivatives.
    first, spread = mean_and_variance(model)
    square = spread.estimate + first.estimate * first.estimate
    remainder = jnp.where(spread.exists, square.value, 0.0) * frequency**2 / 2
    error = remainder + jnp.abs(frequency) * first.estimate.error
    taylor = Estimate(1 + 1j * frequency * first.estimate.value - remainder, error)
    is_closer = first.exists & ((frequency == 0) | (spread.exists & (error < found.error)))
    return Answer(select(is_closer, taylor, found), exists(model, returns))


def _law(
    model: Model, resolution: Resolution, amount: Array, method: FiniteDifferences | None
) -> tuple[Characteristic | DistributionEquation, Array]:
    """The law of Z as far out as `amount`, and whether Z exists."""
    returns = returns_of(model, resolution)
    if method is None:
        return Characteristic.of(model, returns, resolution, amount), exists(model, returns)
    return DistributionEquation.of(model, returns, resolution), exists(model, returns)


@solves("present_value_cdf", *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
@solves("present_value_cdf", *_INVESTED)
def _cdf(model: Model, resolution: Resolution, amount: Array, method: FiniteDifferences | None = None) -> Answer:
    law, defined = _law(model, resolution, amount, method)
    return Answer(law.cdf(amount), defined)


@solves("present_value_pdf", *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
@solves("present_value_pdf", *_INVESTED)
def _pdf(model: Model, resolution: Resolution, amount: Array, method: FiniteDifferences | None = None) -> Answer:
    law, defined = _law(model, resolution, amount, method)
    return Answer(law.pdf(amount), defined)


@solves("present_value_mean", *_INVESTED)
def _mean(model: Model, resolution: Resolution) -> Answer:
    return Answer(*mean(model))


@solves("present_value_variance", *_INVESTED)
def _variance(model: Model, resolution: Resolution) -> Answer:
    return Answer(*mean_and_variance(model)[1])


@solves("present_value_moment", *_INVESTED, takes=("order", "horizon"))
def _moment(model: Model, resolution: Resolution, order: int, horizon: Array | None = None) -> Answer:
    return Answer(*moment(model, order, horizon))


def _ruin_ratio(
    model: Model, resolution: Resolution, capital: Array, method: FiniteDifferences | None, with_deficit: Array | bool
) -> Answer:
    if method is None:
        # H(0) is small for a sound insurer, and dividing by it costs digits.
        resolution = dataclasses.replace(resolution, digits=min(resolution.digits + 4, 12))
    law, defined = _law(model, resolution, capital, method)
    ratio = law.ratio(capital, with_deficit)
    is_one = (capital == 0) & jnp.logical_not(with_deficit)
    return Answer(select(is_one, ratio.clip(1, 1), ratio), defined)


@solves("paulsen_bound", *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
@solves("paulsen_bound", *_INVESTED)
def _bound(model: Model, resolution: Resolution, capital: Array, method: FiniteDifferences | None = None) -> Answer:
    return _ruin_ratio(model, resolution, capital, method, with_deficit=False)


@solves("paulsen_approximation", *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
@solves("paulsen_approximation", *_INVESTED)
def _approximation(
    model: Model, resolution: Resolution, capital: Array, method: FiniteDifferences | None = None
) -> Answer:
    return _ruin_ratio(model, resolution, capital, method, with_deficit=model.claim_rate > 0)
