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

from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.inversion import (
    Factor,
    Factorise,
    Formula,
    Function,
    InversionSolver,
    Line,
    sharper_curve,
)
from jaxruin.solvers.approximation import cell_moments
from jaxruin.solvers.approximation.cell_moments import tilt_factor
from jaxruin.solvers.approximation.waves import exp, reciprocal
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.transforms.grid_inversion import NestedGrids


def _restored(remainder: Curve, term: Function) -> Curve:
    return lambda u: remainder(u) + Estimate.rounded(term(u), 256)


class NonSmoothSolver(InversionSolver):
    def __init__(self, exponent: Exponent, grids: NestedGrids) -> None:
        super().__init__(exponent)
        self.grids = grids
        # A grid and its check can round the mean claim alike, which under a small loading moves the drift.
        self.drift = self.drift.widened(2 * EPSILON * exponent.premium)

    def invert(self, formula: Formula, tilt: Array | float) -> Curve:
        grids = self.grids
        shift = jax.lax.stop_gradient(grids.shift_from(self.phi.value - tilt))
        tilts, steps = tilt + shift, grids.steps
        s, cut = grids.frequencies + tilts[:, None], steps * grids.cells

        def from_moments(moments: Callable[[Array, int, Array], Array]) -> Factorise:
            masses = grids.spread(jax.vmap(lambda step, tilt: moments(step, grids.cells, tilt))(steps, tilts))
            body = grids.transform(masses)

            def factorise(phi: Array, excess: Function, largest: Array | None = None) -> Factor:
                # What the function holds past the cut sits on the cut.
                last = excess(cut) * tilt_factor(cut, tilts)
                tail = body + last[:, None] * grids.delay(grids.cells)
                # Near the line, the transform at Φ must come from the very same masses, or its pole does not cancel.
                near = (self.phi.value - tilts) * steps < 0.1 if largest is None else largest * steps < 1
                rate = jnp.where(near, phi - tilts, 0.0)

                def own(rate: Array) -> Array:
                    return grids.transform_at(masses, rate) + last * exp(-rate * cut)

                total = jnp.where(near, own(rate), excess(jnp.zeros(())))[:, None]
                per_gap = reciprocal(grids.frequencies + (tilts - phi)[:, None])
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
        parts = factorise(self.phi.value, self.excess)[:3]
        return grids.invert(formula(Line(s, grids.is_check[:, None], *parts, factorise, sample)), shift)

    def peeled(self, invert: Callable[[Formula], Curve], formula: Formula, transform: Formula, term: Function) -> Curve:
        return _restored(invert(lambda line: formula(line) - transform(line)), term)

    @cached_property
    def scale(self) -> Curve:
        weight, excess = self.intensity / self.exponent.premium, self.excess
        curve = self.peeled(
            self.growing,
            self.scale_transform,
            lambda line: -weight * line.excess,
            lambda u: -weight * excess(u) * jnp.exp(-self.phi.value * u),
        )
        return sharper_curve(curve, self.origin.scale)

    def _ladder_height(self, u: Array) -> Array:
        return self.intensity * (self.claims.tail(u) - self.phi.value * self.excess(u)) / self.exponent.premium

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
            return self.phi.value * self._ladder_height(u) - density

        return sharper_curve(_restored(remainder, term), self.origin.renewal_slope)
