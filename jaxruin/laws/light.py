"""Parametric laws whose tail is, or can be, exponentially light."""

import math
from collections.abc import Iterator
from typing import ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, ndtri
from jax.typing import ArrayLike

from jaxruin import limits
from jaxruin.laws.base import ClaimLaw, on_support, stop_loss_from_partial_moments
from jaxruin.parameters import NON_NEGATIVE, POSITIVE, count_within, parameter
from jaxruin.solvers.approximation.logarithm import log
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.special import expm1_ratio, gamma_tail, log1p_ratio, normal_tail


class GammaFamily(ClaimLaw):
    """What Exponential, Erlang and Gamma share. Each takes `rate` or `scale` = 1/rate."""

    rate: Array | None = parameter(POSITIVE, default=None)
    scale: Array | None = parameter(POSITIVE, default=None)

    has_complex_transform: ClassVar[bool] = True

    def check_structure(self) -> None:
        self.require_one_of("rate", "scale")

    @property
    def stages(self) -> Array | int:
        """The shape: a Python integer if the law is a sum of that many exponentials."""
        return getattr(self, "shape", 1)

    @property
    def decay_rate(self) -> Array:
        return cast(Array, self.rate) if self.scale is None else 1 / self.scale

    def tail(self, x: ArrayLike) -> Array:
        return on_support(x, 0.0, lambda x: gamma_tail(self.stages, self.decay_rate * x))

    def density(self, x: ArrayLike) -> Array:
        def positive(x: Array) -> Array:
            scaled = self.decay_rate * x
            return self.decay_rate * jnp.exp((self.stages - 1) * jnp.log(scaled) - scaled - gammaln(1.0 * self.stages))

        return on_support(x, 0.0, positive, 0.0)

    def moment(self, order: int) -> Array:
        return jnp.asarray(math.prod((self.stages + k) / self.decay_rate for k in range(order)))

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        def partial(k: int) -> Array:
            return self.moment(k) * on_support(retention, 0, lambda x: gamma_tail(self.stages + k, self.decay_rate * x))

        return stop_loss_from_partial_moments(partial, retention, order)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        ratio = jnp.divide(s, self.decay_rate)
        converges = ratio.real > -1
        ratio = jnp.where(converges, ratio, 0.0)
        log_ratio = log1p_ratio(ratio)
        exponent = -self.stages * ratio * log_ratio
        value = jnp.where(converges, self.mean * log_ratio * expm1_ratio(exponent), jnp.inf)
        return Estimate.rounded(value, 4 + jnp.maximum(exponent.real, 0))

    def phases(self) -> tuple[Array, Array] | None:
        if not isinstance(self.stages, int):
            return None
        identity = jnp.eye(self.stages)
        return identity[0], self.decay_rate * (jnp.eye(self.stages, k=1) - identity)

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        if isinstance(self.stages, int) and self.stages <= 32:
            uniforms = jax.random.uniform(key, (self.stages, *shape), minval=2.0**-54)
            return -jnp.log(uniforms.prod(0)) / self.decay_rate
        return jax.random.gamma(key, self.stages, shape) / self.decay_rate


class Exponential(GammaFamily):
    """Claims without memory, for which most quantities have closed forms: P(X > x) = e^(−rate·x).

    Args:
        rate: One over the mean. Give this or `scale`.
        scale: The mean.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Exponential(rate=0.5).mean), 4)
        2.0
    """

    job_name: ClassVar[str] = "exponential"

    def tail(self, x: ArrayLike) -> Array:
        return jnp.exp(-self.decay_rate * jnp.where(jnp.less(x, 0), 0.0, x))

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return -jnp.log(probability) / self.decay_rate

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        return self.moment(order) * self.tail(retention)


class Erlang(GammaFamily):
    """The sum of `shape` independent exponentials: a gamma law that the solvers treat exactly.

    Args:
        shape: A whole number. It is static, so it has no gradient and each value compiles anew.
        rate: The rate. Give this or `scale`.
        scale: 1/rate.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Erlang(shape=3, rate=2).mean), 4)
        1.5
    """

    job_name: ClassVar[str] = "erlang"
    shape: int = parameter(count_within(limits.ERLANG_SHAPE))


class Gamma(GammaFamily):
    """A light-tailed law with density proportional to x^(shape − 1)·e^(−rate·x), and mean shape/rate.

    Args:
        shape: Any positive number. The coefficient of variation is 1/√shape.
        rate: The rate. Give this or `scale`.
        scale: 1/rate.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Gamma(shape=2.5, scale=2).mean), 4)
        5.0
    """

    job_name: ClassVar[str] = "gamma"
    shape: Array = parameter(POSITIVE)


