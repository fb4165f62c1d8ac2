"""The answers of `method=MonteCarlo`, for every model of a surplus under every policy."""

import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.interface import Answer, Condition, Kernel
from jaxruin.engines.penalty import Penalty, degrees_of
from jaxruin.engines.simulation.estimate import estimate
from jaxruin.engines.simulation.gradients import Differentiating, differentiated, no_gradient, without_gradient
from jaxruin.engines.simulation.ladder import ladder_ruin
from jaxruin.engines.simulation.long_run import (
    drift_under,
    is_squeezed,
    returns_if_invested,
    ruin_is_certain,
    tail_index_of,
)
from jaxruin.engines.simulation.penalties import PenaltyScore
from jaxruin.engines.simulation.process import Surplus
from jaxruin.engines.simulation.tilt import is_light
from jaxruin.engines.simulation.walk import Payments, Ruin
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model
from jaxruin.models.understood import UnsupportedError
from jaxruin.policies import DividendPolicy, Policy, Tax
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.tangents import may_be_discontinuous, tangent_of, undefined_along

ONE_REGIME = ("classical", "interest", "market", "renewal", "discrete")
_DYNAMICS = (*ONE_REGIME, "regimes")


def simulates(
    quantity: str,
    *policies: type | None,
    takes: tuple[str, ...] = (),
    differentiable: bool = False,
    dynamics: tuple[str, ...] = _DYNAMICS,
    needs: tuple[str, ...] = (),
    only: Condition | None = None,
) -> Callable[[Kernel], Kernel]:
    """Make a kernel the answer of `method=MonteCarlo`, by default for every model of a surplus.

    A `differentiable` one works point by point on what `estimate` gives, and its scores have no jumps of their own.
    """

    def register(kernel: Kernel) -> Kernel:
        @functools.wraps(kernel)
        def simulated(model: Surplus, resolution: Resolution, **arguments: Any) -> Answer:
            if differentiable:
                return differentiated(kernel, model, resolution, arguments)
            numbers, others = eqx.partition((model, arguments), eqx.is_array)
            model, arguments = eqx.combine(without_gradient(numbers, f"of {quantity}"), others)
            return kernel(model.retained(), resolution, **arguments)

        # A treaty would spread one number that is differentiated in over all the observed claims.
        simulated.takes_gross_model = True  # type: ignore[attr-defined]
        for policy in policies:
            solves(
                quantity,
                *dynamics,
                policy=policy,
                method=MonteCarlo,
                needs=needs,
                takes=takes,
                only=only,
                tolerance=math.inf,
            )(simulated)
        return kernel

    return register


def _is_free(policy: Policy | None) -> bool:
    return policy is None or not policy.caps_surplus


def drifts_off(model: Surplus, policy: Policy | None) -> Array:
    """Whether ruin is known to come from any height, at a rate that only the claims' tail holds down."""
    returns = returns_if_invested(model)
    return (returns is None or returns.is_idle) & (drift_under(model, policy) > 0) & _is_free(policy)


def _payments_end(model: Surplus, policy: Policy, discount: Array, until_ruin: bool = True) -> Array:
    """Where their present value is known to be finite. In a market its mean may still not be; the error then is."""
    returns = returns_if_invested(model)
    if returns is not None:
        is_outweighed = discount > jnp.maximum(policy.growth_kept_of(returns.growth), 0.0)
    else:
        is_outweighed = (discount > 0) | policy.outruns_drift_of(model.net_profit)
    return is_outweighed | policy.pays_nothing() | (until_ruin and ruin_is_certain(model, policy))


@simulates("ruin_probability", None, Policy, takes=("horizon", "cause"), differentiable=True)
def _ruin(
    model: Surplus,
    resolution: Resolution,
    capital: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
    horizon: Array | None = None,
    cause: str | None = None,
) -> Answer:
    is_split = cause is not None and isinstance(model, Model) and model.volatility is not None
    if cause == "diffusion" and not is_split:
        return Answer(Estimate.of(jnp.zeros_like(capital)))
    is_known = jnp.asarray(horizon is None and not is_split and ruin_is_certain(model, policy))
    found, is_open = Estimate.of(jnp.ones_like(capital)), ~is_known
    if isinstance(model, Model) and model.dynamics == "classical" and policy is None and horizon is None:
        if (light := is_light(model)) is not True:
            climbs = ~jnp.asarray(light) & (model.net_profit > 0) & (model.claim_rate > 0)
            found, is_open = (
                select(climbs, ladder_ruin(model, capital, cause, method, climbs), found),
                is_open & ~climbs,
            )
        if light is False and model.volatility is None:
            return Answer(found.clip(0, 1))
    question = Ruin(lambda surplus, outcome: outcome.ruin * (cause != "diffusion"), float(cause != "claim"), 0, horizon)
    is_open &= horizon is None or horizon >= 0
    walked = estimate(question, model, policy, capital, 0.0, method, resolution, is_bounded=True, wanted=is_open)
    return Answer(select(is_open, walked, found).clip(0, 1))


