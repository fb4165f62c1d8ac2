"""The present value of all future business, and what it says about ruin (Paulsen; Delgado, chapter 4)."""

import dataclasses

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.methods import FiniteDifferences, Method
from jaxruin.models import Model
from jaxruin.present_value import Characteristic, DistributionEquation, exists, mean, mean_and_variance, returns_of
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import Answer, in_money, quantity, solves
from jaxruin.result import Result
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution

_INVESTED = ("interest", "market")


@quantity()
def present_value_cf(
    model: Model, frequency: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """g(x) = E e^(ixZ), a complex number, where Z = ∫₀^∞ D dP is the discounted value of all premiums less claims.

    It is undefined unless the discount factor D tends to zero.
    """
    return evaluate("present_value_cf", model, tolerance, refinement, frequency=frequency)


@quantity()
def present_value_cdf(
    model: Model,
    amount: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """H(z) = P(Z ≤ z), by inverting `present_value_cf` or, with `method=FiniteDifferences()`, from its own equation."""
    return evaluate("present_value_cdf", model, tolerance, refinement, amount=amount, method=method)


@quantity(lambda money, time, arguments: 1 / money)
def present_value_pdf(
    model: Model,
    amount: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """h(z) = H′(z), the density of the present value. It takes the same methods as `present_value_cdf`."""
    return evaluate("present_value_pdf", model, tolerance, refinement, amount=amount, method=method)


@quantity(in_money)
def present_value_mean(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """E Z = (c − λ·E X)/μ₁, where E D(t)ᵏ = e^(−μₖt). It is undefined unless μ₁ > 0 and the claims have a mean."""
    return evaluate("present_value_mean", model, tolerance, refinement)


@quantity(lambda money, time, arguments: money**2)
def present_value_variance(model: Model, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """Var Z = (σ² + λ·E X² + (2μ₁ − μ₂)·(E Z)²)/μ₂. It is undefined unless μ₂ > 0 and the claims have a variance."""
    return evaluate("present_value_variance", model, tolerance, refinement)


@quantity()
def paulsen_bound(
    model: Model,
    capital: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """H(−u)/H(0), which the ruin probability never exceeds, and equals if there are no claims.

    A small H(0) costs the ratio digits. Below about 1e-5, `method=FiniteDifferences()` keeps more of them.
    """
    return evaluate("paulsen_bound", model, tolerance, refinement, capital=capital, method=method)


@quantity()
def paulsen_approximation(
    model: Model,
    capital: ArrayLike,
    *,
    method: Method | None = None,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """H(−u)/E H(X), which takes the deficit at ruin to be one claim X, or zero if there are no claims.

    It is a lower bound on the ruin probability if the claims' failure rate increases. Without `volatility` it is an
    upper bound if that rate decreases, and exact for exponential claims. Otherwise it is no bound. The error is that
    of this formula's value, not its distance from the ruin probability. It takes the same methods as `paulsen_bound`.
    """
    return evaluate("paulsen_approximation", model, tolerance, refinement, capital=capital, method=method)


@solves(present_value_cf, *_INVESTED)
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


@solves(present_value_cdf, *_INVESTED)
def _cdf(model: Model, resolution: Resolution, amount: Array) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(Characteristic.of(model, returns, resolution, amount).cdf(amount), exists(model, returns))


@solves(present_value_pdf, *_INVESTED)
def _pdf(model: Model, resolution: Resolution, amount: Array) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(Characteristic.of(model, returns, resolution, amount).pdf(amount), exists(model, returns))


@solves(present_value_cdf, *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
def _cdf_directly(model: Model, resolution: Resolution, amount: Array, method: FiniteDifferences) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(DistributionEquation.of(model, returns, resolution).cdf(amount), exists(model, returns))


@solves(present_value_pdf, *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
def _pdf_directly(model: Model, resolution: Resolution, amount: Array, method: FiniteDifferences) -> Answer:
    returns = returns_of(model, resolution)
    return Answer(DistributionEquation.of(model, returns, resolution).pdf(amount), exists(model, returns))


@solves(present_value_mean, *_INVESTED)
def _mean(model: Model, resolution: Resolution) -> Answer:
    return Answer(*mean(model))


@solves(present_value_variance, *_INVESTED)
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


@solves(paulsen_bound, *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
@solves(paulsen_bound, *_INVESTED)
def _bound(model: Model, resolution: Resolution, capital: Array, method: FiniteDifferences | None = None) -> Answer:
    return _ruin_ratio(model, resolution, capital, method, with_deficit=False)


@solves(paulsen_approximation, *_INVESTED, method=FiniteDifferences, tolerance=1e-6)
@solves(paulsen_approximation, *_INVESTED)
def _approximation(
    model: Model, resolution: Resolution, capital: Array, method: FiniteDifferences | None = None
) -> Answer:
    return _ruin_ratio(model, resolution, capital, method, with_deficit=model.claim_rate > 0)
