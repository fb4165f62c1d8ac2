"""Ruin when the waits between claims have any law."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin import limits
from jaxruin.engines.choice import solves
from jaxruin.engines.curves import capital_for
from jaxruin.engines.formulas.cause import by_claims_alone
from jaxruin.engines.interface import KNOWN_TAIL, Answer, Condition
from jaxruin.engines.regimes import kernels as regimes
from jaxruin.engines.renewal import adjustment, phase_type_ruin
from jaxruin.models import Barrier, Model
from jaxruin.solvers.estimate import select
from jaxruin.solvers.resolution import Resolution


def _is_plain(model: Model) -> bool:
    return model.volatility is None and model.economy is None


def _has_phases(model: Model) -> bool:
    return _is_plain(model) and all(law is not None and law.phases() is not None for law in (model.claims, model.waits))


def _has_few_phases(model: Model) -> bool:
    phases = None if model.waits is None else model.waits.phases()
    return _is_plain(model) and phases is not None and phases[0].size <= limits.REGIMES.most


_PHASES = Condition("phase-type claims and waits, no volatility or economy", _has_phases)
_CHAIN = Condition(f"waits of up to {limits.REGIMES.most} phases, no volatility or economy", _has_few_phases)
_OTHER_CLAIMS = _CHAIN & Condition(
    "other claims (otherwise use method=MonteCarlo(...))", lambda model: model.claims.phases() is None
)
_PLAIN_TAIL = KNOWN_TAIL & Condition("no volatility or economy", _is_plain)


@solves("ruin_probability", "renewal", only=_PHASES)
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


@solves("ruin_probability", "renewal", needs=("cause",), only=_OTHER_CLAIMS)
def _by_cause(model: Model, resolution: Resolution, capital: Array, cause: str) -> Answer:
    return by_claims_alone(model, resolution, capital, cause)


# The phases of a wait are the states of a chain, so the regimes' kernels answer all the rest.
solves("ruin_probability", "renewal", only=_OTHER_CLAIMS)(regimes.ultimate)
solves("required_capital", "renewal", only=_OTHER_CLAIMS)(regimes.required)
solves("ruin_probability", "renewal", policy=Barrier, only=_CHAIN)(regimes.certain)
solves("required_capital", "renewal", policy=Barrier, only=_CHAIN)(regimes.never_enough)
solves("dividends", "renewal", policy=Barrier, only=_CHAIN)(regimes.dividends)
solves("ruin_time_transform", "renewal", only=_CHAIN)(regimes.transform)
solves("ruin_time_transform", "renewal", policy=Barrier, only=_CHAIN)(regimes.transform)
