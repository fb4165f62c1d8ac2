"""How the surplus moves with a Brownian part or in a market.

Brownian bridges give the chance and time of ruin within a step, and the peak that a policy pays from. With neither a
policy nor an economy that is exact from claim to claim. Otherwise steps are short, and of weak order 2 without a policy
and 1 with one.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.motion import LARGEST_SURPLUS, Creep, Motion, Segment, State
from jaxruin.engines.simulation.payouts import Dividends, NoPayout, Payment, over_argument
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.streams import Draws

# How many e-folds of growth, variance or discount a step may hold.
_FREE_STEP = 0.06
_PAYING_STEP = 0.005
# A step's noise is this many times too small to span both zero and the mark.
_DEVIATIONS = 6


@dataclass(frozen=True)
class Shock:
    """At `rate` the surplus is divided by a draw from `factor`, raised to `power`."""

    rate: Array
    factor: Histogram
    power: int


@dataclass(frozen=True, kw_only=True)
class Diffusion(Motion):
    """The income's force is the drift of the logarithm of an invested unit, and `return_variance` its variance."""

    variance: Any
    return_variance: Any
    shocks: tuple[Shock, ...]
    units: tuple[Array, Array]
    can_creep: bool
    tilt: Any = 0.0
    stride: Any = 1.0
    """A factor on the length of every step."""

    @property
    def _pays(self) -> bool:
        return type(self.payout) is not NoPayout

    @property
    def is_stepped(self) -> bool:
        return self._pays or self.income.force is not None

    def advance(self, state: State, longest: Array, draws: Draws) -> Segment:
        longest = jnp.minimum(longest, self.stride * self._step_from(state))
        shock_rate = sum(shock.rate for shock in self.shocks)
        until_shock = draws.exponential(channels.JUMP_WAIT) / shock_rate if self.shocks else jnp.inf
        wait = self.arrivals.wait(state.due, jnp.minimum(longest, until_shock), draws)
        length, time = wait.length, state.time + wait.length

        free, noise = self._free_course(state.surplus, length, draws)
        payment = self._pay(state, free, length, draws) if self._pays else Payment(free, state.mark, 0.0)
        creep = self._creep(state.surplus, payment.surplus, length, draws) if self.can_creep else None
        paid = payment.amount * jnp.exp(-self.discount * length / 2)
        if self.shocks:
            is_shocked = ~wait.brings_claim & (until_shock < longest)
            shocked = payment.surplus * jnp.where(is_shocked, self._shock_factor(shock_rate, draws), 1.0)
            shocked = jnp.minimum(shocked, LARGEST_SURPLUS)
            payment = self.payout.skim(shocked, payment.mark, jnp.maximum(shocked - payment.mark, 0.0))
            paid += payment.amount * jnp.exp(-self.discount * length)
        log_ratio = wait.log_ratio + self._log_ratio(free - state.surplus, length)
        end = State(time, jnp.minimum(payment.surplus, LARGEST_SURPLUS), payment.mark, wait.due)
        return Segment(end, wait.brings_claim, paid, log_ratio, wait.control_variate, noise, creep)

    def _step_from(self, state: State) -> Array:
        money, time = self.units
        pace = jnp.asarray(self.return_variance + (0.0 if self.income.force is None else jnp.abs(self.income.force)))
        if self._pays:
            room = jnp.maximum(state.mark, 1e-3 * money)
            step = _PAYING_STEP / (pace + self.discount)
            if self.can_creep:
                step = jnp.minimum(step, (room / _DEVIATIONS) ** 2 / self.variance)
            if isinstance(self.payout, Dividends):
                step = jnp.minimum(step, _FREE_STEP * room / self.payout.policy.slope_at(room))
        elif self.income.force is None:
            step = jnp.asarray(jnp.inf)
        else:
            # Far above the business's own size only the returns matter, and they are exact over any step.
            size = self.income.premium / pace + jnp.sqrt(self.variance / pace)
            height = jnp.log(jnp.maximum(state.surplus / size, 1.0)) / _DEVIATIONS
            step = jnp.maximum(_FREE_STEP, jnp.minimum(height**2, 4.0)) / pace
        return jnp.minimum(step, 64 * time)

    def _free_course(self, surplus: Array, length: Array, draws: Draws) -> tuple[Array, Array]:
        """Where the surplus ends with no policy, and a part of its move whose mean is zero if there is no tilt."""
        noise = jnp.sqrt(self.variance * length) * draws.normal(channels.NOISE)
        gain = (self.income.premium - self.variance * self.tilt) * length
        if self.income.force is None:
            return surplus + gain + noise, noise
        spread = self.return_variance * length
        luck = jnp.sqrt(spread) * draws.normal(channels.RETURN)
        growth = self.income.force * length + luck
        # The mean growth of what comes in during the step, and of its square, given the whole step's.
        factor, mean = jnp.exp(growth), over_argument(jnp.expm1, growth)
        once, twice = mean * (1 + spread / 12), mean * (factor + 1) / 2 * (1 + spread / 3)
        return surplus * factor + gain * once + noise * jnp.sqrt(twice), noise + surplus * luck

    def _pay(self, state: State, free: Array, length: Array, draws: Draws) -> Payment:
        mark = self.payout.mark_at(state.mark, state.time + length)
        before, after = state.surplus - state.mark, free - mark
        spread = (self.variance + self.return_variance * mark**2) * length
        peak = (before + after + jnp.sqrt((after - before) ** 2 + 2 * spread * draws.exponential(channels.PEAK))) / 2
        return self.payout.skim(free, mark, jnp.maximum(peak, 0.0))

    def _creep(self, start: Array, end: Array, length: Array, draws: Draws) -> Creep:
        spread = jnp.maximum(self.variance * length, 1e-200)
        near, far = self._evened(start), jnp.abs(self._evened(end))
        chance = jnp.where((end <= 0) | (start <= 0), 1.0, jnp.exp(-2 * near * far / spread))
        # The time before the crossing, over the time after it, is inverse Gaussian (Michael, Schucany and Haas).
        square, shape = draws.normal(channels.CROSSING) ** 2, near * far / spread
        odds = 2 * (near**2 / spread) / (2 * shape + square + jnp.sqrt(square * (square + 4 * shape)))
        is_early = draws.uniform(channels.CROSSING_SIDE) * (near + far * odds) <= near
        odds = jnp.where(is_early, odds, (near / far) ** 2 / odds)
        after = jnp.where(chance > 0, length / (1 + 1 / odds), 0.0)
        log_ratio = self._log_ratio(-start, after) + self.arrivals.extra_rate * after
        return Creep(jnp.where(self.variance > 0, chance, 0.0), after, log_ratio)

    def _evened(self, surplus: Array) -> Array:
        """The surplus on a scale on which its volatility is the same everywhere."""
        if self.income.force is None:
            return surplus
        bend = jnp.sqrt(jnp.maximum(self.return_variance / jnp.where(self.variance > 0, self.variance, 1.0), 1e-100))
        return jnp.arcsinh(bend * surplus) / bend

    def _log_ratio(self, move: Array, length: Array) -> Array:
        return self.tilt * (move + (self.variance * self.tilt / 2 - self.income.premium) * length)

    def _shock_factor(self, total_rate: Any, draws: Draws) -> Array:
        pick, factor = draws.uniform(channels.JUMP_KIND) * total_rate, jnp.ones(())
        for shock in self.shocks:
            drawn = jnp.clip(shock.factor.inverse_tail(draws.uniform(channels.JUMP_SIZE))[0], 1e-100, 1e100)
            factor = jnp.where(pick >= 0, drawn**-shock.power, factor)
            pick -= shock.rate
        return factor
