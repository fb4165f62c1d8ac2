"""The calls that regimes answer by equation. Phase-type waits use the same kernels."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.formulas.cause import by_claims_alone
from jaxruin.engines.interface import Answer
from jaxruin.engines.regimes.barrier import under_barrier
from jaxruin.engines.regimes.chain import Modulated
from jaxruin.engines.regimes.inversion import Solver
from jaxruin.engines.regimes.ruin import by_state, capital_for, mixed
from jaxruin.models import Barrier, RegimeModel
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import is_final


def _answer(model: Modulated, solver: Solver, states: Estimate) -> Answer:
    """The phases of a wait are no states that a user chose, so only regimes get their own values."""
    details = {"by_state": states.value, "error_by_state": states.error} if isinstance(model, RegimeModel) else {}
    return Answer(mixed(solver.chain.initial, states), details=details)


def _chance(model: Modulated, solver: Solver, states: Estimate, is_certain: Array | bool) -> Answer:
    found = _answer(model, solver, select(is_certain, 1.0, states.clip(0, 1)))
    return Answer(select(is_certain, 1.0, found.estimate.clip(0, 1)), details=found.details)


@solves("ruin_probability", "regimes")
def ultimate(model: Modulated, resolution: Resolution, capital: Array) -> Answer:
    is_certain = ~(model.net_profit > 0)
    solver = Solver(model, resolution, jnp.zeros(()), moves=~is_certain)
    return _chance(model, solver, by_state(solver, capital), is_certain)


solves("ruin_probability", "regimes", needs=("cause",))(by_claims_alone)


@solves("ruin_probability", "regimes", policy=Barrier)
def certain(model: Modulated, resolution: Resolution, capital: Array, policy: Barrier) -> Answer:
    ones = jnp.ones((len(model.states), capital.size)) if isinstance(model, RegimeModel) else None
    details = {} if ones is None else {"by_state": ones, "error_by_state": 0 * ones}
    return Answer(Estimate.of(jnp.ones_like(capital)), details=details)


@solves("required_capital", "regimes")
def required(model: Modulated, resolution: Resolution, probability: Array) -> Answer:
    profitable, no_discount = model.net_profit > 0, jnp.zeros(())
    fixed = Solver(jax.lax.stop_gradient(model), resolution, no_discount, sharp=True)
    solver = None if is_final.value else Solver(model, resolution, no_discount, moves=profitable, sharp=True)
    capital = capital_for(fixed, solver, jnp.where(profitable, probability, 1.0))
    return Answer(select(probability == 1, 0.0, capital), profitable | (probability == 1))


@solves("required_capital", "regimes", policy=Barrier)
def never_enough(model: Modulated, resolution: Resolution, probability: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.zeros_like(probability)), probability == 1)


@solves("dividends", "regimes", policy=Barrier)
def dividends(model: Modulated, resolution: Resolution, capital: Array, policy: Barrier, discount: Array) -> Answer:
    solver, kept = Solver(model, resolution, discount, sharp=True), policy.kept(capital)
    return _answer(model, solver, under_barrier(solver, kept, policy.level, is_ruin=False) + (capital - kept))


@solves("ruin_time_transform", "regimes")
@solves("ruin_time_transform", "regimes", policy=Barrier)
def transform(
    model: Modulated, resolution: Resolution, capital: Array, discount: Array, policy: Barrier | None = None
) -> Answer:
    solver = Solver(model, resolution, discount, sharp=policy is not None)
    if policy is None:
        states, is_certain = by_state(solver, capital), (discount == 0) & ~(model.net_profit > 0)
    else:
        states, is_certain = under_barrier(solver, policy.kept(capital), policy.level, is_ruin=True), discount == 0
    # A value of 1 still has a derivative in the discount.
    states = select(is_certain & jnp.isfinite(states.value), states.clip(1, 1), select(is_certain, 1.0, states))
    return _chance(model, solver, states, False)
