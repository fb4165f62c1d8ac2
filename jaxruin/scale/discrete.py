"""The derivatives of the scale function for a discrete claim law.

W′ has a kink at every sum of two claims, and W″ a jump. Those terms are taken out of the transforms and summed
exactly, in one pass over the claims for each capital, which leaves only the far fainter marks of three claims.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxruin.laws.empirical import PAIRS_AT_ONCE
from jaxruin.scale.base import Derivatives
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.inversion import Line
from jaxruin.scale.rough import RoughSolver
from jaxruin.solvers.batching import map_in_batches
from jaxruin.solvers.estimate import Estimate, sharper
from jaxruin.solvers.grid_inversion import Ladder


class _Terms(NamedTuple):
    """Multiples of the tail and of b, and of each after one more claim: E[f(u − X); X ≤ u]."""

    tail: Array
    excess: Array
    later_tail: Array
    later_excess: Array

    def transform(self, line: Line) -> Array:
        later = (1 - line.s * line.tail) * (self.later_tail * line.tail + self.later_excess * line.excess)
        return self.tail * line.tail + self.excess * line.excess + later

    def at(self, values: "_Terms") -> Estimate:
        return Estimate.rounded(jnp.stack([a * b for a, b in zip(self, values, strict=True)], axis=-1), 64).sum()


class DiscreteClaimsSolver(RoughSolver):
    def __init__(self, exponent: Exponent, ladder: Ladder, atoms: tuple[Array, Array]) -> None:
        super().__init__(exponent, ladder)
        self._atoms = atoms

    def _values(self, u: Array) -> _Terms:
        (values, probabilities), claims, excess = self._atoms, self.claims, self.excess

        def after_claim(u: Array) -> tuple[Array, Array]:
            left, weights = jnp.where(values <= u, u - values, 0.0), jnp.where(values <= u, probabilities, 0.0)
            return claims.tail(left) @ weights, excess(left) @ weights

        later = map_in_batches(after_claim, PAIRS_AT_ONCE // values.size, u)
        return _Terms(claims.tail(u), excess(u), *later)

    @cached_property
    def derivatives(self) -> Callable[[Array], Derivatives]:
        premium, growth, start = self.exponent.premium, self.growth.value, self.excess(jnp.zeros(()))
        alpha, beta = (self.model.claim_rate + self.exponent.rate) / premium, self.model.claim_rate / premium
        # These match the powers of f̂/s in c·Ŵ = 1/(s − α + β·f̂), where f̂ = E e^(−sX).
        bend, unreached = (3 * alpha - growth) * beta**2, 1 - growth * start
        first = _Terms(beta + beta**2 * start, beta * (growth - 2 * alpha + beta * unreached), 0 * beta, beta**2)
        second = _Terms(
            bend * start + beta * (2 * alpha - growth - beta),
            bend * unreached + alpha * beta * (2 * growth - 3 * alpha),
            -(beta**2),
            bend,
        )

        def slope_transform(line: Line) -> Array:
            spikes = alpha - growth - beta * (1 - line.s * line.tail)
            return premium * line.s * self.renewal_transform(line) - spikes - second.transform(line)

        rest = self.decaying(lambda line: premium * self.renewal_transform(line) - first.transform(line))
        rest_slope, scale_curve = self.decaying(slope_transform), self.scale

        def at(u: Array) -> Derivatives:
            values, scale = self._values(u), scale_curve(u)
            renewal = sharper((rest(u) + first.at(values)) * (1 / premium), self.origin.renewal(u))
            renewal_slope = sharper((rest_slope(u) + second.at(values)) * (1 / premium), self.origin.renewal_slope(u))
            slope = self.differentiated(scale, renewal, u)
            return Derivatives(scale, slope, self.differentiated(slope, renewal_slope, u))

        return at
