"""What a penalty at ruin scores on a path, and whether its mean is finite."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.invested.kernels import penalty_has_mean
from jaxruin.engines.penalty import Penalty, degrees_of, family_of, has_mean
from jaxruin.engines.simulation.claims import ClaimOutcome
from jaxruin.engines.simulation.long_run import lowest_tail_index_of, returns_if_invested, tail_index_of
from jaxruin.engines.simulation.process import Surplus, states_of
from jaxruin.laws import ClaimLaw
from jaxruin.models import Model
from jaxruin.policies import Policy


class PenaltyScore(NamedTuple):
    by_claim: Callable[[Array, ClaimOutcome], Array]
    creeping: Array
    unit: Array | float
    defined: Array
    error: Array  # infinite where the mean is not known to be finite, or a drawn deficit has no variance
    integrated: Callable[[Array, Array], Array] | None  # the penalty, if `by_claim` is its exact integral

    @staticmethod
    def of(
        model: Surplus, policy: Policy | None, penalty: Penalty, discount: Array, drifts_off: Array
    ) -> "PenaltyScore":
        family, degrees, index = family_of(penalty), degrees_of(penalty), tail_index_of(model)
        paid = penalty if family is None else family.at
        assert callable(paid)
        states, lowest_index, sources = states_of(model), lowest_tail_index_of(model), []
        if family is not None and family.reads_deficit:
            sources = [family.source(state.claims.prepared()) for state in states if isinstance(state.claims, ClaimLaw)]
        is_drawn = not sources or any(source.is_costly for source in sources)

        def by_claim(surplus: Array, outcome: ClaimOutcome) -> Array:
            if is_drawn:
                return outcome.ruin * paid(surplus, outcome.fatal - surplus)
            return outcome.of_regime([source(surplus).value for source in sources])

        defined = has_mean(penalty, index, (discount == 0) & drifts_off) & has_mean(penalty, lowest_index)
        # A policy can only hold the surplus down, so what is finite without one stays so.
        if isinstance(model, Model) and (returns := returns_if_invested(model)) is not None:
            is_finite = penalty_has_mean(model, returns, penalty, discount)
            defined &= policy is not None or is_finite
        else:
            is_finite = has_mean(penalty, index, (discount == 0) & (model.net_profit >= 0))
        is_sure = ((policy is not None and policy.bounds_surplus_for_ever) or is_finite) & (
            not is_drawn or lowest_index > 2 * degrees.in_claim
        )
        creeping = jnp.asarray(paid(jnp.zeros(()), jnp.zeros(())), float)
        unit = jnp.stack([state.units[0] for state in states]).max() ** degrees.in_money
        return PenaltyScore(
            by_claim, creeping, unit, defined, jnp.where(is_sure, 0.0, jnp.inf), None if is_drawn else paid
        )
