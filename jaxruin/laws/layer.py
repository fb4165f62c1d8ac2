"""What a reinsurer pays of a claim."""

from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, library_of, may_jump, unchecked
from jaxruin.laws.composite import Composite
from jaxruin.laws.derived import HAIR, Capped, TailKeeping
from jaxruin.laws.empirical import Empirical
from jaxruin.laws.jumps import BESIDE
from jaxruin.laws.truncated import LEAST_SHARE, LeftTruncated
from jaxruin.parameters import NON_NEGATIVE, POSITIVE, parameter


class _Excess(TailKeeping):
    """The law of (X − `retention`)₊."""

    retention: Array = parameter(NON_NEGATIVE)

    def applied(self, claim: ArrayLike) -> Array:
        return library_of(claim, self.retention).where(claim > self.retention, claim - self.retention, 0.0)

    def _original(self, x: ArrayLike) -> Array:
        """The claim that leaves x. Adding the retention rounds away the side of an atom on which x lies."""
        claim = self.retention + jnp.where(jnp.less(x, 0), 0.0, x)
        if not may_jump(self.claims) or (breaks := self.claims.breaks) is None:
            return claim
        breaks, held, retention = jax.lax.stop_gradient((jnp.sort(breaks), claim, self.retention))
        near = breaks[jnp.minimum(jnp.searchsorted(breaks, held * (1 - 2 * BESIDE)), breaks.size - 1)]
        beside = near * jnp.where(x < (near - retention) * HAIR, 1 - 2 * BESIDE, 1 + 2 * BESIDE)
        return claim + jnp.where(jnp.abs(held - near) <= 2 * BESIDE * near, beside - held, 0.0)

    def tail(self, x: ArrayLike) -> Array:
        return jnp.where(jnp.less(x, 0), 1.0, self.claims.tail(self._original(x)))

    def log_tail(self, x: ArrayLike) -> Array:
        return jnp.where(jnp.less(x, 0), 0.0, self.claims.log_tail(self._original(x)))

    def density(self, x: ArrayLike) -> Array:
        return jnp.where(jnp.less(x, 0), 0.0, self.claims.density(self._original(x)))

    @property
    def is_smooth(self) -> bool:
        return self.claims.is_smooth

    @property
    def breaks(self) -> Array | None:
        breaks = self.claims.breaks
        return None if breaks is None else self.applied(breaks)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        return self.claims.stop_loss(self.retention + retention, order)

    @jax.jit
    def quadrature_breakpoints(self) -> Array:
        reaching = unchecked(LeftTruncated, threshold=self.retention, claims=self.claims)
        return self.applied(reaching.quadrature_breakpoints()) * (HAIR if may_jump(self.claims) else 1.0)


class Layer(Composite):
    """The part of a claim that falls into a layer, which is what an excess of loss treaty pays.

    It is the law of min((X − retention)₊, limit). A claim that stays below the retention counts, and is zero, so the
    counts that go with it are those of all claims.

    Args:
        claims: The law of the whole claim X.
        retention: Where the layer begins.
        limit: Its width, which is the most that it pays of a claim. Without it the layer is unlimited.

    References:
        Albrecher, Beirlant and Teugels, Reinsurance: Actuarial and Statistical Aspects.

    Examples:
        >>> import jaxruin
        >>> observed = jaxruin.Empirical(values=[1, 4, 9, 20])
        >>> round(float(jaxruin.Layer(claims=observed, retention=5, limit=10).mean), 4)
        3.5
    """

    job_name: ClassVar[str] = "layer"
    claims: ClaimLaw = parameter(holds=ClaimLaw)
    retention: Array = parameter(NON_NEGATIVE)
    limit: Array | None = parameter(POSITIVE, default=None)

    def rules(self) -> Iterator[tuple[Array, str]]:
        if isinstance(self.claims, Empirical):
            reaches = (self.claims.values > self.retention) & (self.claims.weights is None or self.claims.weights > 0)
            yield reaches.any(), "no claim exceeds the retention, so give the claims a fitted tail with Spliced"

    def is_valid(self) -> Array:
        return super().is_valid() & (self.claims.tail(self.retention) > LEAST_SHARE)

    def expanded(self) -> ClaimLaw:
        excess = unchecked(_Excess, claims=self.claims, retention=self.retention)
        return (
            excess if self.limit is None else unchecked(Capped, claims=excess, cap=self.limit, layer=None)
        ).simplified()

    @property
    def is_smooth(self) -> bool:
        return self.limit is None and self.claims.is_smooth

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        return self.expanded().atoms

    @property
    def tail_index(self) -> Array | float:
        return self.claims.tail_index if self.limit is None else np.inf

    @property
    def states_decay_rate(self) -> bool:
        return self.limit is not None or self.claims.states_decay_rate

    @property
    def typical(self) -> Array:
        if self.limit is not None:
            return jax.lax.stop_gradient(self.mean)
        # The median of all claims may be zero.
        mean, median = self.mean, self.inverse_tail(self.tail(0.0) / 2)
        return jax.lax.stop_gradient(jnp.where(jnp.isfinite(mean), mean, median))

    def log_tail(self, x: ArrayLike) -> Array:
        return self.expanded().log_tail(x)

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return self._applied(self.claims.inverse_tail(probability))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        return self._applied(self.claims.sample(key, shape))

    def _applied(self, claim: Array) -> Array:
        return jnp.clip(claim - self.retention, 0.0, self.limit)
