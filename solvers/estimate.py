"""Numbers that carry an absolute error through arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

EPSILON = 2.0**-52


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Estimate:
    """A value and its absolute error. Errors add up without cancelling, so they stay on the safe side."""

    value: Array
    error: Array

    # Makes `array * estimate` call __rmul__.
    __array_ufunc__ = None

    def __post_init__(self) -> None:
        # An infinite error must not leak into a gradient as zero times infinity.
        if isinstance(self.error, jax.core.Tracer):
            object.__setattr__(self, "error", jax.lax.stop_gradient(self.error))

    @staticmethod
    def of(number: "Estimate | ArrayLike") -> "Estimate":
        """Take a plain number as exact."""
        if isinstance(number, Estimate):
            return number
        value = jnp.asarray(number, dtype=float)
        return Estimate(value, jnp.zeros_like(value))

    @staticmethod
    def rounded(value: ArrayLike, roundings: ArrayLike = 4) -> "Estimate":
        """A value whose only error is that of a few floating-point operations."""
        return Estimate(jnp.asarray(value), jnp.abs(value) * roundings * EPSILON)

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.error[index])

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, self.error)

    def __add__(self, other: "Estimate | ArrayLike") -> "Estimate":
        other = Estimate.of(other)
        return Estimate.rounded(self.value + other.value, 1).widened(self.error + other.error)

    def __sub__(self, other: "Estimate | ArrayLike") -> "Estimate":
        return self + -Estimate.of(other)

    def __rsub__(self, other: ArrayLike) -> "Estimate":
        return -self + other

    def __mul__(self, other: "Estimate | ArrayLike") -> "Estimate":
        if not isinstance(other, Estimate):
            return Estimate.rounded(self.value * other, 1).widened(self.error * jnp.abs(other))
        error = self.error * (jnp.abs(other.value) + other.error) + other.error * jnp.abs(self.value)
        return Estimate.rounded(self.value * other.value, 1).widened(error)

    def __truediv__(self, other: "Estimate | ArrayLike") -> "Estimate":
        other = Estimate.of(other)
        value = self.value / other.value
        margin = jnp.abs(other.value) - other.error
        error = jnp.where(margin > 0, (self.error + jnp.abs(value) * other.error) / margin, jnp.inf)
        return Estimate.rounded(value, 1).widened(error)

    def __rtruediv__(self, other: ArrayLike) -> "Estimate":
        return Estimate.of(other) / self

    __radd__ = __add__
    __rmul__ = __mul__

    def widened(self, extra: ArrayLike) -> "Estimate":
        return Estimate(self.value, self.error + extra)

    def exp(self) -> "Estimate":
        value = jnp.exp(self.value)
        return Estimate.rounded(value, 2).widened(jnp.exp(self.value + self.error) * jnp.minimum(self.error, 1))

    def expm1(self) -> "Estimate":
        return Estimate.rounded(jnp.expm1(self.value), 2).widened(
            jnp.exp(self.value + self.error) * jnp.minimum(self.error, 1)
        )

    def log(self) -> "Estimate":
        margin = self.value - self.error
        return Estimate.rounded(jnp.log(self.value), 2).widened(jnp.where(margin > 0, self.error / margin, jnp.inf))

    def log1p(self) -> "Estimate":
        return Estimate.rounded(jnp.log1p(self.value), 2).widened(
            jnp.where(1 + self.value > self.error, self.error / (1 + self.value - self.error), jnp.inf)
        )

    def sum(self, axis: int = -1) -> "Estimate":
        return Estimate(self.value.sum(axis), (self.error + 2 * EPSILON * jnp.abs(self.value)).sum(axis))

    def clip(self, low: ArrayLike, high: ArrayLike) -> "Estimate":
        """Move the value into a range that holds the truth, keeping its gradient."""
        value = self.value
        inside = jnp.clip(value, low, high)
        moved = jax.lax.stop_gradient(inside) + (value - jax.lax.stop_gradient(value))
        return Estimate(jnp.where(jnp.isfinite(value), moved, inside), jnp.minimum(self.error, jnp.subtract(high, low)))


Curve = Callable[[Array], Estimate]
"""A function of any array of points, with its error."""


def select(condition: ArrayLike, chosen: Estimate | ArrayLike, otherwise: Estimate | ArrayLike) -> Estimate:
    chosen, otherwise = Estimate.of(chosen), Estimate.of(otherwise)
    return Estimate(
        jnp.where(condition, chosen.value, otherwise.value), jnp.where(condition, chosen.error, otherwise.error)
    )


def sharper(first: Estimate, second: Estimate) -> Estimate:
    """Of two estimates of one number, the one with the smaller error."""
    return select((second.error < first.error) | jnp.isnan(first.error), second, first)
