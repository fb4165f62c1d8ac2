"""The scale function of a law with atoms or kinks, tabulated by FFT.

The roughest part of each curve is the effect of a single claim. It is taken out before the inversion and put back
exactly.
"""

import functools
from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.scale.base import Curve
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.inversion import Factor, Factorise, Formula, Function, InversionSolver, Line, sharper_curve
from jaxruin.solvers import cell_moments
from jaxruin.solvers.cell_moments import tilt_factor
from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.grid_inversion import Ladder
from jaxruin.solvers.roots import with_slope
from jaxruin.solvers.waves import exp, reciprocal


def _restored(remainder: Curve, term: Function) -> Curve:
    return lambda u: remainder(u) + Estimate.rounded(term(u), 256)


class RoughSolver(InversionSolver):
    def __init__(self, exponent: Exponent, ladder: Ladder) -> None:
        super().__init__(exponent)
        self.ladder = ladder
        # A grid and its check can round the mean claim alike, which under a small loading moves the drift.
        self.drift = self.drift.widened(2 * EPSILON * exponent.premium)

    def invert(self, formula: Formula, tilt: Array | float) -> Curve:
        ladder = self.ladder
        shift = jax.lax.stop_gradient(ladder.shift_from(self.growth.value - tilt))
        tilts, steps = tilt + shift, ladder.steps
        s, cut = ladder.frequencies + tilts[:, None], steps * ladder.cells

        def from_moments(moments: Callable[[Array, int, Array], Array]) -> Factorise:
            masses = ladder.spread(jax.vmap(lambda step, tilt: moments(step, ladder.cells, tilt))(steps, tilts))
            body = ladder.transform(masses)

            def factorise(growth: Array, excess: Function, largest: Array | None = None) -> Factor:
                # What the function holds past the cut sits on the cut.
                last = excess(cut) * tilt_factor(cut, tilts)
                tail = body + last[:, None] * ladder.delay(ladder.cells)
                # Near the line, the transform at Φ must come from the very same masses, or its pole does not cancel.
                near = (self.growth.value - tilts) * steps < 0.1 if largest is None else largest * steps < 1
                rate = jnp.where(near, growth - tilts, 0.0)

                def own(rate: Array) -> Array:
                    return ladder.transform_at(masses, rate) + last * exp(-rate * cut)

                total = jnp.where(near, own(rate), excess(jnp.zeros(())))[:, None]
                per_gap = reciprocal(ladder.frequencies + (tilts - growth)[:, None])
                return Factor(
                    per_gap,
                    tail,
                    (total - tail) * per_gap,
                    lambda true: jnp.where(near, -with_slope(own, rate)[1], true)[:, None],
                )

            return factorise

        def sample(function: Function, edges: Array) -> Factorise:
            return from_moments(functools.partial(cell_moments.of_function, function, edges))

        factorise = from_moments(self.claims.tail_cell_moments)
        parts = factorise(self.growth.value, self.excess)[:3]
        return ladder.invert(formula(Line(s, ladder.is_check[:, None], *parts, factorise, sample)), shift)

    def peeled(self, invert: Callable[[Formula], Curve], formula: Formula, transform: Formula, term: Function) -> Curve:
        return _restored(invert(lambda line: formula(line) - transform(line)), term)

    @cached_property
    def scale(self) -> Curve:
        weight, excess = self.intensity / self.exponent.premium, self.excess
        curve = self.peeled(
            self.growing,
            self.scale_transform,
            lambda line: -weight * line.excess,
            lambda u: -weight * excess(u) * jnp.exp(-self.growth.value * u),
        )
        return sharper_curve(curve, self.origin.scale)

    def _ladder_height(self, u: Array) -> Array:
        return self.intensity * (self.claims.tail(u) - self.growth.value * self.excess(u)) / self.exponent.premium

    def _later_ladder_heights(self, line: Line) -> Array:
        """The renewal transform from the second ladder height on."""
        return self.renewal_transform(line) * jnp.where(self.exponent.diffuses, 1.0, self.ladder_height_transform(line))

    @cached_property
    def renewal(self) -> Curve:
        curve = _restored(self.decaying(self._later_ladder_heights), self._ladder_height)
        return sharper_curve(curve, self.origin.renewal)

    @cached_property
    def renewal_slope(self) -> Curve:
        start = jnp.where(self.exponent.diffuses, self.origin.renewal(jnp.zeros(())).value, 0.0)
        remainder = self.decaying(lambda line: line.s * self._later_ladder_heights(line) - start)

        def term(u: Array) -> Array:
            density = self.intensity * self.claims.density(u) / self.exponent.premium
            return self.growth.value * self._ladder_height(u) - density

        return sharper_curve(_restored(remainder, term), self.origin.renewal_slope)
