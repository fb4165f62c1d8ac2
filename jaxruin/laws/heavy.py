"""Parametric laws with heavy tails."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, on_support, stop_loss_from_partial_moments
from jaxruin.parameters import POSITIVE, REAL, parameter
from jaxruin.solvers.approximation.logarithm import log, log1p
from jaxruin.solvers.special import gamma_tail, normal_tail


class HeavyTailed(ClaimLaw):
    @property
    def decay_rate(self) -> float:
        return 0.0

    def _index_above(self, order: int) -> tuple[Array, Array]:
        """Whether that moment exists, and a tail index with which its formula stays finite if it does not."""
        exists = jnp.greater(self.tail_index, order)
        return exists, jnp.where(exists, self.tail_index, order + 1.0)


class LogNormal(HeavyTailed):
    """Claims whose logarithm is normal. The tail is heavy, yet every moment exists: E X = e^(meanlog + sdlog²/2).

    Args:
        meanlog: The mean of log X.
        sdlog: The standard deviation of log X.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.LogNormal(meanlog=0, sdlog=1).mean), 4)
        1.6487
    """

    job_name: ClassVar[str] = "lognormal"
    meanlog: Array = parameter(REAL)
    sdlog: Array = parameter(POSITIVE)

    def _shifted_tail(self, x: ArrayLike, order: int) -> Array:
        centre = self.meanlog + order * self.sdlog**2
        return on_support(x, 0.0, lambda x: normal_tail((log(x) - centre) * (1 / self.sdlog)))

    def tail(self, x: ArrayLike) -> Array:
        return self._shifted_tail(x, 0)

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return jnp.exp(self.meanlog - self.sdlog * ndtri(probability))

    def moment(self, order: int) -> Array:
        return jnp.exp(order * self.meanlog + (order * self.sdlog) ** 2 / 2)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        return stop_loss_from_partial_moments(
            lambda k: self.moment(k) * self._shifted_tail(retention, k), retention, order
        )

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        return jnp.exp(self.meanlog + self.sdlog * jax.random.normal(key, shape))


class Lomax(HeavyTailed):
    """Pareto's law of the second kind, and actuar's `pareto`: P(X > x) = (1 + x/scale)^(−shape).

    Args:
        shape: The tail index. Moments of this order and above are infinite.
        scale: The unit of money. The mean is scale/(shape − 1).

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Lomax(shape=3, scale=4).mean), 4)
        2.0
    """

    job_name: ClassVar[str] = "lomax"
    shape: Array = parameter(POSITIVE)
    scale: Array = parameter(POSITIVE)

    def tail(self, x: ArrayLike) -> Array:
        return jnp.exp(-self.shape * log1p(jnp.where(jnp.less(x, 0), 0.0, x) * (1 / self.scale)))

    @property
    def tail_index(self) -> Array:
        return self.shape

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return self.scale * jnp.expm1(-jnp.log(probability) / self.shape)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        exists, shape = self._index_above(order)
        excess = math.prod(k * (self.scale + retention) / (shape - k) for k in range(1, order + 1))
        return jnp.where(exists, excess * self.tail(retention), jnp.inf)


class Pareto(HeavyTailed):
    """Large claims above a minimum, as actuar's `pareto1`: P(X > x) = (minimum/x)^shape.

    Args:
        shape: The tail index. Moments of this order and above are infinite.
        minimum: The smallest claim.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Pareto(shape=3, minimum=2).mean), 4)
        3.0
    """

    job_name: ClassVar[str] = "pareto"
    shape: Array = parameter(POSITIVE)
    minimum: Array = parameter(POSITIVE)

    def tail(self, x: ArrayLike) -> Array:
        return jnp.exp(-self.shape * log(jnp.where(x < self.minimum, self.minimum, x) / self.minimum))

    @property
    def tail_index(self) -> Array:
        return self.shape

    @property
    def smallest(self) -> Array:
        return self.minimum

    @property
    def breaks(self) -> Array:
        return jnp.array([self.minimum])

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return self.minimum * jnp.exp(-jnp.log(probability) / self.shape)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        exists, shape = self._index_above(order)
        start = jnp.where(retention < self.minimum, self.minimum, retention)
        # Above `start` the excess is Lomax with that scale, and all its terms are positive.
        total = sum(
            math.comb(order, k)
            * (start - retention) ** (order - k)
            * math.prod(j * start / (shape - j) for j in range(1, k + 1))
            for k in range(order + 1)
        )
        return jnp.where(exists, total * self.tail(retention), jnp.inf)


class LogGamma(HeavyTailed):
    """Claims from 1 up whose logarithm has a gamma law: E X = (1 − 1/ratelog)^(−shapelog).

    Args:
        shapelog: The shape of log X.
        ratelog: The rate of log X. Moments of this order and above are infinite.

    References:
        Hogg and Klugman, Loss Distributions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.LogGamma(shapelog=2, ratelog=3).mean), 4)
        2.25
    """

    job_name: ClassVar[str] = "loggamma"
    shapelog: Array = parameter(POSITIVE)
    ratelog: Array = parameter(POSITIVE)

    def _tail_at_rate(self, x: ArrayLike, rate: Array) -> Array:
        return on_support(x, 1.0, lambda x: gamma_tail(self.shapelog, rate * jnp.log(x)))

    def tail(self, x: ArrayLike) -> Array:
        return self._tail_at_rate(x, self.ratelog)

    @property
    def tail_index(self) -> Array:
        return self.ratelog

    @property
    def smallest(self) -> float:
        return 1.0

    @property
    def breaks(self) -> Array:
        return jnp.ones(1)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        exists, rate = self._index_above(order)

        def partial(k: int) -> Array:
            return jnp.exp(-self.shapelog * jnp.log1p(-k / rate)) * self._tail_at_rate(retention, rate - k)

        return jnp.where(exists, stop_loss_from_partial_moments(partial, retention, order), jnp.inf)

    def moment(self, order: int) -> Array:
        exists, rate = self._index_above(order)
        return jnp.where(exists, jnp.exp(-self.shapelog * jnp.log1p(-order / rate)), jnp.inf)

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        return jnp.exp(jax.random.gamma(key, self.shapelog, shape) / self.ratelog)
