"""What is paid out of the surplus."""

import abc
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.parameters import BELOW_ONE, NON_NEGATIVE, POSITIVE, Parameters, parameter


class Policy(Parameters):
    """The base of dividend and tax policies."""


class DividendBarrier(Policy):
    """Everything above a barrier that starts at `level` (b) is paid as dividends."""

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
