"""Counts outside Panjer's class: those with another probability of no claim, and those from a table."""

import abc
from collections.abc import Iterator
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin import limits
from jaxruin.laws.base import library_of
from jaxruin.laws.counts import LEAST_CHANCE, PROBABILITY, CountLaw, invert_counts, log_generating
from jaxruin.laws.empirical import Empirical
from jaxruin.parameters import parameter
from jaxruin.solvers.approximation.waves import exp, expm1
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.special import log1p_ratio

_SHORT_TABLE = 64
_LEAST_EXPONENT, _LEAST_SUM = -400.0, 1e-100
"""Stand in for zero, whose logarithm must stay finite and keep its gradient."""


def _logarithm(less_one: Array, exponent: Array, scaled: Array) -> Array:
    """log G, from G − 1 where that is small, and elsewhere from G = e^exponent·scaled."""
    is_near = jnp.abs(less_one) < 0.5
    near = jnp.where(is_near, less_one, 0.0)
    vanishes = (jnp.abs(scaled) if jnp.iscomplexobj(scaled) else scaled) < _LEAST_SUM
    scaled = jnp.where(vanishes, scaled - jax.lax.stop_gradient(scaled) + _LEAST_SUM, scaled)
    return jnp.where(is_near, near * log1p_ratio(near), exponent + jnp.log(scaled))


def _held_below(exponent: Array, most: float) -> Array:
    return jnp.where(exponent.real < most, exponent, most)


class OtherCounts(CountLaw):
    """A count that solvers know through its generating function G(z) = E z^N."""

    @abc.abstractmethod
    def log_generating(self, shift: Array) -> Array:
        """log G(1 + shift), elementwise at a real or complex shift."""

    @abc.abstractmethod
    def log_slope(self, shift: Array) -> Array:
        """log G′(1 + shift), at a real shift."""

    @abc.abstractmethod
    def binomial_moments(self, order: int) -> Array:
        """E C(N, k) for k from 1 to `order`."""

    @property
    @abc.abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The fewest and the most claims."""

    @property
    @abc.abstractmethod
    def pole(self) -> Array | float:
        """If positive, G(1 + shift) diverges from the shift 1/pole on."""

    @property  # type: ignore[misc]
    def mean(self) -> Array:  # type: ignore[override]
        return self.binomial_moments(1)[0]

    @property
    def dispersion(self) -> Array:
        mean, pairs = self.binomial_moments(2)
        return 2 * pairs / jnp.where(mean > 0, mean, 1.0) - mean

    def log_series(self, order: int) -> list[Estimate]:
        """The coefficients of log G(1 + shift) from the first power to that order."""
        moments = Estimate.rounded(self.binomial_moments(order), 16)
        terms: list[Estimate] = []
        for n in range(1, order + 1):
            earlier = (term * moments[n - 1 - k] * (k / n) for k, term in enumerate(terms, 1))
            terms.append(moments[n - 1] - sum(earlier, Estimate.of(0.0)))
        return terms


class _ZeroChanged(OtherCounts):
    """The chances of a count of Panjer's class above zero, scaled to leave `_none` for zero."""

    counts: CountLaw = parameter(holds=CountLaw)

    @property
    @abc.abstractmethod
    def _none(self) -> Array: ...

    def check_structure(self) -> None:
        if isinstance(self.counts, OtherCounts):
            raise ValueError(f"{type(self).__name__} takes Poisson, Binomial, NegativeBinomial or Geometric counts")

    def rules(self) -> Iterator[tuple[Array, str]]:
        yield self.counts.mean > 0, "the counts must have a positive mean"

    def _original(self, shift: ArrayLike) -> Array:
        return log_generating(self.counts.mean, jnp.asarray(self.counts.dispersion), jnp.asarray(shift))

    @property
    def _factor(self) -> Array:
        return (1 - self._none) / -jnp.expm1(self._original(-1.0))

    def log_mass(self, count: ArrayLike) -> Array:
        is_zero = jnp.equal(count, 0)
        # The branch that is not taken must not spoil the gradient.
        chance = jnp.where(is_zero, self._none, self._factor)
        return jnp.log(chance) + jnp.where(is_zero, 0.0, self.counts.log_mass(jnp.where(is_zero, 1, count)))

    def log_generating(self, shift: Array) -> Array:
        here, at_zero, factor = self._original(shift), self._original(-1.0), self._factor
        top = jax.lax.stop_gradient(jnp.maximum(here.real, at_zero))
        exponent = jnp.maximum(top, jnp.maximum(jax.lax.stop_gradient(jnp.log(self._none)), _LEAST_EXPONENT))
        rise = factor * jnp.exp(top - exponent) * (expm1(here - top) - jnp.expm1(at_zero - top))
        return _logarithm(factor * expm1(_held_below(here, 100)), exponent, self._none * jnp.exp(-exponent) + rise)

    def log_slope(self, shift: Array) -> Array:
        rest = jnp.maximum(1 - self.counts.dispersion * shift, LEAST_CHANCE)
        return jnp.log((self._factor + _LEAST_SUM) * self.counts.mean / rest) + self._original(shift)

    def binomial_moments(self, order: int) -> Array:
        steps = np.arange(order)
        return self._factor * jnp.cumprod((self.counts.mean + steps * self.counts.dispersion) / (steps + 1))

    @property
    def bounds(self) -> tuple[Array, Array]:
        mean, dispersion = jnp.asarray(self.counts.mean), jnp.asarray(self.counts.dispersion)
        fewest = jnp.where(self._none > 0, 0.0, jnp.where(dispersion == -1, mean, 1.0))
        return fewest, jnp.where(dispersion < 0, -mean / dispersion, jnp.inf)

    @property
    def pole(self) -> Array | float:
        return self.counts.dispersion

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        law = jax.lax.stop_gradient(self)
        zero_key, count_key = jax.random.split(key)
        log_some = jnp.log(-jnp.expm1(law._original(-1.0)))

        def log_mass(count: Array) -> Array:
            return jnp.where(count > 0, law.counts.log_mass(count) - log_some, -jnp.inf)

        counts = invert_counts(log_mass, law.counts.mean, law.counts.variance, jax.random.uniform(count_key, shape))
        return jnp.where(jax.random.uniform(zero_key, shape) < law._none, 0.0, counts)


