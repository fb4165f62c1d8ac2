"""Observed numbers of claims, each with its exposure."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, xlog1py, xlogy

from jaxruin.fitting.sample import Floats, Tally, one_for_each, tallied, whole_numbers
from jaxruin.laws import Binomial, CountLaw, Geometric, NegativeBinomial, Poisson
from jaxruin.parameters import NON_NEGATIVE, FieldInfo, as_floats, convert

TAKE_EXPOSURE = (Poisson, NegativeBinomial, Geometric, Binomial)


class Frequencies(NamedTuple):
    """How often each number of claims was seen with each exposure. It is padded like a `Tally`."""

    numbers: Floats
    exposures: Floats | None
    counts: Floats

    @property
    def reported(self) -> Tally:
        return Tally(np.zeros(1), self.counts.sum(keepdims=True))

    @property
    def cost(self) -> int:
        return 10 * self.counts.size


def exposed(law: CountLaw, exposure: Floats) -> CountLaw:
    """The law with so many times the mean. A negative binomial one keeps its size. Not for a binomial law."""

    def scaled(path: tuple[jax.tree_util.GetAttrKey, ...], value: Array) -> Array:
        formulas = {"mean": value * exposure, "prob": value / (value + exposure * (1 - value))}
        return formulas.get(path[-1].name, value)

    return jax.tree.map_with_path(scaled, law)


def log_masses(law: CountLaw, seen: Frequencies) -> Array:
    if seen.exposures is None:
        return law.log_mass(seen.numbers)
    if not isinstance(law, Binomial):
        return exposed(law, seen.exposures).log_mass(seen.numbers)
    trials = law.size * seen.exposures
    rest = jnp.maximum(trials - seen.numbers, 0)
    ways = gammaln(trials + 1) - gammaln(seen.numbers + 1) - gammaln(rest + 1)
    return jnp.where(seen.numbers <= trials, ways + xlogy(seen.numbers, law.prob) + xlog1py(rest, -law.prob), -jnp.inf)


@dataclass(frozen=True, eq=False)
class CountSample:
    """The numbers of claims that are fitted. A row stands for `weights` policies or periods."""

    numbers: np.ndarray
    exposures: np.ndarray | None
    weights: np.ndarray
    notes: tuple[str, ...]

    @classmethod
    def of(cls, claims: object, exposure: object, counts: object) -> "CountSample":
        name = "for a count law, the number of claims"
        numbers = whole_numbers(name, convert("claims", FieldInfo(NON_NEGATIVE, ndim=1), claims))
        weights = one_for_each("counts", whole_numbers("counts", 1 if counts is None else counts), numbers.size, "rows")
        given = np.asarray(as_floats("exposure", 1 if exposure is None else exposure))
        NON_NEGATIVE.check("exposure", given)
        exposures = one_for_each("exposure", given, numbers.size, "rows")
        if np.any(wrong := (exposures == 0) & (numbers * weights > 0)):
            raise ValueError(f"there are claims with an exposure of 0, at position {np.argmax(wrong)}")
        if not numbers @ weights:
            raise ValueError("a count law cannot be fitted without a single claim")
        idle = weights[exposures == 0].sum()
        notes = (f"Counts without exposure are left out: {idle:,.0f} of {weights.sum():,.0f}.",) if idle else ()
        kept = (weights > 0) & (exposures > 0)
        return cls(numbers[kept], None if exposure is None else exposures[kept], weights[kept], notes)

    @property
    def size(self) -> int:
        return int(self.weights.sum())

    @property
    def mean_exposure(self) -> float:
        return 1.0 if self.exposures is None else float(np.average(self.exposures, weights=self.weights))

    @cached_property
    def evidence(self) -> Frequencies:
        if self.exposures is None:
            numbers, counts = tallied(self.weights, self.numbers, least=64)
            return Frequencies(numbers, None, counts)
        return Frequencies(*tallied(self.weights, self.numbers, self.exposures, least=64))

    def drawn(self, generator: np.random.Generator) -> Frequencies:
        return self.evidence._replace(counts=1.0 * generator.poisson(self.evidence.counts))

    def __str__(self) -> str:
        mean = np.average(self.numbers, weights=self.weights)
        variance = np.average((self.numbers - mean) ** 2, weights=self.weights)
        text = (
            f"{self.size:,} counts of claims from {self.numbers.min():,.0f} to {self.numbers.max():,.0f}, of mean "
            f"{mean:.6g} and variance {variance:.6g}."
        )
        if self.exposures is None:
            return text
        return (
            f"{text} Their exposure sums to {self.exposures @ self.weights:,.10g}. The laws are for an exposure of 1."
        )
