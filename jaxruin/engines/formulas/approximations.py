"""The textbooks' approximations of the ruin probability, from the first three cumulants or from the claims' tail."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr

from jaxruin.engines.choice import solves
from jaxruin.engines.interface import Answer
from jaxruin.engines.moments import cumulant, law_moment
from jaxruin.models import Model
from jaxruin.solvers.approximation.incomplete_gamma import gamma_tail_of
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.resolution import Resolution


def _rate_and_loading(model: Model) -> tuple[Estimate, Estimate, Array]:
    """2κ₁/κ₂; the loading of the exponential claims that have the same three cumulants; and whether both exist."""
    profit, variance, third = (cumulant(model, order) for order in (1, 2, 3))
    exists = third.exists & (model.net_profit > 0)
    rate = select(exists, profit.estimate, 1.0) * 2 / variance.estimate
    return rate, rate * third.estimate / variance.estimate / -3, exists


@solves("de_vylder_approximation", "classical")
def _de_vylder(model: Model, resolution: Resolution, capital: Array) -> Answer:
    rate, loading, exists = _rate_and_loading(model)
    return Answer((rate * -capital / (1 + loading)).exp() / (1 + loading), exists)


@solves("beekman_bowers_approximation", "classical")
def _beekman_bowers(model: Model, resolution: Resolution, capital: Array) -> Answer:
    """Given that it is positive, the largest loss has the mean 1/(rate·ψ(0)), and its variance follows."""
    rate, loading, exists = _rate_and_loading(model)
    at_zero = select(exists & (model.half_variance == 0), 1 - cumulant(model, 1).estimate / model.premium_rate, 1.0)
    shape = 1 / (at_zero * (1 + loading) * 2 - 1)
    return Answer(at_zero * gamma_tail_of(shape, shape * rate * at_zero * capital), exists)


@solves("diffusion_approximation", "classical", takes=("horizon",))
def _diffusion(model: Model, resolution: Resolution, capital: Array, horizon: Array | None = None) -> Answer:
    (profit, _), (variance, exists) = cumulant(model, 1), cumulant(model, 2)
    exponent = profit * (-2 * capital) / variance
    if horizon is None:
        return Answer(select(model.net_profit > 0, exponent, 0.0).exp(), exists)

    def log_below(z: Estimate) -> Estimate:
        return Estimate.rounded(log_ndtr(z.value), 64).widened(z.error * (1 + jnp.maximum(-z.value, 0)) + 1e-14)

    later = jnp.where(horizon > 0, horizon, 1.0)
    gain, spread = profit * later, ((variance * later).log() / 2).exp()
    found = log_below(-(gain + capital) / spread).exp() + (exponent + log_below((gain - capital) / spread)).exp()
    return Answer(select(horizon > 0, found.clip(0, 1), 1.0 * (capital == 0)), exists)


@solves("subexponential_approximation", "classical")
def _subexponential(model: Model, resolution: Resolution, capital: Array) -> Answer:
    exists, claims = model.net_profit > 0, model.claims.prepared()
    premium, mean = claims.finite_stop_loss()(capital), law_moment(model.claims, 1).estimate
    # It may be a difference of partial moments, or share the far end of its quadrature with the mean.
    beyond = Estimate(premium, 4096 * EPSILON * (premium + capital * claims.tail(capital)) + mean.error)
    return Answer(beyond * model.claim_rate / select(exists, cumulant(model, 1).estimate, 1.0), exists)
