"""The inverse gamma and the inverse Gaussian law."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxruin.laws.base import ClaimLaw, on_support, stop_loss_from_partial_moments
from jaxruin.laws.heavy import HeavyTailed
from jaxruin.parameters import POSITIVE, parameter
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.special import expm1_ratio, gamma_head, mills_ratio

_PEAK = 1 / math.sqrt(2 * math.pi)


class InverseGamma(HeavyTailed):
    """The inverse gamma law, with hardly any small claims and a tail that is a power.

    As in actuar, scale/X has a gamma law of rate 1, so the density is proportional to x^(−shape − 1)·e^(−scale/x).

    Args:
        shape: The tail index. Moments of this order and above are infinite.
        scale: The unit of money. The mean is scale/(shape − 1).

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.InverseGamma(shape=3, scale=4).mean), 4)
        2.0
    """

    job_name: ClassVar[str] = "inverse_gamma"
    shape: Array = parameter(POSITIVE)
    scale: Array = parameter(POSITIVE)

    @property
    def _least(self) -> Array:
        """The probability of a smaller claim underflows, and its gradient would overflow."""
        return jax.lax.stop_gradient(self.scale / (2 * self.shape + 1500))

    def _tail_at_shape(self, x: ArrayLike, shape: Array) -> Array:
        return on_support(x, self._least, lambda x: gamma_head(shape, jnp.maximum(self.scale / x, 1e-300)))

    def tail(self, x: ArrayLike) -> Array:
        return self._tail_at_shape(x, self.shape)

    def density(self, x: ArrayLike) -> Array:
        def positive(x: Array) -> Array:
            z = jnp.maximum(self.scale / x, 1e-300)
            return jnp.exp((self.shape + 1) * jnp.log(z) - z - gammaln(self.shape)) / self.scale

        return on_support(x, self._least, positive, 0.0)

    @property
    def tail_index(self) -> Array:
        return self.shape

    def _moment_at_shape(self, order: int, shape: Array) -> Array:
        return jnp.asarray(math.prod(self.scale / (shape - k) for k in range(1, order + 1)), float)

    def moment(self, order: int) -> Array:
        exists, shape = self._index_above(order)
        return jnp.where(exists, self._moment_at_shape(order, shape), jnp.inf)

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        exists, shape = self._index_above(order)

        def partial(k: int) -> Array:
            return self._moment_at_shape(k, shape) * self._tail_at_shape(retention, shape - k)

        return jnp.where(exists, stop_loss_from_partial_moments(partial, retention, order), jnp.inf)

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        return self.scale / jax.random.gamma(key, self.shape, shape)


class _GivenByItsMean(ClaimLaw):
    """Puts the property `mean` out of the way of a field of that name."""

    mean = None  # type: ignore[assignment]


class InverseGaussian(_GivenByItsMean):
    """The inverse Gaussian law, which is skewed like a lognormal and yet has an exponential tail.

    As in actuar, the density is √(shape/(2π·x³))·exp(−shape·(x − mean)²/(2·mean²·x)).

    Args:
        mean: The mean.
        shape: An amount of money too: the variance is mean³/shape.

    References:
        Chhikara and Folks, The Inverse Gaussian Distribution.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.InverseGaussian(mean=2, shape=4).variance), 4)
        2.0
    """

    job_name: ClassVar[str] = "inverse_gaussian"
    has_complex_transform: ClassVar[bool] = True
    mean: Array = parameter(POSITIVE)  # type: ignore[assignment]
    shape: Array = parameter(POSITIVE)

    @property
    def decay_rate(self) -> Array:
        return self.shape / (2 * self.mean**2)

    def _terms(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        """Φ(−a), e^(2·shape/mean)·Φ(−b) and x times the density, where a and b are √(shape/x)·(x/mean ∓ 1)."""
        spread = jax.lax.stop_gradient(2 + 1600 * self.mean / self.shape)
        # Outside these bounds |a| > 40, so nothing changes any more.
        size = jnp.clip(jnp.divide(x, self.mean), 1 / spread, spread)
        root = jnp.sqrt(self.shape / (self.mean * size))
        a, b = root * (size - 1), root * (size + 1)
        bell = _PEAK * jnp.exp(-a * a / 2)
        far = bell * mills_ratio(jnp.where(a < 0, -a, a))
        return jnp.where(a < 0, 1 - far, far), bell * mills_ratio(b), bell * root

    def tail(self, x: ArrayLike) -> Array:
        direct, mirrored, _ = self._terms(x)
        return jnp.maximum(direct - mirrored, 0.0)

    def density(self, x: ArrayLike) -> Array:
        return on_support(x, 1e-30 * jnp.minimum(self.mean, self.shape), lambda x: self._terms(x)[2] / x, 0.0)

    def _moments_above(self, order: int, first: list[Array], x: ArrayLike = 0.0, edge: ArrayLike = 0.0) -> list[Array]:
        """E[X^k; X > x] from the first two, by parts. `edge` is x times the density there."""
        for k in range(1, order):
            edge = jnp.multiply(edge, x)
            first.append(((k - 0.5) * first[k] + edge) / self.decay_rate + self.mean**2 * first[k - 1])
        return first

    def moment(self, order: int) -> Array:
        return self._moments_above(order, [jnp.ones(()), jnp.asarray(self.mean)])[order]

    def stop_loss(self, retention: ArrayLike, order: int = 1) -> Array:
        direct, mirrored, edge = self._terms(retention)
        moments = self._moments_above(order, [direct - mirrored, self.mean * (direct + mirrored)], retention, edge)
        return stop_loss_from_partial_moments(moments.__getitem__, retention, order)

    def tail_transform(self, s: ArrayLike) -> Estimate:
        ratio = jnp.divide(s, self.decay_rate)
        # Unlike a gamma law's, the transform is still finite at the decay rate.
        converges = ratio.real >= -1
        s, root = jnp.where(converges, s, 0.0), jnp.sqrt(1 + jnp.where(converges, ratio, 0.0))
        length = 2 * self.mean / (1 + root)
        value = jnp.where(converges, length * expm1_ratio(-s * length), jnp.inf)
        growth = 1 + jnp.maximum(-(s * length).real, 0)
        return Estimate.rounded(value, growth * (4 + 1 / (jnp.abs(root) + math.sqrt(EPSILON))))

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        """Michael, Schucany and Haas's choice between two roots."""
        size_key, side_key = jax.random.split(key)
        w = self.mean / (2 * self.shape) * jax.random.normal(size_key, shape) ** 2
        ratio = 1 + w + jnp.sqrt(w * (w + 2))
        return self.mean * jnp.where(jax.random.uniform(side_key, shape) * (1 + ratio) < 1, ratio, 1 / ratio)
