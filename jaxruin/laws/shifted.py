"""A claim plus a fixed amount."""

import functools
from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.laws.base import may_jump, stop_loss_from_start, times
from jaxruin.laws.derived import HAIR, TailKeeping
from jaxruin.parameters import POSITIVE, parameter
from jaxruin.solvers.approximation.quadrature import Band
from jaxruin.solvers.approximation.waves import exp
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.special import decayed_length


class Shifted(TailKeeping):
    """A claim plus a fixed amount, such as a handling cost or a threshold.

    It is the law of shift + X.

    Args:
        claims: The law of X.
        shift: A positive amount.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Shifted(claims=jaxruin.Exponential(scale=2), shift=5).mean), 4)
        7.0
    """

    job_name: ClassVar[str] = "shifted"
    shift: Array = parameter(POSITIVE)

    def applied(self, claim: ArrayLike) -> Array:
        return self.shift + claim

    @property
    def _hair(self) -> float:
        return HAIR if may_jump(self.claims) else 1.0

    def _original(self, x: ArrayLike) -> tuple[Array, Array]:
        """How far x lies below the shift, and how far above."""
        over = (jnp.divide(x, self._hair) if self._hair < 1 else x) - self.shift
        return jnp.where(over < 0, -over, 0.0), jnp.where(over < 0, 0.0, over)

    def tail(self, x: ArrayLike) -> Array:
        under, over = self._original(x)
        return jnp.where(under > 0, 1.0, self.claims.tail(over))

    def log_tail(self, x: ArrayLike) -> Array:
        under, over = self._original(x)
        return jnp.where(under > 0, 0.0, self.claims.log_tail(over))

    def density(self, x: ArrayLike) -> Array:
        under, over = self._original(x)
        # On the shift it is the limit from the right, as at every break.
        hair = jax.lax.stop_gradient(2.0**-60 * self.shift)
        return jnp.where(under > 0, 0.0, self.claims.density(jnp.where(over > 0, over, over + hair)))

    @property
    def smallest(self) -> Array:
        return self.shift

    @property
    def breaks(self) -> Array:
        own, inherited = jnp.atleast_1d(self.shift), self.claims.breaks
        return own if inherited is None else jnp.append(own, self.applied(inherited))

    @functools.partial(jax.jit, static_argnums=1)
    def moment(self, order: int) -> Array:
        moments = [jnp.ones(()), *(self.claims.moment(k) for k in range(1, order + 1))]
        return stop_loss_from_start(moments, self.shift)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        under, over = self._original(retention)
        excesses = [self.tail(retention), *(self.claims.stop_loss(over, k) for k in range(1, order + 1))]
        return stop_loss_from_start(excesses, under)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        s = jnp.asarray(s, float)
        later, growth = self.claims.tail_transform(s), -s * self.shift
        delay, s = jnp.exp(jnp.minimum(growth, 700)), jnp.where(growth < 700, s, 0.0)
        value = decayed_length(self.shift, s) + times(later.value, delay)
        return select(
            growth < 700, Estimate.rounded(value, 4 + jnp.maximum(growth, 0)).widened(later.error * delay), jnp.inf
        )

    def discounted_tail(self, rate: Array | float, band: Band | None = None) -> Callable[[Array], Array]:
        later = self.claims.discounted_tail(rate, band)

        def integral(x: Array) -> Array:
            under, over = self._original(x)
            return decayed_length(under, rate) + exp(-rate * under) * later(over)

        return integral

    def finite_stop_loss(self) -> Callable[[Array], Array]:
        later = self.claims.finite_stop_loss()
        return lambda x: (parts := self._original(x))[0] + later(parts[1])

    def quadrature_breakpoints(self) -> Array:
        before = self.shift * np.append(0.0, 3.0 ** np.arange(-4, 0))
        return jnp.append(before, self.applied(self.claims.quadrature_breakpoints())) * self._hair
