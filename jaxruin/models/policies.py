"""What is paid out of the surplus."""

import abc
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.parameters import BELOW_ONE, NON_NEGATIVE, POSITIVE, Parameters, parameter

_TIMES = np.append(0.0, 2.0 ** np.arange(-40, 64, 1 / 8))
_ROUNDING = 1e-9


class Policy(Parameters):
    """The base of dividend and tax policies."""


class DividendBarrier(Policy):
    """Everything above a barrier that starts at `level` (b) is paid as dividends.

    A subclass that defines `level_at` and `slope_at` can be simulated, if it is concave and never falls.
    """

    level: Array = parameter(NON_NEGATIVE)

    def kept(self, capital: Array) -> Array:
        """What is left of `capital` after the payment at time zero."""
        return jnp.where(capital <= self.level, capital, self.level)

    @abc.abstractmethod
    def level_at(self, time: ArrayLike) -> Array:
        """b(t)."""

    @abc.abstractmethod
    def slope_at(self, level: ArrayLike) -> Array:
        """s(b), how fast the barrier rises when it stands at `level`."""

    @property
    def is_built_in(self) -> bool:
        return isinstance(self, Barrier | LinearBarrier | ParabolicBarrier)

    def is_concave(self) -> Array:
        """Whether it starts at `level` and, between times of every size, rises at a pace between its slopes there."""
        levels = jnp.broadcast_to(self.level_at(jnp.asarray(_TIMES)), _TIMES.shape)
        low, high = levels * (1 - _ROUNDING), levels * (1 + _ROUNDING)
        most, least = (np.diff(_TIMES) * self.slope_at(level) for level in (low[:-1], high[1:]))
        is_off = (low[1:] - high[:-1] > most) | (high[1:] - low[:-1] < jnp.fmax(least, 0.0))
        starts = jnp.abs(levels[0] - self.level) <= _ROUNDING * self.level
        return starts & ~jnp.any(is_off | jnp.isnan(levels[1:]))

    def is_valid(self) -> Array:
        return super().is_valid() & (self.is_built_in or self.is_concave())


class Barrier(DividendBarrier):
    """The constant barrier b(t) = `level`."""

    job_name: ClassVar[str] = "barrier"

    def level_at(self, time: ArrayLike) -> Array:
        return self.level + jnp.zeros_like(time, float)

    def slope_at(self, level: ArrayLike) -> Array:
        return jnp.zeros_like(level, float)


class LinearBarrier(DividendBarrier):
    """Gerber's barrier b(t) = `level` + `slope`·t. The papers call the slope a."""

    job_name: ClassVar[str] = "linear_barrier"
    slope: Array = parameter(NON_NEGATIVE)

    def level_at(self, time: ArrayLike) -> Array:
        return self.level + jnp.multiply(self.slope, time)

    def slope_at(self, level: ArrayLike) -> Array:
        return self.slope + jnp.zeros_like(level, float)


class ParabolicBarrier(DividendBarrier):
    """Mármol's barrier b(t) = √(`level`² + t/`alpha`)."""

    job_name: ClassVar[str] = "parabolic_barrier"
    alpha: Array = parameter(POSITIVE)

    def level_at(self, time: ArrayLike) -> Array:
        return jnp.sqrt(self.level**2 + jnp.divide(time, self.alpha))

    def slope_at(self, level: ArrayLike) -> Array:
        return 0.5 / jnp.multiply(self.alpha, level)


class Tax(Policy):
    """A share `rate` (γ) of income is paid while the surplus is at its running maximum and at least `threshold` (M)."""

    job_name: ClassVar[str] = "tax"
    rate: Array = parameter(BELOW_ONE)
    threshold: Array = parameter(NON_NEGATIVE, default=0.0)
