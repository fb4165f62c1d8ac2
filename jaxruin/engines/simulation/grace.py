"""Parisian ruin by simulation. With a horizon, a policy or other arrivals, each path carries a clock."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.interface import Answer, Condition
from jaxruin.engines.simulation.capital import simulated_capital
from jaxruin.engines.simulation.estimate import estimate
from jaxruin.engines.simulation.grace_ladder import parisian_ruin
from jaxruin.engines.simulation.gradients import Differentiating, no_gradient
from jaxruin.engines.simulation.kernels import simulates
from jaxruin.engines.simulation.long_run import ruin_is_certain
from jaxruin.engines.simulation.motion import Creep
from jaxruin.engines.simulation.process import states_of
from jaxruin.engines.simulation.sample_paths import in_debt
from jaxruin.engines.simulation.walk import Ruin, Walk, Walker
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, RegimeModel
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.policies.marked import NoPayout
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import either

_NO_VOLATILITY = Condition("no volatility", lambda model: isinstance(model, RegimeModel) or model.volatility is None)
_ROUNDING = 1e-9
"""A surplus that is short of zero by this share of a period's premium is back in time."""


@dataclass(frozen=True)
class _ParisianRuin(Ruin):
    grace: Number = 0.0
    premium: Number = 0.0
    """The fastest that a surplus below zero can rise."""


class _ClockedWalk(Walk):
    """A walker's `lost` holds what is left of its grace.

    A claim that the premium cannot make up in that time is scored by its chance, as ruin is without grace.
    """

    question: _ParisianRuin

    def start(self, capital: Array) -> Walker:
        return super().start(capital)._replace(lost=(self.question.grace,))

    def step(self, walker: Walker, draws: Draws) -> tuple[Walker, Array]:
        grace, premium, state, (left,) = self.question.grace, self.question.premium, walker.state, walker.lost
        slack = _ROUNDING * premium * grace
        longest = jnp.minimum(self.horizon - state.time, jnp.where(state.surplus < -slack, left, jnp.inf))
        segment = self.motion.advance(state, longest, draws)
        if not isinstance(self.motion.policy, NoPayout):
            owing = in_debt(self.motion, state, longest, draws)
            segment = either(jnp.less(state.surplus, -slack), owing, segment)._replace(regime=segment.regime)
        end = segment.end
        is_below = end.surplus < -slack
        runs_out = is_below & ~segment.brings_claim & (end.time >= state.time + left)
        # To the account, ruin between claims is all one, whether by a clock or by a Brownian part.
        segment = segment._replace(creep=Creep(runs_out * 1.0, jnp.asarray(left), segment.log_ratio))

        left = jnp.where(is_below, jnp.maximum(left - (end.time - state.time), 0.0), grace)
        is_in_time = end.time + left <= self.horizon
        claims = self.tilt.process.claims.during(segment.regime)
        outcome = claims.outcome(jnp.maximum(end.surplus + premium * left + slack / 2, 0.0), draws)
        outcome = outcome._replace(ruin=outcome.ruin * is_in_time, regime=segment.regime)
        moved, goes_on = self.account(walker, segment, outcome, draws)
        return moved._replace(lost=(left,)), goes_on & is_in_time


@simulates("ruin_probability", None, dynamics=("classical",), needs=("grace",), differentiable=True)
def _ultimate(model: Model, resolution: Resolution, capital: Array, grace: Array, method: MonteCarlo) -> Answer:
    return Answer(select(model.net_profit > 0, parisian_ruin(model, capital, grace, method), 1.0).clip(0, 1))


def _clocked(
    model: Model | RegimeModel,
    resolution: Resolution,
    capital: Array,
    grace: Array,
    method: MonteCarlo,
    policy: Policy | None = None,
    horizon: Array | None = None,
) -> Answer:
    if isinstance(method, Differentiating):
        cure = "take differences with one seed, which share their paths"
        raise no_gradient("with `grace` and a horizon, a policy, `waits` or regimes", cure)
    premium = jnp.stack([state.premium_rate for state in states_of(model) if isinstance(state, Model)]).max()
    is_known = jnp.asarray(horizon is None and ruin_is_certain(model, policy))
    wanted = ~is_known & (grace >= 0) & (horizon is None or horizon >= 0)
    question = _ParisianRuin(horizon=horizon, grace=grace, premium=premium)
    found = estimate(
        question, model, policy, capital, 0.0, method, resolution, is_bounded=True, wanted=wanted, kind=_ClockedWalk
    )
    found = select(horizon is not None and horizon < grace, Estimate.of(jnp.zeros_like(capital)), found)
    return Answer(select(is_known, 1.0, found).clip(0, 1))


simulates("required_capital", None, dynamics=("classical",), needs=("grace",))(simulated_capital)
for _policies, _dynamics, _needs, _takes in (
    ([None], ("classical",), ("grace", "horizon"), ()),
    ([Policy], ("classical",), ("grace",), ("horizon",)),
    ([None, Policy], ("renewal", "regimes"), ("grace",), ("horizon",)),
):
    for _quantity, _kernel in (("ruin_probability", _clocked), ("required_capital", simulated_capital)):
        simulates(
            _quantity,
            *_policies,
            dynamics=_dynamics,
            needs=_needs,
            takes=_takes,
            only=_NO_VOLATILITY,
            differentiable=_kernel is _clocked,
        )(_kernel)