class Weibull(ClaimLaw):
    """Claims with P(X > x) = exp(−(x/scale)^shape).

    Args:
        shape: Below 1 the tail is heavy, at 1 exponential, and above 1 lighter still.
        scale: The amount that 36.8% of the claims exceed.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Weibull(shape=0.5, scale=1).mean), 4)
        2.0
    """

    job_name: ClassVar[str] = "weibull"
    shape: Array = parameter(POSITIVE)
    scale: Array = parameter(POSITIVE)

    def _hazard(self, x: Array) -> Array:
        return jnp.exp(jnp.clip(self.shape * log(x / self.scale), -690, 200))

    def log_tail(self, x: ArrayLike) -> Array:
        return on_support(x, 0.0, lambda x: -self._hazard(x), 0.0)

    def tail(self, x: ArrayLike) -> Array:
        return jnp.exp(self.log_tail(x))

    @property
    def decay_rate(self) -> Array:
        return jnp.where(self.shape > 1, jnp.inf, jnp.where(self.shape == 1, 1 / self.scale, 0.0))

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return self.scale * jnp.exp(jnp.log(-jnp.log(probability)) / self.shape)

    def moment(self, order: int) -> Array:
        return self.scale**order * jnp.exp(gammaln(1 + order / self.shape))

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        def partial(k: int) -> Array:
            if k == 0:
                return self.tail(retention)
            return self.moment(k) * on_support(retention, 0, lambda x: gamma_tail(1 + k / self.shape, self._hazard(x)))

        return stop_loss_from_partial_moments(partial, retention, order)


class HalfNormal(ClaimLaw):
    """The absolute value of a normal variable with mean 0: P(X > x) = 2·P(Z > x/scale) for a standard normal Z.

    Args:
        scale: The standard deviation of that normal variable.

    References:
        Johnson, Kotz and Balakrishnan, Continuous Univariate Distributions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.HalfNormal(scale=1).mean), 4)
        0.7979
    """

    job_name: ClassVar[str] = "halfnormal"
    scale: Array = parameter(POSITIVE)

    def tail(self, x: ArrayLike) -> Array:
        return 2 * normal_tail(jnp.where(jnp.less(x, 0), 0.0, x) / self.scale)

    @property
    def decay_rate(self) -> float:
        return np.inf

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return -self.scale * ndtri(jnp.divide(probability, 2))

    def moment(self, order: int) -> Array:
        first = math.sqrt(2 / math.pi) * self.scale if order % 2 else 1.0
        return jnp.asarray(math.prod((k * self.scale**2 for k in range(order - 1, 0, -2)), start=first))

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        z = jnp.divide(retention, self.scale)
        previous, current = (
            self.tail(retention),
            math.sqrt(2 / math.pi) * jnp.exp(-z * z / 2) - z * self.tail(retention),
        )
        for k in range(1, order):
            previous, current = current, k * previous - z * current
        return self.scale**order * current


class Uniform(ClaimLaw):
    """Claims spread evenly between two amounts: P(X > x) = (high − x)/(high − low) between them.

    Args:
        low: The smallest claim, 0 or more.
        high: The largest claim.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Uniform(low=1, high=4).mean), 4)
        2.5
    """

    job_name: ClassVar[str] = "uniform"
    low: Array = parameter(NON_NEGATIVE)
    high: Array = parameter(POSITIVE)

    def rules(self) -> Iterator[tuple[Array, str]]:
        yield self.low < self.high, "low must be below high"

    def tail(self, x: ArrayLike) -> Array:
        inside = (self.high - x) / (self.high - self.low)
        return jnp.where(x < self.low, 1.0, jnp.where(x < self.high, inside, 0.0))

    @property
    def breaks(self) -> Array:
        return jnp.array([self.low, self.high])

    @property
    def smallest(self) -> Array:
        return self.low

    @property
    def decay_rate(self) -> float:
        return np.inf

    def inverse_tail(self, probability: ArrayLike) -> Array:
        return self.high - (self.high - self.low) * jnp.asarray(probability)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        top, bottom = (jnp.where(end >= retention, end - retention, 0.0) for end in (self.high, self.low))
        return self.tail(retention) * sum(top**k * bottom ** (order - k) for k in range(order + 1)) / (order + 1)
