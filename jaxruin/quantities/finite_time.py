"""Finite horizons and the density of the time of ruin in the classical model."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.models import Barrier, Model
from jaxruin.quantities.capital import capital_for, required_capital
from jaxruin.quantities.routes import Answer, solves
from jaxruin.quantities.ruin import ruin_probability
from jaxruin.quantities.ruin_time import ruin_time_density
from jaxruin.quantities.time_ripple import with_ripple
from jaxruin.scale.horizon import TimeLaw
from jaxruin.solvers.batching import map_in_batches
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution

_TOLERANCE = 1e-5
# Under a barrier, each discount's own error is magnified by the inversion in time.
_BARRIER_MARGIN = 4


def _time_law(
    model: Model, resolution: Resolution, capital: Array, time: Array, policy: Barrier | None, cumulative: bool
) -> Estimate:
    later = jnp.where(time > 0, time, model.units[1])
    if policy is None:
        law = TimeLaw(model, resolution, later, cumulative, capital)
        curve = law.without_barrier()
    else:
        capital = policy.kept(capital)
        law = TimeLaw(model, resolution, later, cumulative, capital, policy.level, margin=_BARRIER_MARGIN)
        curve = law.under_barrier(policy.level)
    found = with_ripple(curve, model, later, law.discounts, cumulative)(capital)
    # At the start, only a first claim larger than the capital ruins. A Brownian part ruins zero capital at once.
    first_claim = model.claim_rate * model.claims.tail(capital) * (time if cumulative else 1.0)
    found = select(time > 0, found.clip(0, 1 if cumulative else jnp.inf), Estimate.rounded(first_claim))
    return select(model.is_ruined_at_once(capital) & (time == 0), float(cumulative), found)


@solves(ruin_probability, "classical", tolerance=_TOLERANCE)
@solves(ruin_probability, "classical", policy=Barrier, tolerance=_TOLERANCE)
def _within(
    model: Model, resolution: Resolution, capital: Array, horizon: Array, policy: Barrier | None = None
) -> Answer:
    return Answer(_time_law(model, resolution, capital, horizon, policy, cumulative=True))


@solves(ruin_time_density, "classical", tolerance=_TOLERANCE)
@solves(ruin_time_density, "classical", policy=Barrier, tolerance=_TOLERANCE)
def _density(
    model: Model, resolution: Resolution, capital: Array, time: Array, policy: Barrier | None = None
) -> Answer:
    if time.size == 1:
        return Answer(_time_law(model, resolution, capital, time[0], policy, cumulative=False))

    def at(capital: Array, time: Array) -> Estimate:
        return _time_law(model, resolution, capital[None], time, policy, cumulative=False)[0]

    return Answer(map_in_batches(at, 16 >> resolution.refinement // 2, capital, time))


def enough_within(model: Model, probability: Array, horizon: Array) -> Array:
    """A capital that lasts the horizon even without premium, but for `probability`.

    Ruin needs too many claims, one that is too large, or a deep Brownian fall. Each gets a third of the probability.
    """
    model, probability, horizon = jax.lax.stop_gradient((model, probability, horizon))
    expected, rarity = model.claim_rate * horizon, jnp.log(3 / probability)
    count = expected + jnp.sqrt(2 * expected * rarity) + rarity
    size = model.claims.inverse_tail(probability / (3 * count + 3))
    return count * size + jnp.sqrt(4 * model.half_variance * horizon * (rarity + 1)) + model.units[0]


@solves(required_capital, "classical", tolerance=_TOLERANCE)
def _capital_within(model: Model, resolution: Resolution, probability: Array, horizon: Array) -> Answer:
    later = jnp.where(horizon > 0, horizon, model.units[1])
    enough = enough_within(model, probability, later)
    # A capital is as accurate as its small probability is relative to its size.
    sharper = Resolution(min(resolution.digits + 2, 12), resolution.refinement)
    law = TimeLaw(model, sharper, later, True, enough, anywhere=True)
    ruin = with_ripple(law.without_barrier(), model, later, law.discounts)
    capital = capital_for(ruin, probability, enough, model.units[0])
    return Answer(select((horizon > 0) & (probability < 1), capital, 0.0))
