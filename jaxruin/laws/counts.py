"""Laws of the number of claims, with R's parameters."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, xlog1py, xlogy
from jax.typing import ArrayLike

from jaxruin import limits
from jaxruin.parameters import NON_NEGATIVE, POSITIVE, Domain, Parameters, count_within, parameter
from jaxruin.solvers.special import log1p_ratio

PROBABILITY = Domain(0, 1, includes_low=True, includes_high=True)
LEAST_CHANCE = 2.0**-53
"""Stands in for the chance that a certain claim fails to come, whose logarithm must stay finite."""

_SUCCESS = Domain(0, 1, includes_high=True)


def log_generating(mean: Array, dispersion: Array, shift: Array) -> Array:
    """log E (1 + shift)^N for a count of Panjer's class, at a real or complex `shift` where it converges."""
    scaled = -dispersion * shift
    return mean * shift * log1p_ratio(jnp.where(scaled == -1, LEAST_CHANCE - 1, scaled))


class CountLaw(Parameters):
    """A law of Panjer's class, which its mean m and its dispersion d fix: E z^N = (1 − d·(z − 1))^(−m/d)."""

    job_key: ClassVar[str] = "law"
    mean: eqx.AbstractVar[Array]

    @property
    def dispersion(self) -> Any:
        """Variance over mean, less 1: zero for Poisson counts, negative for binomial ones."""
        return 0.0

    @property
    def variance(self) -> Array:
        return self.mean * (1 + self.dispersion)

    @abc.abstractmethod
    def log_mass(self, count: ArrayLike) -> Array:
        """log P(N = count), for whole numbers from 0."""

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        """Whole numbers as floats, by inversion. JAX's own Poisson sampler works in single precision."""
        law = jax.lax.stop_gradient(self)
        uniforms, reach = jax.random.uniform(key, shape), 10 * jnp.sqrt(law.variance) + 40
        first, last = jnp.maximum(jnp.floor(law.mean - reach), 0), law.mean + reach + 40 * jnp.abs(law.dispersion)
        highest = uniforms.max(initial=0)

        def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, below, draws = state
            return count + 1, below + jnp.exp(law.log_mass(count)), jnp.where(uniforms >= below, count, draws)

        start = (first, jnp.zeros(()), jnp.zeros(shape))
        return jax.lax.while_loop(lambda s: (s[1] <= highest) & (s[0] < jnp.minimum(last, 2.0**53)), step, start)[2]


class Poisson(CountLaw):
    """P(N = k) = e^(−mean)·mean^k/k!."""

    job_name: ClassVar[str] = "poisson"
    mean: Array = parameter(NON_NEGATIVE)

    def log_mass(self, count: ArrayLike) -> Array:
        count = jnp.asarray(count, float)
        return xlogy(count, self.mean) - self.mean - gammaln(count + 1)


class Binomial(CountLaw):
    """The successes in `size` trials, each with probability `prob`. The size is a static whole number."""

    job_name: ClassVar[str] = "binomial"
    size: int = parameter(count_within(limits.TRIALS))
    prob: Array = parameter(PROBABILITY)

    @property  # type: ignore[misc]
    def mean(self) -> Array:  # type: ignore[override]
        return self.size * self.prob

    @property
    def dispersion(self) -> Array:
        return -self.prob

    def log_mass(self, count: ArrayLike) -> Array:
        count = jnp.asarray(count, float)
        rest = jnp.maximum(self.size - count, 0)
        ways = gammaln(self.size + 1.0) - gammaln(count + 1) - gammaln(rest + 1)
        return jnp.where(count <= self.size, ways + xlogy(count, self.prob) + xlog1py(rest, -self.prob), -jnp.inf)


class _Failures(CountLaw):
    """The failures before a number of successes, each of probability `prob`."""

    prob: Array = parameter(_SUCCESS)

    @property
    def _successes(self) -> Any:
        return getattr(self, "size", 1.0)

    @property  # type: ignore[misc]
    def mean(self) -> Array:  # type: ignore[override]
        return self._successes * self.dispersion

    @property
    def dispersion(self) -> Array:
        return (1 - self.prob) / self.prob

    def log_mass(self, count: ArrayLike) -> Array:
        count, size = jnp.asarray(count, float), self._successes
        ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        return ways + size * jnp.log(self.prob) + xlog1py(count, -self.prob)


class NegativeBinomial(_Failures):
    """The failures before `size` successes, with mean size·(1 − prob)/prob. The size need not be whole."""

    job_name: ClassVar[str] = "negative_binomial"
    size: Array = parameter(POSITIVE)


class Geometric(_Failures):
    """P(N = k) = prob·(1 − prob)^k, from k = 0."""

    job_name: ClassVar[str] = "geometric"
