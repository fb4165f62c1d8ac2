"""The claims reported by policies with different deductibles."""

import math
from collections.abc import Iterator
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, stop_loss_from_partial_moments
from jaxruin.laws.derived import SameFarTail
from jaxruin.laws.truncated import LEAST_SHARE
from jaxruin.parameters import NON_NEGATIVE, parameter
from jaxruin.solvers.approximation.quadrature import count_up_to


class MixedTruncated(SameFarTail):
    """The claims above reporting thresholds that differ from policy to policy.

    A share wⱼ of the reported claims has the threshold tⱼ, which is not deducted. Their tail is

        Σ wⱼ·P(X > x | X > tⱼ)

    Args:
        thresholds: The amounts tⱼ, in increasing order. The first may be 0.
        weights: The number or share of the reported claims that has each threshold.
        claims: The law of X, which must have no atoms.

    Examples:
        >>> import jaxruin
        >>> law = jaxruin.MixedTruncated(claims=jaxruin.Exponential(scale=2), thresholds=[0, 4], weights=[3, 1])
        >>> round(float(law.mean), 4)
        3.0
    """

    job_name: ClassVar[str] = "mixed_truncated"
    thresholds: Array = parameter(NON_NEGATIVE, ndim=1)
    weights: Array = parameter(NON_NEGATIVE, ndim=1)
    claims: ClaimLaw = parameter(holds=ClaimLaw)

    def check_structure(self) -> None:
        if self.weights.shape != self.thresholds.shape:
            raise ValueError(f"MixedTruncated has {self.weights.size} weights for {self.thresholds.size} thresholds")
        if self.claims.has_atoms:
            raise ValueError("MixedTruncated takes a law without atoms; of observed claims, leave out the small ones")

    def rules(self) -> Iterator[tuple[Array, str]]:
        yield self.thresholds[1:] > self.thresholds[:-1], "the thresholds must increase"
        yield self.thresholds[-1] > 0, "a threshold must be positive"
        yield self.weights.sum() > 0, "a weight must be positive"

    def is_valid(self) -> Array:
        return super().is_valid() & (self.claims.tail(self.thresholds[-1]) > LEAST_SHARE)

    @property
    def _factors(self) -> Array:
        """wⱼ/P(X > tⱼ)."""
        return self.weights / self.weights.sum() / self.claims.tail(self.thresholds)

    def _passed(self, x: ArrayLike) -> Array:
        return count_up_to(jnp.asarray(self.thresholds), jnp.asarray(x, float))

    def _line(self, passed: Array) -> tuple[Array, Array]:
        """Once so many thresholds are passed, the tail is a multiple of that of X plus a constant."""
        multiples = jnp.append(0.0, jnp.cumsum(self._factors))
        return multiples[passed], _sums_from(self.weights / self.weights.sum())[passed]

    def _raised(self, x: ArrayLike) -> Array:
        return jnp.where(x < self.thresholds[0], self.thresholds[0], x)

    def tail(self, x: ArrayLike) -> Array:
        multiple, constant = self._line(self._passed(x))
        return multiple * self.claims.tail(self._raised(x)) + constant

    def log_tail(self, x: ArrayLike) -> Array:
        far = jnp.greater_equal(x, self.thresholds[-1])
        near = jnp.log(self.tail(jnp.where(far, 0.0, x)))
        beyond = self.claims.log_tail(jnp.where(far, x, self.thresholds[-1]))
        return jnp.where(far, jnp.log(self._factors.sum()) + beyond, near)

    def density(self, x: ArrayLike) -> Array:
        return self._line(self._passed(x))[0] * self.claims.density(self._raised(x))

    @property
    def smallest(self) -> Array:
        return self._raised(self.claims.smallest)

    @property
    def breaks(self) -> Array:
        own, inner = jnp.where(self.thresholds > 0, self.thresholds, self.thresholds[-1]), self.claims.breaks
        return own if inner is None else jnp.append(own, self._raised(inner))

    def inverse_tail(self, probability: ArrayLike) -> Array:
        probability = jnp.asarray(probability, float)
        passed = jnp.maximum(count_up_to(-self.tail(self.thresholds), -probability), 1)
        multiple, constant = self._line(passed)
        inner = jnp.clip((probability - constant) / jnp.where(multiple > 0, multiple, 1.0), 1e-300, 1.0)
        x, start = (
            self.claims.inverse_tail(jnp.where(probability == 0, 0.0, inner)),
            jnp.take(self.thresholds, passed - 1),
        )
        return jnp.where(x < start, start, x)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        passed, starts = self._passed(retention), self.thresholds
        excesses = [self.claims.tail(starts), *(self.claims.stop_loss(starts, k) for k in range(1, order + 1))]
        exists = ~jnp.isinf(excesses[-1][0])

        def of_higher_thresholds(power: int) -> Array:
            terms = (
                math.comb(power, k) * starts ** (power - k) * jnp.where(exists, excesses[k], 0.0)
                for k in range(power + 1)
            )
            return _sums_from(self._factors * sum(terms))[passed]

        of_lower = self._line(passed)[0] * jnp.where(exists, self.claims.stop_loss(self._raised(retention), order), 0.0)
        reached = jnp.minimum(retention, starts[-1])  # no threshold is higher, and a far retention could overflow
        return jnp.where(
            exists, of_lower + stop_loss_from_partial_moments(of_higher_thresholds, reached, order), jnp.inf
        )


def _sums_from(terms: Array) -> Array:
    return jnp.append(jnp.cumsum(terms[::-1])[::-1], 0.0)
