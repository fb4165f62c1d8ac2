"""The answers of `method=MonteCarlo` for a claim rate that is drawn.

Near the rate c/μ a path may be ruined at any time, however late. So paths are followed only where a horizon or a
discount ends them, and ultimate ruin comes from ladder heights.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.interface import Answer
from jaxruin.engines.mixed.rates import NO_ECONOMY, ruin_floor, where_hopeless
from jaxruin.engines.simulation.capital import simulated_capital
from jaxruin.engines.simulation.estimate import estimate
from jaxruin.engines.simulation.kernels import simulates
from jaxruin.engines.simulation.long_run import is_squeezed
from jaxruin.engines.simulation.mixed_ladder import mixed_ladder_ruin
from jaxruin.engines.simulation.walk import Payments, Ruin
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model
from jaxruin.policies import DividendPolicy, Policy, Tax
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution

_simulates = functools.partial(simulates, dynamics=("mixed",), only=NO_ECONOMY)


@_simulates("ruin_probability", None, differentiable=True)
def _ultimate(model: Model, resolution: Resolution, capital: Array, method: MonteCarlo) -> Answer:
    return Answer(where_hopeless(model, None, mixed_ladder_ruin(model, capital, method, resolution)).clip(0, 1))


@_simulates("ruin_probability", None, Policy, needs=("horizon",), differentiable=True)
def _within(
    model: Model,
    resolution: Resolution,
    capital: Array,
    horizon: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
) -> Answer:
    question = Ruin(horizon=horizon)
    found = estimate(question, model, policy, capital, 0.0, method, resolution, is_bounded=True, wanted=horizon >= 0)
    return Answer(found.clip(0, 1))


@_simulates("required_capital", None)
@_simulates("required_capital", None, Policy, needs=("horizon",))
def _required(
    model: Model,
    resolution: Resolution,
    probability: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
    horizon: Array | None = None,
) -> Answer:
    exists = (probability > (ruin_floor(model) if horizon is None else 0.0)) | (probability == 1)
    found = simulated_capital(model, resolution, jnp.where(exists, probability, 1.0), method, policy, horizon)
    return Answer(found.estimate, exists & found.defined)


def _discounted(found: Estimate, discount: Array) -> Estimate:
    """Without a discount nothing ends the paths, and the mean is not known."""
    return select(discount > 0, found, jnp.nan)


@_simulates("ruin_time_transform", None, Policy, differentiable=True)
def _transform(
    model: Model,
    resolution: Resolution,
    capital: Array,
    discount: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
) -> Answer:
    found = estimate(Ruin(), model, policy, capital, discount, method, resolution, is_bounded=True, wanted=discount > 0)
    return Answer(_discounted(found.clip(0, 1), discount))


@_simulates("dividends", DividendPolicy, takes=("order",), differentiable=True)
@_simulates("tax_revenue", Tax, differentiable=True)
def _payments(
    model: Model,
    resolution: Resolution,
    capital: Array,
    policy: Policy,
    discount: Array,
    method: MonteCarlo,
    order: int = 1,
) -> Answer:
    # A rate so low that no path drew it would pay out nearly the whole premium.
    unit = jax.lax.stop_gradient(model.units[0] + model.premium_rate / discount) ** order
    defined = jnp.logical_not(is_squeezed(model, policy))
    question, wanted = Payments(order), defined & (discount > 0)
    found = estimate(question, model, policy, capital, discount, method, resolution, unit=unit, wanted=wanted)
    return Answer(_discounted(found.clip(0, jnp.inf), discount), defined)