class ZeroTruncated(_ZeroChanged):
    """The number of claims, given that there is at least one.

    P(N = k) = p(k)/(1 − p(0)) for k ≥ 1, where p(k) is the probability under `counts`.

    Args:
        counts: A `Poisson`, `Binomial`, `NegativeBinomial` or `Geometric` law, before zero is left out.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.ZeroTruncated(counts=jaxruin.Geometric(prob=0.25)).mean), 4)
        4.0
    """

    job_name: ClassVar[str] = "zero_truncated"

    @property
    def _none(self) -> Array:
        return jnp.zeros(())


class ZeroModified(_ZeroChanged):
    """A number of claims with its own probability of none.

    P(N = 0) = p0, and P(N = k) = (1 − p0)·p(k)/(1 − p(0)) for k ≥ 1, where p(k) is the probability under `counts`.

    Args:
        counts: A `Poisson`, `Binomial`, `NegativeBinomial` or `Geometric` law.
        p0: The whole probability of no claim, as in actuar, and not an extra one.

    References:
        Klugman, Panjer and Willmot, Loss Models: From Data to Decisions.

    Examples:
        >>> import jaxruin
        >>> round(float(jaxruin.ZeroModified(counts=jaxruin.Geometric(prob=0.25), p0=0.5).mean), 4)
        2.0
    """

    job_name: ClassVar[str] = "zero_modified"
    p0: Array = parameter(PROBABILITY)

    @property
    def _none(self) -> Array:
        return jnp.asarray(self.p0)


def merged(table: Empirical) -> Empirical:
    """A long record of counts with each one once, since every entry costs the solvers a pass over their grid."""
    if np.size(table.values) > _SHORT_TABLE and library_of(table.values, table.weights) is np:
        counts, places = np.unique(table.values, return_inverse=True)
        table = Empirical(values=counts, weights=np.bincount(places, table.weights))  # type: ignore[arg-type]
    limits.TABULATED_COUNTS.check(np.size(table.values), "Compound counts")
    return table


class Tabulated(OtherCounts):
    """An `Empirical` law of whole numbers, as solvers see it. The cost grows with the length of the table."""

    table: Empirical = parameter(holds=Empirical)

    @property
    def _entries(self) -> tuple[Array, Array]:
        counts, chances = self.table.atoms
        return jax.lax.stop_gradient(counts), chances

    def log_mass(self, count: ArrayLike) -> Array:
        counts, chances = self._entries
        return jnp.log((jnp.asarray(count)[..., None] == counts) @ chances)

    def _log_sum(self, shift: Array, lowered: int) -> Array:
        """The logarithm of G for 0, or of G′ over the mean for 1."""
        (counts, chances), (fewest, most) = self._entries, self.bounds
        if lowered:
            chances = chances * counts / jnp.maximum(self.mean, _LEAST_SUM)
            counts, fewest, most = (jnp.maximum(count - 1, 0) for count in (counts, fewest, most))
        shift = jnp.where(shift == -1, LEAST_CHANCE - 1, shift)
        log_z = shift * log1p_ratio(shift)
        size = jax.lax.stop_gradient(log_z.real)
        exponent = jnp.maximum(size * jnp.where(size > 0, most, fewest), _LEAST_EXPONENT)

        def add(sums: Array, entry: tuple[Array, Array]) -> tuple[Array, None]:
            power = entry[0] * log_z
            terms = expm1(_held_below(power, 100)), exp(_held_below(power - exponent, -_LEAST_EXPONENT))
            return sums + entry[1] * jnp.stack(terms), None

        less_one, scaled = jax.lax.scan(
            jax.checkpoint(add), jnp.zeros((2, *shift.shape), shift.dtype), (counts, chances)
        )[0]
        return _logarithm(jnp.where(exponent < 100, less_one, 1.0), exponent, scaled)

    def log_generating(self, shift: Array) -> Array:
        return self._log_sum(jnp.asarray(shift), 0)

    def log_slope(self, shift: Array) -> Array:
        return jnp.log(self.mean + _LEAST_SUM) + self._log_sum(jnp.asarray(shift), 1)

    def binomial_moments(self, order: int) -> Array:
        (counts, chances), steps = self._entries, np.arange(order)
        return chances @ jnp.cumprod((counts[:, None] - steps) / (steps + 1), axis=1)

    @property
    def bounds(self) -> tuple[Array, Array]:
        counts, chances = self._entries
        return jnp.min(jnp.where(chances > 0, counts, jnp.inf)), jnp.max(jnp.where(chances > 0, counts, 0.0))

    @property
    def pole(self) -> float:
        return 0.0

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        return jax.lax.stop_gradient(self.table.sample(key, shape))
