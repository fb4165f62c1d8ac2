"""A claim rate that is drawn from a gamma law, which makes yearly counts negative binomial."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxruin.fitting.sample import Floats
from jaxruin.fitting.text import with_error
from jaxruin.fitting.uncertainty import Estimation, Replicates, State, Uncertain
from jaxruin.laws import ClaimLaw, Gamma

_NARROWEST = 1e6
"""The shape of a refit whose counts are no more uneven than Poisson's."""


class Mixing(NamedTuple):
    """What the yearly counts say of the rate's law, besides its mean."""

    shape: float
    shape_error: float
    mean_variance: float
    """The relative variance that the years' own rates add to the estimate of their mean."""
    gain: float
    """In AIC, over a constant rate."""
    counts: Estimation

    def law(self, mean: Floats, shape: Floats | None = None) -> Gamma:
        size: Floats = self.shape if shape is None else shape
        return Gamma(shape=size, scale=mean / size)

    def __str__(self) -> str:
        verdict = f"{self.gain:.1f} lower than" if self.gain > 0 else f"{-self.gain:.1f} higher than"
        return (
            f"The claim rate has a gamma law of shape {with_error(self.shape, self.shape_error)}, so it varies by "
            f"{100 / math.sqrt(self.shape):.3g}%, and the yearly counts are negative binomial. Their AIC is {verdict} "
            "Poisson's. A model draws the rate once and keeps it, which over many years is more cautious than a new "
            "rate each year."
        )


class MixedEstimation(NamedTuple):
    """The errors of a fit with Poisson counts, and then two factors: on the rate's shape, and on its mean."""

    sizes: Uncertain
    mixing: Mixing

    @property
    def freedom(self) -> int:
        return self.sizes.freedom + 2

    @property
    def centre(self) -> State:
        return self.sizes.centre, np.ones(2)

    def at(self, state: State) -> tuple[ClaimLaw, Floats]:
        claims, rate = self.sizes.at(state[0])
        return claims, self.mixing.law(rate * state[1][1], self.mixing.shape * state[1][0])

    def perturbed(self, errors: jax.Array) -> State:
        spreads = np.array([self.mixing.shape_error / self.mixing.shape, math.sqrt(self.mixing.mean_variance)])
        return self.sizes.perturbed(errors[:-2]), jnp.exp(spreads * errors[-2:])

    def resampled(self, replicates: int, seed: Sequence[int]) -> tuple[Replicates, np.ndarray]:
        sizes, statuses = self.sizes.resampled(replicates, seed)
        counts, variance = self.mixing.counts, self.mixing.mean_variance
        refits, count_statuses = counts.resampled(replicates, [*seed, 0, 3])
        shapes = jax.vmap(lambda state: counts.at(state)[0].size)(refits(np.arange(replicates)))  # type: ignore[attr-defined]
        means = np.random.default_rng([*seed, 0, 4]).gamma(1 / variance, variance, replicates)
        factors = np.stack([np.fmin(shapes, max(_NARROWEST, self.mixing.shape)) / self.mixing.shape, means], axis=1)
        return lambda rows: (sizes(rows), factors[rows]), np.maximum(statuses, count_statuses)
