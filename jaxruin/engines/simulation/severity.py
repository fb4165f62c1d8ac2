"""The laws of the deficit at ruin and of the surplus just before it, by simulation."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.interface import Answer
from jaxruin.engines.simulation.claims import ClaimOutcome, TabledClaims
from jaxruin.engines.simulation.estimate import estimate
from jaxruin.engines.simulation.kernels import simulates
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.engines.simulation.walk import Ruin
from jaxruin.methods import MonteCarlo
from jaxruin.policies import Policy
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.noisy_inverse import noisy_inverse
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import allowing_for_few, map_distinct

Exceeding = Callable[[Process, Array, Array, ClaimOutcome], Array]
"""From an amount and a surplus, the chance that the next claim ruins and leaves more than that amount."""


def _deficit_above(process: Process, amount: Array, surplus: Array, outcome: ClaimOutcome) -> Array:
    claims, size = process.claims.during(outcome.regime), surplus + amount + process.motion.slack
    if isinstance(claims, TabledClaims):
        return claims.law.tail(claims.law.locate(size))
    return outcome.ruin * (outcome.fatal > size)


def _surplus_above(process: Process, amount: Array, surplus: Array, outcome: ClaimOutcome) -> Array:
    return outcome.ruin * (surplus > amount + process.motion.slack)


def _conditional_tail(
    model: Surplus, resolution: Resolution, method: MonteCarlo, policy: Policy | None, exceeding: Exceeding
) -> Callable[[Array, Array, Array], Estimate]:
    """P(above an amount | ruin) from one capital, if it is wanted."""
    process = Process.of(model, policy, 0.0)

    def tail(capital: Array, amount: Array, wanted: Array) -> Estimate:
        question = Ruin(lambda surplus, outcome: exceeding(process, amount, surplus, outcome), 0.0, given_ruin=True)
        found = estimate(
            question, model, policy, capital[None], 0.0, method, resolution, is_bounded=True, wanted=wanted
        )
        value = jnp.clip(found.value[0], 0, 1)
        rarer = jnp.minimum(value, 1 - value)
        return Estimate(value, jnp.where(rarer > 0, allowing_for_few(rarer, found.error[0]), found.error[0]))

    return tail


def _can_be_ruined(policy: Policy | None) -> bool:
    return policy is None or not policy.makes_up_deficits


def _register(cdf: str, quantile: str, exceeding: Exceeding) -> None:
    @simulates(cdf, None, Policy)
    def distribution(
        model: Surplus,
        resolution: Resolution,
        capital: Array,
        amount: Array,
        method: MonteCarlo,
        policy: Policy | None = None,
    ) -> Answer:
        tail = _conditional_tail(model, resolution, method, policy, exceeding)
        above = map_distinct(lambda point, is_new: tail(*point, is_new & (point[1] >= 0)), (capital, amount))
        return Answer(select(amount < 0, 0.0, 1 - above), _can_be_ruined(policy))

    @simulates(quantile, None, Policy)
    def inverse(
        model: Surplus,
        resolution: Resolution,
        capital: Array,
        probability: Array,
        method: MonteCarlo,
        policy: Policy | None = None,
    ) -> Answer:
        tail, money = _conditional_tail(model, resolution, method, policy, exceeding), model.units[0]

        def at(point: tuple[Array, Array], is_new: Array) -> Estimate:
            capital, left = point[0], 1 - point[1]
            return noisy_inverse(lambda x: tail(capital, x, is_new), left, money, wanted=is_new & (left > 0)).place

        return Answer(map_distinct(at, (capital, probability)), (probability < 1) & _can_be_ruined(policy))


_register("deficit_cdf", "deficit_quantile", _deficit_above)
_register("surplus_before_ruin_cdf", "surplus_before_ruin_quantile", _surplus_above)
