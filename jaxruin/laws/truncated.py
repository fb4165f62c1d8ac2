"""The claims above a reporting threshold."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, stop_loss_from_start, times
from jaxruin.laws.derived import SameFarTail
from jaxruin.parameters import POSITIVE, parameter

LEAST_SHARE = 1e-150


class LeftTruncated(SameFarTail):
    """The claims above a reporting threshold t: P(X > x)/P(X > t) for x ≥ t. The threshold is not deducted.

    Args:
        threshold: The amount t below which claims are not seen.
        claims: The law of X, which must have no atoms.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.LeftTruncated(claims=jaxruin.Exponential(scale=2), threshold=5).mean), 4)
        7.0
    """

    job_name: ClassVar[str] = "left_truncated"
    threshold: Array = parameter(POSITIVE)
    claims: ClaimLaw = parameter(holds=ClaimLaw)

    def check_structure(self) -> None:
        if self.claims.has_atoms:
            raise ValueError("LeftTruncated takes a law without atoms; of observed claims, leave out the small ones")

    def is_valid(self) -> Array:
        return super().is_valid() & (self.share > LEAST_SHARE)

    @property
    def share(self) -> Array:
        """The probability that a claim exceeds the threshold."""
        return self.claims.tail(self.threshold)

    def _raised(self, x: ArrayLike) -> Array:
        return jnp.where(x < self.threshold, self.threshold, x)

    def tail(self, x: ArrayLike) -> Array:
        return jnp.where(x < self.threshold, 1.0, self.claims.tail(self._raised(x)) / self.share)

    def log_tail(self, x: ArrayLike) -> Array:
        return jnp.where(x < self.threshold, 0.0, self.claims.log_tail(self._raised(x)) - jnp.log(self.share))

    def density(self, x: ArrayLike) -> Array:
        return jnp.where(x < self.threshold, 0.0, self.claims.density(self._raised(x)) / self.share)

    @property
    def smallest(self) -> Array:
        return self._raised(self.claims.smallest)

    @property
    def breaks(self) -> Array:
        own, inner = jnp.array([self.threshold]), self.claims.breaks
        return own if inner is None else jnp.append(own, self._raised(inner))

    def inverse_tail(self, probability: ArrayLike) -> Array:
        scaled = probability * self.share
        return self._raised(self.claims.inverse_tail(jnp.where(probability == 0, 0.0, jnp.maximum(scaled, 1e-300))))

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        # X − retention = (X − start) + (start − retention), and both parts are positive.
        start = self._raised(retention)
        excesses = [self.claims.tail(start), *(self.claims.stop_loss(start, k) for k in range(1, order + 1))]
        return times(stop_loss_from_start(excesses, start - retention), 1 / self.share)
