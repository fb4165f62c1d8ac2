"""Burr's law, and the log-logistic law that is a case of it."""

import abc
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxruin.laws.base import on_support
from jaxruin.laws.heavy import HeavyTailed
from jaxruin.parameters import POSITIVE, parameter
from jaxruin.solvers.approximation.logarithm import log, log1p
from jaxruin.solvers.special import log_gamma_ratio

# A trapezoidal rule for ∫ e^(−v)·f(v) dv in log v, which serves an f that changes on any scale. It hurries to zero.
_STEP = 0.16
_LOGS = np.arange(-20, 5, _STEP)
_NODES = np.exp(_LOGS - np.exp(-17 - _LOGS))
_WEIGHTS = _STEP * _NODES * (1 + np.exp(-17 - _LOGS)) * np.exp(-_NODES)


class BurrFamily(HeavyTailed):
    """P(X > x) = (1 + (x/scale)^inner)^(−outer)."""

    scale: eqx.AbstractVar[Array]

    @property
    @abc.abstractmethod
    def _powers(self) -> tuple[Array | float, Array]:
        """The outer and the inner one."""

    def _depth(self, x: ArrayLike) -> Array:
        """log(1 + (x/scale)^inner), which for a claim is exponential with the rate `outer`."""

        def positive(x: Array) -> Array:
            z = self._powers[1] * log(jnp.maximum(x / self.scale, 1e-300))
            return jnp.where(z > 0, z, 0.0) + log1p(jnp.exp(jnp.where(z > 0, -z, z)))

        return on_support(x, 0.0, positive, 0.0)

    def log_tail(self, x: ArrayLike) -> Array:
        return -self._powers[0] * self._depth(x)

    def tail(self, x: ArrayLike) -> Array:
        return jnp.exp(self.log_tail(x))

    def density(self, x: ArrayLike) -> Array:
        def positive(x: Array) -> Array:
            (outer, inner), size = self._powers, jnp.log(jnp.maximum(x / self.scale, 1e-300))
            return self.tail_index / self.scale * jnp.exp((inner - 1) * size - (outer + 1) * self._depth(x))

        return on_support(x, 0.0, positive, 0.0)

    @property
    def tail_index(self) -> Array:
        return self._powers[1] * self._powers[0]

    def inverse_tail(self, probability: ArrayLike) -> Array:
        outer, inner = self._powers
        depth = -jnp.log(probability) / outer
        return on_support(depth, 0.0, lambda u: self.scale * jnp.exp((u + jnp.log(-jnp.expm1(-u))) / inner), 0.0)

    def moment(self, order: int) -> Array:
        (exists, index), inner = self._index_above(order), self._powers[1]
        size = gammaln(1 + order / inner) - log_gamma_ratio((index - order) / inner, order / inner)
        return jnp.where(exists, self.scale**order * jnp.exp(size), jnp.inf)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        """An incomplete beta function, by a quadrature in the depth whose terms are all positive."""
        (exists, index), inner, retention = self._index_above(order), self._powers[1], jnp.asarray(retention, float)
        rate, start = (index - order) / inner, self._depth(retention)

        @jax.checkpoint
        def mean_excess(start: Array, retention: Array) -> Array:
            depth = start[..., None] + _NODES / rate
            claim = self.scale * jnp.exp(log(-jnp.expm1(-depth)) / inner)
            return jnp.sum(_WEIGHTS * (claim - retention[..., None] * jnp.exp(-depth / inner)) ** order, axis=-1)

        return jnp.where(
            exists, index / (index - order) * jnp.exp(-rate * start) * mean_excess(start, retention), jnp.inf
        )


class Burr(BurrFamily):
    """Burr's law of type XII, with one shape for the body and one for the tail.

    As in actuar, P(X > x) = (1 + (x/scale)^shape2)^(−shape1). Moments of the order shape1·shape2 and above are
    infinite. With shape2 = 1 it is `Lomax`.

    Args:
        shape1: The outer power.
        shape2: The inner power. Above 1 the density has a peak away from zero.
        scale: The unit of money.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.Burr(shape1=2, shape2=3, scale=10).tail(10.0).round(4))
        0.25
    """

    job_name: ClassVar[str] = "burr"
    shape1: Array = parameter(POSITIVE)
    shape2: Array = parameter(POSITIVE)
    scale: Array = parameter(POSITIVE)

    @property
    def _powers(self) -> tuple[Array, Array]:
        return self.shape1, self.shape2


class LogLogistic(BurrFamily):
    """The log-logistic law, whose body is like a lognormal's and whose tail is a power.

    As in actuar, P(X > x) = 1/(1 + (x/scale)^shape).

    Args:
        shape: The tail index. Moments of this order and above are infinite.
        scale: The median.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.LogLogistic(shape=2, scale=10).tail(20.0).round(4))
        0.2
    """

    job_name: ClassVar[str] = "loglogistic"
    shape: Array = parameter(POSITIVE)
    scale: Array = parameter(POSITIVE)

    @property
    def _powers(self) -> tuple[float, Array]:
        return 1.0, self.shape
