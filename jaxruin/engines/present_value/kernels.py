"""The present value of all future business, and what it says about ruin (Paulsen; Delgado, chapter 4)."""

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


@solves("present_value_cdf", *_INVESTED)
def _cdf(model: Model, resolution: Resolution, amount: Array) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(Characteristic.of(model, returns, resolution, amount).cdf(amount), exists(model, returns))


@solves("present_value_pdf", *_INVESTED)
def _pdf(model: Model, resolution: Resolution, amount: Array) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(Characteristic.of(model, returns, resolution, amount).pdf(amount), exists(model, returns))


@solves("present_value_cdf", *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
def _cdf_directly(model: Model, resolution: Resolution, amount: Array, method: FiniteDifferences) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(DistributionEquation.of(model, returns, resolution).cdf(amount), exists(model, returns))


@solves("present_value_pdf", *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
def _pdf_directly(model: Model, resolution: Resolution, amount: Array, method: FiniteDifferences) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(DistributionEquation.of(model, returns, resolution).pdf(amount), exists(model, returns))


@solves("present_value_mean", *_INVESTED)
def _mean(model: Model, resolution: Resolution) -> Answer:
    return Answer(*mean(model))


@solves("present_value_variance", *_INVESTED)
def _variance(model: Model, resolution: Resolution) -> Answer:
    return Answer(*mean_and_variance(model)[1])


def _ratio_by_inversion(law: Characteristic, capital: Array, with_deficit: Array | bool) -> Estimate:
    below = law.cdf(jnp.append(-capital, 0.0))
    divisor = below[-1] if with_deficit is False else select(with_deficit, law.mean_cdf_at_claim(), below[-1])
    return (below[:-1] / select(divisor.value > 0, divisor, Estimate.of(1.0).widened(jnp.inf))).clip(0, 1)


def _ruin_ratio(
    model: Model, resolution: Resolution, capital: Array, method: FiniteDifferences | None, with_deficit: Array | bool
) -> Answer:
    if method is None:
        # H(0) is small for a sound insurer, and dividing by it costs digits.
        resolution = dataclasses.replace(resolution, digits=min(resolution.digits + 4, 12))
    returns = returns_of(model, resolution)
    if method is None:
        ratio = _ratio_by_inversion(Characteristic.of(model, returns, resolution, capital), capital, with_deficit)
    else:
        ratio = DistributionEquation.of(model, returns, resolution).ratio(capital, with_deficit)
    is_one = (capital == 0) & jnp.logical_not(with_deficit)
    return Answer(select(is_one, ratio.clip(1, 1), ratio), exists(model, returns))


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
