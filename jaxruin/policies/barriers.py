"""Dividend barriers, constant or rising."""

import abc
import math
from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.parameters import NON_NEGATIVE, POSITIVE, parameter
from jaxruin.policies.base import BestValue
from jaxruin.policies.income import Income, Number, Payment, Position, expm1_ratio, within
from jaxruin.policies.marked import MarkedPolicy
from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.tracing.tangents import tangent_of

_TIMES = np.append(0.0, 2.0 ** np.arange(-40, 64, 1 / 8))
_ROUNDING = 1e-9
_NEWTON_STEPS = 10
_RISE_IN_A_STEP = 0.06


class DividendBarrier(MarkedPolicy):
    """Dividends of everything above a barrier b(t).

    A subclass that defines `level_at` and `slope_at` can be simulated, if it is concave and never falls: a path that
    has met such a barrier stays on it until the next claim.

    Args:
        level: The barrier at time zero, b(0).

    Examples:
        >>> import jaxruin
        >>> import jax.numpy as jnp
        >>> class Levelling(jaxruin.DividendBarrier):
        ...     def level_at(self, time):
        ...         return self.level + 2 - 2 * jnp.exp(-time)
        ...     def slope_at(self, level):
        ...         return self.level + 2 - level
        >>> float(Levelling(level=3).slope_at(4.5))
        0.5
    """

    caps_surplus: ClassVar[bool] = True
    long_run_is_known: ClassVar[bool] = False
    level: Array = parameter(NON_NEGATIVE)

    @abc.abstractmethod
    def level_at(self, time: ArrayLike) -> Array:
        """b(t)."""

    @abc.abstractmethod
    def slope_at(self, level: ArrayLike) -> Array:
        """s(b), how fast the barrier rises when it stands at `level`."""

    def kept(self, capital: Array) -> Array:
        """What is left of `capital` after the payment at time zero."""
        return jnp.where(capital <= self.level, capital, self.level)

    def is_concave(self) -> Array:
        """Whether it starts at `level` and, between times of every size, rises at a pace between its slopes there."""
        levels = jnp.broadcast_to(self.level_at(jnp.asarray(_TIMES)), _TIMES.shape)
        low, high = levels * (1 - _ROUNDING), levels * (1 + _ROUNDING)
        most, least = (np.diff(_TIMES) * self.slope_at(level) for level in (low[:-1], high[1:]))
        is_off = (low[1:] - high[:-1] > most) | (high[1:] - low[:-1] < jnp.fmax(least, 0.0))
        starts = jnp.abs(levels[0] - self.level) <= _ROUNDING * self.level
        return starts & ~jnp.any(is_off | jnp.isnan(levels[1:]))

    def consistency_checks(self) -> Iterator[tuple[Array, str]]:
        if not self.long_run_is_known:
            yield (
                self.is_concave(),
                "`level_at` must start at `level`, never fall and never grow steeper, and `slope_at` must give its "
                "slope at a level",
            )

    @property
    def share_of_excess_paid(self) -> Number:
        return 1.0

    def payout_rate_at(self, surplus: Array, income: Array) -> Array:
        return jnp.maximum(income - self.slope_at(surplus), 0.0)

    def payment_at_start(self, capital: Array) -> Payment:
        kept = self.kept(capital)
        return Payment(kept, self.level, capital - kept)

    def mark_at_time(self, mark: Number, time: Number) -> Array:
        return self.level_at(time)

    def flow_between_claims(self, income: Income, start: Position, length: Number, discount: Number) -> Payment:
        free, mark = start.surplus + income.gained(start.surplus, length), self.level_at(start.time + length)
        meets = free > mark
        meeting = jnp.where(meets, self._time_of_meeting(income, start, length), length)
        level, span = self.level_at(start.time + meeting), length - meeting
        amount = income.rate(level) * span * expm1_ratio(-discount * span)
        amount += self._paid_for_rising(income, Position(start.time + meeting, level, mark), span, discount)
        paid = amount * jnp.exp(-discount * meeting)
        return Payment(jnp.minimum(free, mark), mark, paid, jnp.where(meets, meeting, jnp.inf))

    def _paid_for_rising(self, income: Income, met: Position, span: Array, discount: Number) -> Number:
        """What the barrier's rise to `met.mark` adds to the payments of a constant one.

        By parts, and in the square root of time, in which a parabola from zero is smooth.
        """
        nodes, weights = gauss_rule(6)
        rise = sum(
            2 * node * weight * jnp.exp(-discount * later) * (self.level_at(met.time + later) - met.surplus)
            for node, weight, later in zip(nodes, weights, (span * node**2 for node in nodes), strict=True)
        )
        return (income.growth - discount) * span * rise - jnp.exp(-discount * span) * (met.mark - met.surplus)

    def _time_of_meeting(self, income: Income, start: Position, length: Number, steps: int = _NEWTON_STEPS) -> Array:
        def overshoot(after: Array) -> tuple[Array, Array]:
            free, level = start.surplus + income.gained(start.surplus, after), self.level_at(start.time + after)
            return free - level, income.rate(free) - self.slope_at(level)

        # The gap is convex, so Newton's method comes down on its last root from the right.
        def closer(_: int, after: Array) -> Array:
            gap, slope = jax.lax.stop_gradient(overshoot(after))
            return jnp.where(gap > 0, jnp.clip(after - gap / slope, 0, after), after)

        end = jax.lax.stop_gradient(jnp.asarray(length))
        root = closer(0, end) if steps == 1 else jax.lax.fori_loop(0, steps, closer, end)
        gap, slope = overshoot(root)
        return root - tangent_of(gap / jax.lax.stop_gradient(slope))

    def longest_noisy_step(self, mark: Array, mean_wait: Array) -> Number:
        return _RISE_IN_A_STEP * mark / self.slope_at(mark)

    def time_to_clear_depth(self, depth: Array, drift: Array) -> Number:
        return math.inf

    def makes_ruin_certain(self, tail_index: Array, can_lose: Callable[[], ArrayLike]) -> ArrayLike:
        # Survival needs a finite ∫ P(X > b(t)) dt. Bounded waits and claims can keep a surplus safe under any barrier.
        return (tail_index <= 1) | ((self.slope_at(self.level) == 0) & can_lose())

    def slope_in_the_limit(self) -> Number:
        """A slope that the barrier is known never to fall below."""
        return 0.0

    def outruns_drift_of(self, profit: Array) -> ArrayLike:
        return profit < self.slope_in_the_limit()


