"""What comes in between claims, and what a policy makes of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

Number = Array | float
"""One number, or one for each path."""


class Position(NamedTuple):
    """Where a path stands. The `mark` is a level that its policy remembers, such as a barrier or a running maximum."""

    time: Number
    surplus: Number
    mark: Number


class Payment(NamedTuple):
    """The surplus and the mark after `amount` is paid. Over a stretch of time, payments begin after `delay`."""

    surplus: Number
    mark: Number
    amount: Number = 0.0
    delay: Number = math.inf


def _away_from_zero(x: Array) -> Array:
    return jnp.where(jnp.abs(x) < 1e-100, 1e-100, x)


@jax.custom_jvp
def expm1_ratio(x: Array) -> Array:
    """(eˣ − 1)/x. Only its derivative needs a series near zero."""
    return jnp.expm1(_away_from_zero(x)) / _away_from_zero(x)


@jax.custom_jvp
def log1p_ratio(x: Array) -> Array:
    """log(1 + x)/x."""
    return jnp.log1p(_away_from_zero(x)) / _away_from_zero(x)


expm1_ratio.defjvps(lambda dx, y, x: dx * jnp.where(jnp.abs(x) < 1e-5, 0.5 + x / 3, y + (1 - y) / x))
log1p_ratio.defjvps(lambda dx, y, x: dx * jnp.where(jnp.abs(x) < 1e-5, x / 1.5 - 0.5, (1 / (1 + x) - y) / x))


def within(time: Number, length: Number) -> Array:
    """A time, moved into [0, length]. At 0 it keeps its whole derivative, of which `clip` would keep half."""
    return jnp.where(time < 0, 0.0, jnp.where(time < length, time, length))


@dataclass(frozen=True)
class Income:
    """The premium, and the force of interest if there is one: x′ = premium + force·x."""

    premium: Array
    force: Array | None = None

    @property
    def growth(self) -> Number:
        return 0.0 if self.force is None else self.force

    def rate(self, surplus: Number) -> Array:
        return self.premium if self.force is None else self.premium + self.force * surplus

    def gained(self, surplus: Number, length: Number, kept: Number = 1.0, discount: Number | None = None) -> Array:
        """The income over `length`, discounted if asked, while a share `kept` of it is added to the surplus."""
        if self.force is None and discount is None:
            return self.premium * length
        pace = kept * self.growth - (0.0 if discount is None else discount)
        return self.rate(surplus) * length * expm1_ratio(jnp.asarray(pace * length))

    def time_to(self, level: Number, surplus: Number) -> Array:
        straight = (level - surplus) / self.rate(surplus)
        return straight if self.force is None else straight * log1p_ratio(self.force * straight)


def flow_up_to(level: Array, income: Income, start: Position, length: Number, discount: Number) -> Payment:
    """The course of a surplus that rises to a constant barrier, and pays its income there."""
    rising = within(income.time_to(level, start.surplus), length)
    held, meets = length - rising, rising < length
    amount = income.rate(level) * held * expm1_ratio(-discount * held) * jnp.exp(-discount * rising)
    free = start.surplus + income.gained(start.surplus, length)
    end = jnp.where(meets | (free > level), level, free)
    return Payment(end, start.mark, amount, jnp.where(meets, rising, jnp.inf))
