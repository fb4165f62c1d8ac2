"""Laws of the number of claims, with R's parameters."""

import abc
from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, xlog1py, xlogy
from jax.typing import ArrayLike

from jaxruin import limits
from jaxruin.laws.light import Gamma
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


def invert_counts(log_mass: Callable[[Array], Array], mean: Array, variance: Array, uniforms: Array) -> Array:
    """The quantiles of a count of Panjer's class, by adding up its masses."""
    reach, highest = 10 * jnp.sqrt(jnp.maximum(variance, 0.0)) + 40, uniforms.max(initial=0)
    last = jnp.minimum(mean + reach + 40 * jnp.abs(variance) / jnp.maximum(mean, 1e-300), 2.0**53)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, below, draws = state
        return count + 1, below + jnp.exp(log_mass(count)), jnp.where(uniforms >= below, count, draws)

    start = (jnp.maximum(jnp.floor(mean - reach), 0), jnp.zeros(()), jnp.zeros_like(uniforms))
    return jax.lax.while_loop(lambda state: (state[1] <= highest) & (state[0] < last), step, start)[2]


class CountLaw(Parameters):
    """The base of the laws of the number N of claims in a period.

    A law of Panjer's class is fixed by its mean m and its dispersion d: E z^N = (1 − d·(z − 1))^(−m/d).

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.NegativeBinomial(size=2, prob=0.25).dispersion)
        3.0
    """

    job_key: ClassVar[str] = "law"
    mean: eqx.AbstractVar[Array]

    @property
    def dispersion(self) -> Array | float:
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
        return invert_counts(law.log_mass, law.mean, law.variance, jax.random.uniform(key, shape))


class Poisson(CountLaw):
    """The number of claims that come independently: P(N = k) = e^(−mean)·mean^k/k!.

    Args:
        mean: The expected number, which is also the variance.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> float(jaxruin.Poisson(mean=10).variance)
        10.0
    """

    job_name: ClassVar[str] = "poisson"
    mean: Array = parameter(NON_NEGATIVE)

    def log_mass(self, count: ArrayLike) -> Array:
        count = jnp.asarray(count, float)
        return xlogy(count, self.mean) - self.mean - gammaln(count + 1)


class Binomial(CountLaw):
    """The number of claims among like policies: P(N = k) = C(size, k)·prob^k·(1 − prob)^(size − k).

    Args:
        size: The number of policies. It is static, so it has no gradient and each value compiles anew.
        prob: The probability that a policy has a claim.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Binomial(size=20, prob=0.1).mean), 4)
        2.0
    """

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
    def _successes(self) -> Array | float:
        return getattr(self, "size", 1.0)

    @property  # type: ignore[misc]
    def mean(self) -> Array:  # type: ignore[override]
        return self._successes * self.dispersion

    @property
    def dispersion(self) -> Array:
        return (1 - self.prob) / self.prob

    @property
    def rate_law(self) -> Gamma:
        """The law of the Poisson rate that gives these counts in one unit of time, for a `Model`'s `claim_rate`."""
        return Gamma(shape=self._successes, scale=self.dispersion)  # type: ignore[arg-type]

    def log_mass(self, count: ArrayLike) -> Array:
        count, size = jnp.asarray(count, float), self._successes
        ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
        return ways + size * jnp.log(self.prob) + xlog1py(count, -self.prob)


class NegativeBinomial(_Failures):
    """Counts that vary more than Poisson's: P(N = k) = C(k + size − 1, k)·prob^size·(1 − prob)^k, as in R.

    Args:
        size: Any positive number. The mean is size·(1 − prob)/prob.
        prob: The mean over the variance.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.NegativeBinomial(size=2, prob=0.25).mean), 4)
        6.0
    """

    job_name: ClassVar[str] = "negative_binomial"
    size: Array = parameter(POSITIVE)


class Geometric(_Failures):
    """The negative binomial count of size 1: P(N = k) = prob·(1 − prob)^k, from k = 0.

    Args:
        prob: The probability of no claim. The mean is (1 − prob)/prob.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.Geometric(prob=0.2).mean), 4)
        4.0
    """

    job_name: ClassVar[str] = "geometric"
