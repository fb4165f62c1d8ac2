"""Ruin within a horizon or a number of claims, and the capital for it, from the equation of an invested surplus.

Without returns that equation is the classical model's, so it also serves where the scale function gives no formula.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.curves import capital_for
from jaxruin.engines.interface import Answer
from jaxruin.engines.invested import Returns, penalty_solution, ruin_within, starting_at
from jaxruin.engines.penalty import source_of
from jaxruin.models import Barrier, Model, Tax
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution

_TOLERANCE = 1e-5


@solves("ruin_probability", "interest", "market", tolerance=_TOLERANCE, needs=("horizon",))
@solves("ruin_probability", "classical", "interest", policy=Tax, tolerance=_TOLERANCE, needs=("horizon",))
def _within(model: Model, resolution: Resolution, capital: Array, horizon: Array, policy: Tax | None = None) -> Answer:
    return Answer(ruin_within(model, resolution, horizon, jnp.max(capital), tax=policy)[0](capital).clip(0, 1))


@solves("required_capital", "interest", "market", tolerance=_TOLERANCE, needs=("horizon",))
@solves("required_capital", "classical", "interest", policy=Tax, tolerance=_TOLERANCE, needs=("horizon",))
def _required(
    model: Model, resolution: Resolution, probability: Array, horizon: Array, policy: Tax | None = None
) -> Answer:
    smallest = jnp.min(probability) * (1.0 if policy is None else 1 - policy.rate)
    ruin, top = ruin_within(model, resolution, horizon, None, smallest, tax=policy)
    capital = capital_for(ruin, probability, top, model.units[0])
    return Answer(select((probability == 1) | (horizon == 0), 0.0, capital))


@solves("ruin_probability", "interest", policy=Barrier, tolerance=_TOLERANCE, needs=("horizon",))
def _under_barrier(model: Model, resolution: Resolution, capital: Array, horizon: Array, policy: Barrier) -> Answer:
    return Answer(ruin_within(model, resolution, horizon, jnp.max(capital), barrier=policy)[0](capital).clip(0, 1))


@solves("required_capital", "classical", "interest", policy=Barrier, tolerance=_TOLERANCE, needs=("horizon",))
def _required_under_barrier(
    model: Model, resolution: Resolution, probability: Array, horizon: Array, policy: Barrier
) -> Answer:
    """Capital above the barrier is paid out at once, so no capital does better than the barrier's own level."""
    ruin, top = ruin_within(model, resolution, horizon, None, jnp.min(probability), barrier=policy)
    highest = jax.lax.stop_gradient(jnp.minimum(top, policy.level))
    capital, least = capital_for(ruin, probability, highest, model.units[0]), ruin(policy.level)
    capital = capital.widened(jnp.where(least.value + least.error <= probability, 0.0, jnp.inf))
    is_free = (probability == 1) | ((horizon == 0) & (least.value == 0))
    return Answer(select(is_free, 0.0, capital), is_free | ~(least.value - 10 * least.error > probability))


@solves("ruin_by_claim", "classical", "interest", "market")
def _by_claim(model: Model, resolution: Resolution, capital: Array, claim_number: Array) -> Answer:
    returns, source = Returns.of(model, resolution), source_of(model.claims.prepared(), "one")
    count, reach = jnp.floor(claim_number), jnp.max(capital)
    solution = penalty_solution(model, returns, resolution, source, jnp.zeros(()), reach, claims_at_most=count)
    return Answer(starting_at(solution.curve(), model, 1.0)(capital).clip(0, 1))


@solves("ruin_at_claim", "classical", "interest", "market")
def _at_claim(model: Model, resolution: Resolution, capital: Array, claim_number: Array) -> Answer:
    def by_claim(number: Array) -> Estimate:
        return _by_claim(model, resolution, capital, jnp.maximum(number, 1.0)).estimate

    both = jax.lax.map(by_claim, claim_number - jnp.arange(2))
    return Answer((both[0] - select(claim_number < 2, 0.0, both[1])).clip(0, 1))