class Barrier(DividendBarrier):
    """A constant dividend barrier.

    Capital above the barrier b is paid at once, and all income is paid while the surplus stands at b.

    Args:
        level: The barrier b.

    References:
        de Finetti, *Su un'impostazione alternativa della teoria collettiva del rischio*.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.Barrier(level=10).kept(12.0))
        10.0
    """

    job_name: ClassVar[str] = "barrier"
    job_optima: ClassVar[dict[str, BestValue]] = {
        "level": BestValue("optimal_barrier", takes=("capital",), maximises="dividends")
    }
    bounds_surplus_for_ever: ClassVar[bool] = True
    long_run_is_known: ClassVar[bool] = True

    def level_at(self, time: ArrayLike) -> Array:
        return self.level + jnp.zeros_like(time, float)

    def slope_at(self, level: ArrayLike) -> Array:
        return jnp.zeros_like(level, float)

    def _paid_for_rising(self, income: Income, met: Position, span: Array, discount: Number) -> Number:
        return 0.0

    def _time_of_meeting(self, income: Income, start: Position, length: Number, steps: int = 0) -> Array:
        return within(income.time_to(start.mark, start.surplus), length)


class LinearBarrier(DividendBarrier):
    """A dividend barrier that rises at a constant pace.

    The barrier is b(t) = b + a·t. A surplus that meets it follows it, and the rest of the income is paid.

    Args:
        level: The barrier b at time zero.
        slope: Its rise a per unit of time.

    References:
        Gerber, *On the probability of ruin in the presence of a linear dividend barrier*.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.LinearBarrier(level=10, slope=0.5).level_at(4.0))
        12.0
    """

    job_name: ClassVar[str] = "linear_barrier"
    long_run_is_known: ClassVar[bool] = True
    is_straight_line: ClassVar[Literal[True]] = True
    slope: Array = parameter(NON_NEGATIVE)

    def level_at(self, time: ArrayLike) -> Array:
        return self.level + jnp.multiply(self.slope, time)

    def slope_at(self, level: ArrayLike) -> Array:
        return self.slope + jnp.zeros_like(level, float)

    def slope_in_the_limit(self) -> Array:
        return self.slope

    def time_to_rise_by(self, rise: Array) -> Array:
        return rise / self.slope

    def time_to_clear_depth(self, depth: Array, drift: Array) -> Array:
        return self.time_to_rise_by(depth)

    def _time_of_meeting(self, income: Income, start: Position, length: Number, steps: int = _NEWTON_STEPS) -> Array:
        return super()._time_of_meeting(income, start, length, 1 if income.force is None else steps)


class ParabolicBarrier(DividendBarrier):
    """A dividend barrier that rises like the square root of time.

    The barrier is Mármol's b(t) = √(b² + t/α). A surplus that meets it follows it, and the rest of the income is paid.

    Args:
        level: The barrier b at time zero.
        alpha: The parameter α. The larger it is, the more slowly the barrier rises.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.ParabolicBarrier(level=3, alpha=0.5).level_at(8.0))
        5.0
    """

    job_name: ClassVar[str] = "parabolic_barrier"
    long_run_is_known: ClassVar[bool] = True
    is_straight_line: ClassVar[Literal[False]] = False
    heavy_below_index: ClassVar[float] = 4
    alpha: Array = parameter(POSITIVE)

    def level_at(self, time: ArrayLike) -> Array:
        return jnp.sqrt(self.level**2 + jnp.divide(time, self.alpha))

    def slope_at(self, level: ArrayLike) -> Array:
        return 0.5 / jnp.multiply(self.alpha, level)

    def time_to_rise_by(self, rise: Array) -> Array:
        return self.alpha * rise * (2 * self.level + rise)

    def time_to_clear_depth(self, depth: Array, drift: Array) -> Array:
        return self.time_to_rise_by(depth)

    def makes_ruin_certain(self, tail_index: Array, can_lose: Callable[[], ArrayLike]) -> ArrayLike:
        return tail_index <= 2