@simulates("gerber_shiu", None, Policy, differentiable=True)
def _penalty(
    model: Surplus,
    resolution: Resolution,
    capital: Array,
    discount: Array,
    penalty: Penalty,
    method: MonteCarlo,
    policy: Policy | None = None,
) -> Answer:
    score = PenaltyScore.of(model, policy, penalty, discount, drifts_off(model, policy))
    is_known = (penalty == "one") & (discount == 0) & ruin_is_certain(model, policy)
    if isinstance(method, Differentiating) and callable(penalty) and may_be_discontinuous(penalty, 2):
        raise no_gradient("for a penalty that may jump", "write a continuous one with jnp.maximum and jnp.minimum")
    unit, is_bounded = score.unit, bool(penalty == "one")
    question, wanted = Ruin(score.by_claim, score.creeping, integrated=score.integrated), score.defined & ~is_known
    found = estimate(
        question, model, policy, capital, discount, method, resolution, wanted=wanted, unit=unit, is_bounded=is_bounded
    )
    found = select(is_known, 1.0, found.widened(score.error))
    # At no discount, the derivative in it is a mean time of ruin, which no path has run for, or which may be infinite.
    is_slow = drifts_off(model, policy) & (tail_index_of(model) <= 2 + degrees_of(penalty).in_money)
    unseen = undefined_along(discount, (discount == 0) & (is_known | is_slow))
    return Answer(Estimate(found.value + unseen, found.error), score.defined)


@simulates("ruin_time_moment", None, Policy, takes=("order",), differentiable=True)
def _time_moment(
    model: Surplus, resolution: Resolution, capital: Array, order: int, method: MonteCarlo, policy: Policy | None = None
) -> Answer:
    is_level = returns_if_invested(model) is None and _is_free(policy) and model.net_profit == 0
    is_level &= drift_under(model, policy) == 0
    defined = ~(is_level | (drifts_off(model, policy) & (tail_index_of(model) <= order + 1)))
    defined &= policy is None or not policy.makes_up_deficits
    unit = model.units[1] ** order
    return Answer(
        estimate(Ruin(order=order), model, policy, capital, 0.0, method, resolution, unit=unit, wanted=defined), defined
    )


@simulates("dividends", DividendPolicy, takes=("order", "until_ruin"), differentiable=True)
def _dividends(
    model: Surplus,
    resolution: Resolution,
    capital: Array,
    policy: Policy,
    discount: Array,
    method: MonteCarlo,
    order: int = 1,
    until_ruin: bool = True,
) -> Answer:
    if returns_if_invested(model) is not None and not until_ruin:
        raise UnsupportedError(
            "until_ruin=False needs a model with no economy, which says nothing of a debt's interest"
        )
    defined = _payments_end(model, policy, discount, until_ruin) & jnp.logical_not(is_squeezed(model, policy))
    question, unit = Payments(order, until_ruin), model.units[0] ** order
    found = estimate(question, model, policy, capital, discount, method, resolution, unit=unit, wanted=defined)
    if policy.long_run_is_known:
        return Answer(found.clip(0, jnp.inf), defined)
    # Whether the payments under a user's own policy come to an end is not known.
    return Answer(select(defined, found.clip(0, jnp.inf), jnp.nan))


@simulates("tax_revenue", Tax, differentiable=True)
def _tax(
    model: Surplus, resolution: Resolution, capital: Array, policy: Tax, discount: Array, method: MonteCarlo
) -> Answer:
    defined, is_taxed = _payments_end(model, policy, discount), policy.rate > 0
    # No tax is paid at a rate of zero, but its derivative in the rate is positive.
    unit, wanted = model.units[0], defined & (is_taxed | isinstance(method, Differentiating))
    found = estimate(Payments(), model, policy, capital, discount, method, resolution, unit=unit, wanted=wanted)
    return Answer(select(is_taxed, found.clip(0, jnp.inf), tangent_of(found.value)), defined | ~is_taxed)
