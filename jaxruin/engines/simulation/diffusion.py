"""How the surplus moves with a Brownian part or in a market.

Brownian bridges give the chance and time of ruin within a step, and the peak that a policy pays from. With neither a
policy nor an economy that is exact from claim to claim. Otherwise steps are short, and of weak order 2 without a policy
and 1 with one.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.stats import norm

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.arrivals import RenewalArrivals
from jaxruin.engines.simulation.motion import LARGEST_SURPLUS, Creep, Motion, Segment, State, at_most
from jaxruin.engines.simulation.tables import LawTangents
from jaxruin.policies.income import Number, Payment, expm1_ratio
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import square_root, tangent_of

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
    tangents: LawTangents | None = None


@dataclass(frozen=True, kw_only=True)
class Diffusion(Motion):
    """The income's force is the drift of the logarithm of an invested unit, and `return_variance` its variance."""

    variance: Number
    return_variance: Number
    shocks: tuple[Shock, ...]
    units: tuple[Array, Array]
    can_creep: bool
    pays: bool
    tilt: Number = 0.0
    stride: Number = 1.0
    """A factor on the length of every step."""

    @property
    def is_stepped(self) -> bool:
        return self.pays or self.income.force is not None

    def with_stride(self, stride: Array) -> Motion:
        return replace(self, stride=stride)

    @property
    def _shock_rate(self) -> Number:
        return sum((shock.rate for shock in self.shocks), 0.0)

    def advance(self, state: State, longest: Number, draws: Draws) -> Segment:
        longest = at_most(longest, self.stride * self._step_from(state))
        shock_rate = jax.lax.stop_gradient(self._shock_rate)
        until_shock = draws.exponential(channels.JUMP_WAIT) / shock_rate if self.shocks else jnp.inf
        wait = self.arrivals.wait(state.due, jnp.minimum(longest, until_shock), draws)
        segment = self._segment(state, wait.length, draws)
        payment, paid, log_ratio = Payment(segment.end.surplus, segment.end.mark), segment.paid, segment.log_ratio
        delay = segment.first_payment
        if self.shocks:
            is_shocked = ~wait.brings_claim & (until_shock < longest)
            factor, score = self._shock_factor(shock_rate, draws)
            shocked = jnp.minimum(payment.surplus * jnp.where(is_shocked, factor, 1.0), LARGEST_SURPLUS)
            payment = self.policy.payment_after_rise(shocked, payment.mark)
            paid += payment.amount * jnp.exp(-self.discount * wait.length)
            delay = jnp.minimum(delay, jnp.where(paid > 0, wait.length, jnp.inf))
            log_ratio += tangent_of(jnp.where(is_shocked, score, 0.0)) - tangent_of(self._shock_rate) * wait.length
        end = State(segment.end.time, jnp.minimum(payment.surplus, LARGEST_SURPLUS), payment.mark, wait.due)
        log_ratio, creep = wait.log_ratio + log_ratio, segment.creep
        if creep is not None and isinstance(self.arrivals, RenewalArrivals):
            creep = creep._replace(log_ratio=creep.log_ratio + tangent_of(wait.log_ratio))
        parts = wait.brings_claim, paid, log_ratio, wait.control_variate, delay, segment.noise, creep, segment.injected
        return Segment(end, *parts)

    def _segment(
        self, state: State, length: Array, draws: Draws, scales: tuple[Number, Number] = (1.0, 1.0)
    ) -> Segment:
        """Up to a claim or a shock, with the two normal draws multiplied by `scales`."""
        free, noise = self._free_course(state.surplus, length, draws, scales)
        payment = self._pay(state, free, length, draws) if self.pays else Payment(free, state.mark)
        creep = self.crossing(state.surplus, payment.surplus, length, draws) if self.can_creep else None
        paid = payment.amount * jnp.exp(-self.discount * length / 2)
        injected: Number = 0.0
        if self.policy.makes_up_deficits:
            lift = self._depth_below_zero(state.surplus, payment.surplus, length, draws)
            payment = payment._replace(surplus=jnp.minimum(payment.surplus + lift, payment.mark))
            injected = lift * jnp.exp(-self.discount * length / 2)
        end, delay = State(state.time + length, payment.surplus, payment.mark, state.due, state.regime), length / 2
        log_ratio, delay = self._log_ratio(free - state.surplus, length), jnp.where(paid > 0, delay, jnp.inf)
        return Segment(end, jnp.array(True), paid, log_ratio, jnp.zeros(()), delay, noise, creep, injected)

    def _depth_below_zero(self, start: Number, end: Number, length: Array, draws: Draws) -> Array:
        """How far below zero a Brownian bridge between these heights gets."""
        reach = square_root((end - start) ** 2 + 2 * self.variance * length * draws.exponential(channels.CROSSING))
        return jnp.where(reach > start + end, (reach - start - end) / 2, 0.0)

    @property
    def _swept(self) -> tuple[Array, Array]:
        """Whether a sweep scales the business's noise, or else that of the returns. With neither it scales the time."""
        return jnp.greater(self.variance, 0), jnp.equal(self.variance, 0) & (self.return_variance > 0)

    def sweep(self, state: State, length: Number, draws: Draws, progress: Array) -> Segment:
        by_noise, by_returns = self._swept
        length = length * jnp.where(by_noise | by_returns, 1.0, progress)
        scales = jnp.where(by_noise, progress, 1.0), jnp.where(by_returns, progress, 1.0)
        segment = self._segment(state, length, draws, scales)
        waited = self.arrivals.extra_rate * length - jnp.where(by_noise | by_returns, self.arrivals.log_factor, 0.0)
        return segment._replace(log_ratio=segment.log_ratio + waited)

    def sweep_ends(self, state: State, segment: Segment, draws: Draws) -> tuple[Array, Array]:
        length = segment.end.time - state.time
        first, last = (jnp.asarray(self.sweep(state, length, draws, jnp.array(at)).end.surplus) for at in (0.0, 1.0))
        return first, last

    def sweep_hazard(self, length: Number, draws: Draws, progress: Number, brings_claim: Array | bool) -> Array:
        by_noise, by_returns = self._swept
        size = jnp.abs(jnp.where(by_noise, draws.normal(channels.NOISE), draws.normal(channels.RETURN)))
        of_normal = size * norm.pdf(size * progress) / norm.sf(size * progress) * brings_claim
        return jnp.where(by_noise | by_returns, of_normal, self.arrivals.rate * length)

    def _step_from(self, state: State) -> Array:
        money, time = self.units
        pace = jnp.asarray(self.return_variance + jnp.abs(self.income.growth))
        if self.pays:
            room = jnp.maximum(state.mark, 1e-3 * money)
            step = _PAYING_STEP / (pace + self.discount)
            if self.can_creep or self.policy.makes_up_deficits:
                step = jnp.minimum(step, (room / _DEVIATIONS) ** 2 / self.variance)
            step = jnp.minimum(step, self.policy.longest_noisy_step(room, time))
        elif self.income.force is None:
            step = jnp.asarray(jnp.inf)
        else:
            # Far above the business's own size only the returns matter, and they are exact over any step.
            size = self.income.premium / pace + jnp.sqrt(self.variance / pace)
            height = jnp.log(jnp.maximum(state.surplus / size, 1.0)) / _DEVIATIONS
            step = jnp.maximum(_FREE_STEP, jnp.minimum(height**2, 4.0)) / pace
        return jnp.minimum(step, 64 * time)

    def _free_course(
        self, surplus: Number, length: Array, draws: Draws, scales: tuple[Number, Number]
    ) -> tuple[Array, Array]:
        """Where the surplus ends with no policy, and a part of its move whose mean is zero if there is no tilt."""
        noise = square_root(self.variance * length) * draws.normal(channels.NOISE) * scales[0]
        gain = (self.income.premium - self.variance * self.tilt) * length
        if self.income.force is None:
            return surplus + gain + noise, noise
        spread = self.return_variance * length
        luck = square_root(spread) * draws.normal(channels.RETURN) * scales[1]
        growth = self.income.force * length + luck
        # The mean growth of what comes in during the step, and of its square, given the whole step's.
        factor, mean = jnp.exp(growth), expm1_ratio(growth)
        once, twice = mean * (1 + spread / 12), mean * (factor + 1) / 2 * (1 + spread / 3)
        return surplus * factor + gain * once + noise * jnp.sqrt(twice), noise + surplus * luck

    def _pay(self, state: State, free: Array, length: Array, draws: Draws) -> Payment:
        def peak_above(mark: Number) -> Array:
            before, after = state.surplus - state.mark, free - mark
            spread = (self.variance + self.return_variance * mark**2) * length
            reach = square_root((after - before) ** 2 + 2 * spread * draws.exponential(channels.PEAK))
            return jnp.maximum((before + after + reach) / 2, 0.0)

        return self.policy.payment_over_noisy_step(self.income, state.position, length, free, peak_above)

    def crossing(self, start: Number, end: Number, length: Array, draws: Draws) -> Creep:
        """Whether and when a Brownian bridge between these heights gets to zero."""
        spread = jnp.maximum(self.variance * length, 1e-200)
        near, far = self._evened(start), jnp.abs(self._evened(end))
        chance = jnp.where((end <= 0) | (start <= 0), 1.0, jnp.exp(-2 * near * far / spread))
        # The time before the crossing, over the time after it, is inverse Gaussian (Michael, Schucany and Haas).
        square, shape = draws.normal(channels.CROSSING) ** 2, near * far / spread
        odds = 2 * (near**2 / spread) / (2 * shape + square + jnp.sqrt(square * (square + 4 * shape)))
        is_early = draws.uniform(channels.CROSSING_SIDE) * (near + far * odds) <= near
        # The choice between the two roots is held fixed, so its probability must move.
        choice = jnp.log(jnp.where(is_early, near, far * odds) / (near + far * odds))
        odds = jnp.where(is_early, odds, (near / far) ** 2 / odds)
        after = jnp.where((chance > 0) & (near > 0), length / (1 + 1 / odds), 0.0)
        log_ratio = self._log_ratio(-start, after) + self.arrivals.extra_rate * after
        log_ratio += tangent_of(jnp.where(near > 0, choice, 0.0)) - tangent_of(self._shock_rate) * after
        return Creep(jnp.where(self.variance > 0, chance, 0.0), after, log_ratio)

    def _evened(self, surplus: Number) -> Number:
        """The surplus on a scale on which its volatility is the same everywhere."""
        if self.income.force is None:
            return surplus
        bend = jnp.sqrt(jnp.maximum(self.return_variance / jnp.where(self.variance > 0, self.variance, 1.0), 1e-100))
        return jnp.arcsinh(bend * surplus) / bend

    def _log_ratio(self, move: Number, length: Array) -> Array:
        return self.tilt * (move + (self.variance * self.tilt / 2 - self.income.premium) * length)

    def _shock_factor(self, total_rate: Number, draws: Draws) -> tuple[Array, Array]:
        """The factor, and the log of the rate at which such a one comes, of which only the tangent counts."""
        pick, factor, score = draws.uniform(channels.JUMP_KIND) * total_rate, jnp.ones(()), jnp.zeros(())
        for shock in self.shocks:
            drawn, cell = shock.factor.inverse_tail(draws.uniform(channels.JUMP_SIZE))
            if shock.tangents is not None:
                drawn += shock.tangents.centres[cell]
                score = jnp.where(pick >= 0, jnp.log(shock.rate) + shock.tangents.scores[cell], score)
            factor = jnp.where(pick >= 0, jnp.clip(drawn, 1e-100, 1e100) ** -shock.power, factor)
            pick -= shock.rate
        return factor, score
