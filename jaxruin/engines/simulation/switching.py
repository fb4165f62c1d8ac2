"""How the surplus moves when its premium and claims follow a Markov chain: exactly, from event to event.

A chain may switch far too often to follow. It is then only looked at K times per unit of time, at Poisson times, which
gives the generator K·Q·(K − Q)⁻¹ (Yosida's approximation). That keeps the stationary law and the slow part of the
chain, and leaves a bias of order 1/K, which is measured like that of a time step.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.arrivals import RARE, Chain, MarkovArrivals, drawn_from
from jaxruin.engines.simulation.motion import Motion, Segment, State
from jaxruin.models import RegimeModel
from jaxruin.policies import Policy
from jaxruin.policies.income import Income, Number, Payment
from jaxruin.solvers.linalg.chains import stationary
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import tangent_of

_LOOKS = 64
"""K, in units of `pace`."""


def _after_a_look(rates: Array, start: Array, looks: Array) -> Array:
    """The law after an exponential time: that of a chain that starts again at this rate, in which nothing cancels."""
    return stationary(rates + looks * start)


@dataclass(frozen=True, kw_only=True)
class Switching(Motion):
    """Its income has a premium for each regime. Until its first step, a path's regime is one past the last."""

    arrivals: MarkovArrivals
    switch_rate: Array
    """The mean number of switches per unit of time, at the start or in the long run if that is more."""
    pace: Array
    """The highest rate at which anything else changes."""
    is_slowed: Array | bool = False

    @staticmethod
    def of(model: RegimeModel, policy: Policy, discount: Number) -> "Switching":
        premiums = jnp.stack([state.premium_rate for state in model.states])
        claim_rates, generator = jnp.stack([state.claim_rate for state in model.states]), model.switching
        rates = jnp.where(np.eye(len(premiums), dtype=bool), claim_rates, generator)
        arrivals = MarkovArrivals(Chain.of(rates, model.initial_law), jnp.zeros((), jnp.uint32))
        pace = jnp.maximum(claim_rates, premiums / model.units[0]).max() + discount
        pace, fixed = jax.lax.stop_gradient((pace, model))
        laws = jnp.stack([fixed.stationary_law, _after_a_look(fixed.switching, fixed.initial_law, pace)])
        switch_rate = jnp.max(-laws @ jnp.diagonal(fixed.switching))
        return Switching(
            Income(premiums), policy=policy, discount=discount, arrivals=arrivals, switch_rate=switch_rate, pace=pace
        )

    @property
    def chain(self) -> Chain:
        return self.arrivals.chain

    @property
    def is_stepped(self) -> bool:
        return True

    @property
    def steps_matter(self) -> Array | bool:
        return self.is_slowed

    @property
    def splits_nearby_paths(self) -> Array:
        regimes = jnp.arange(len(self.chain.rates))
        return jax.vmap(lambda regime: self.during(regime).splits_nearby_paths)(regimes).any()

    def within(self, horizon: Array | None, stride: float) -> "Switching":
        """The same, slowed down if it is too fast for paths that end at the horizon."""
        pace = self.pace if horizon is None else self.pace + 1 / jnp.abs(jax.lax.stop_gradient(horizon))
        return replace(self, pace=pace, is_slowed=self.switch_rate > _LOOKS * pace / stride)

    def with_stride(self, stride: Array) -> "Switching":
        rates, initial = self.chain.rates, self.chain.initial
        is_claim, looks = np.eye(len(rates), dtype=bool), jnp.where(self.is_slowed, _LOOKS * self.pace / stride, 1.0)
        fast = jnp.where(self.is_slowed, rates, 0.0)
        moves = jax.vmap(_after_a_look, (None, 0, None))(fast, jnp.eye(len(rates)), looks)
        rates = jnp.where(is_claim | ~jnp.asarray(self.is_slowed), rates, looks * moves)
        # With a first look at the start, the time that the start adds to each regime is right.
        return self._with(Chain.of(rates, initial @ moves))

    def tilted(self, log_factors: Array) -> "Switching":
        return self._with(Chain.of(self.chain.rates, self.chain.initial, log_factors))

    def _with(self, chain: Chain) -> "Switching":
        return replace(self, arrivals=replace(self.arrivals, chain=chain))

    def during(self, regime: Array | None) -> Motion:
        assert regime is not None
        income, arrivals = Income(self.income.premium[regime]), MarkovArrivals(self.chain, regime)
        return Motion(income, arrivals, self.policy, self.discount)

    def first_state(self, first: Payment) -> State:
        return super().first_state(first)._replace(regime=jnp.uint32(len(self.chain.rates)))

    def first_regime(self, draws: Draws) -> Array:
        initial = jax.lax.stop_gradient(self.chain.initial)
        return drawn_from(jnp.cumsum(initial) / initial.sum(), draws.uniform(channels.FIRST_REGIME))

    def advance(self, state: State, longest: Number, draws: Draws) -> Segment:
        assert state.regime is not None
        initial, is_first = self.chain.initial, state.regime == len(self.chain.rates)
        regime = jnp.where(is_first, self.first_regime(draws), state.regime)
        segment = self.during(regime).advance(state, longest, draws)
        scores = tangent_of(initial / jax.lax.stop_gradient(jnp.where(initial < RARE, jnp.inf, initial)))
        return segment._replace(log_ratio=segment.log_ratio + jnp.where(is_first, scores[regime], 0.0), regime=regime)
