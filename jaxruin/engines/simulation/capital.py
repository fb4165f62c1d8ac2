"""The required capital by simulation: the inverse of a simulated probability of ruin."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import delegate
from jaxruin.engines.interface import Answer
from jaxruin.engines.simulation.kernels import ONE_REGIME, simulates
from jaxruin.engines.simulation.long_run import ruin_is_certain
from jaxruin.engines.simulation.process import Surplus
from jaxruin.methods import MonteCarlo
from jaxruin.models import DiscreteModel, Model
from jaxruin.policies import Policy
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.noisy_inverse import Inverse, noisy_inverse
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import map_distinct


@simulates("required_capital", None, Policy, takes=("horizon",))
def simulated_capital(
    model: Surplus,
    resolution: Resolution,
    probability: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
    horizon: Array | None = None,
    grace: Array | None = None,
) -> Answer:
    money = model.units[0]
    # Capital above a barrier is paid out at once, and so protects nothing.
    most = policy.payment_at_start(money).mark if policy is not None and policy.caps_surplus else jnp.inf
    can_survive = ~jnp.asarray(horizon is None and ruin_is_certain(model, policy))

    def ruin(capital: Array) -> Estimate:
        given = {"capital": capital[None], "policy": policy, "horizon": horizon, "grace": grace, "method": method}
        return delegate("ruin_probability", model, resolution, **given).estimate[0]

    def capital_for(target: Array, is_new: Array) -> Inverse:
        return noisy_inverse(ruin, target, 4 * money, high=most, wanted=is_new & can_survive & (target < 1))

    found = map_distinct(capital_for, probability)
    return Answer(select(probability == 1, 0.0, found.place), (can_survive & found.exists) | (probability == 1))


# Regimes have no one premium to load.
@simulates("premium_with_capital_cost", None, Policy, dynamics=ONE_REGIME)
def _loaded(
    model: Model | DiscreteModel,
    resolution: Resolution,
    probability: Array,
    cost_of_capital: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
) -> Answer:
    capital = simulated_capital(model, resolution, probability, method, policy)
    premium = capital.estimate * cost_of_capital + (model.premium_rate if isinstance(model, Model) else model.premium)
    return Answer(premium, capital.defined, {"capital": jnp.where(capital.defined, capital.estimate.value, jnp.nan)})
