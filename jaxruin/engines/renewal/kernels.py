"""Ruin when the waits between claims have any law."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.curves import capital_for
from jaxruin.engines.formulas.cause import by_claims_alone
from jaxruin.engines.interface import KNOWN_TAIL, Answer, Condition
from jaxruin.engines.renewal import adjustment, phase_type_ruin
from jaxruin.models import Model
from jaxruin.solvers.estimate import select
from jaxruin.solvers.resolution import Resolution


def _is_plain(model: Model) -> bool:
    return model.volatility is None and model.economy is None


def _has_phases(model: Model) -> bool:
    return _is_plain(model) and all(law is not None and law.phases() is not None for law in (model.claims, model.waits))


_PHASES = Condition("phase-type claims and waits, no volatility or economy", _has_phases)
_PHASES_OR_SIMULATION = Condition(f"{_PHASES.words} (otherwise use method=MonteCarlo(...))", _has_phases)
_PLAIN_TAIL = KNOWN_TAIL & Condition("no volatility or economy", _is_plain)


@solves("ruin_probability", "renewal", only=_PHASES_OR_SIMULATION)
def _ultimate(model: Model, resolution: Resolution, capital: Array) -> Answer:
    ruin = phase_type_ruin(model, adjustment(model)[0], resolution)(capital)
    return Answer(select(model.net_profit > 0, ruin.clip(0, 1), 1.0))


solves("ruin_probability", "renewal", needs=("cause",), only=_PHASES)(by_claims_alone)


@solves("required_capital", "renewal", only=_PHASES)
def _required(model: Model, resolution: Resolution, probability: Array) -> Answer:
    (decay, exists), unit = adjustment(model), model.units[0]
    enough = jax.lax.stop_gradient(jnp.where(exists, -1.01 * jnp.log(probability) / decay.value, 0.0) + 1e-3 * unit)
    capital = capital_for(phase_type_ruin(model, decay, resolution), probability, enough, unit)
    return Answer(select(probability == 1, 0.0, capital), (model.net_profit > 0) | (probability == 1))


@solves("adjustment_coefficient", "renewal", only=_PLAIN_TAIL)
def _coefficient(model: Model, resolution: Resolution, discount: Array) -> Answer:
    return Answer(*adjustment(model, discount))


@solves("lundberg_bound", "renewal", only=_PLAIN_TAIL)
def _bound(model: Model, resolution: Resolution, capital: Array) -> Answer:
    decay, exists = adjustment(model)
    return Answer((-decay * capital).exp(), exists)
