"""The scale function of a law with atoms or kinks, tabulated by FFT.

The roughest part of each curve is the effect of a single claim. It is taken out before the inversion and put back
exactly.
"""

from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.scale.base import Curve
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.inversion import Formula, InversionSolver, Line, sharper_curve
from jaxruin.solvers.cell_moments import tilt_factor
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.grid_inversion import Ladder
from jaxruin.solvers.special import reciprocal


class RoughSolver(InversionSolver):
    def __init__(self, exponent: Exponent, ladder: Ladder) -> None:
        super().__init__(exponent)
        self.ladder = ladder
        # A Brownian part smooths the single-claim terms away.
        self._intensity = jnp.where(exponent.diffuses, 0.0, self.model.claim_rate / exponent.premium)

    def invert(self, formula: Formula, tilt: Array | float) -> Curve:
        ladder, growth = self.ladder, self.growth.value
        shift = jax.lax.stop_gradient(ladder.shift_from(growth - tilt))
        tilts, steps = tilt + shift, ladder.steps
        masses = ladder.spread(jax.vmap(lambda h, t: self.claims.tail_cell_moments(h, ladder.cells, t))(steps, tilts))
        cut = steps * ladder.cells
        last = self.excess(cut) * tilt_factor(cut, tilts)
        z = ladder.frequencies
        tail = ladder.transform(masses) + last[:, None] * ladder.delay(ladder.cells)
        # Near the line, b(0) must come from the very same masses, or the pole at Φ does not cancel.
        near = (growth - tilts) * steps < 0.1
        rate = jnp.where(near, growth - tilts, 0.0)
        own = ladder.transform_at(masses, rate) + last * jnp.exp(-rate * cut)
        total = jnp.where(near, own, self.excess(jnp.zeros(())))
        per_gap = reciprocal(z + (tilts - growth)[:, None])
        line = Line(z + tilts[:, None], per_gap, tail, (total[:, None] - tail) * per_gap, ladder.is_check[:, None])
        return ladder.invert(formula(line), shift)

    def _restored(self, remainder: Curve, term: Callable[[Array], Array], near_zero: Curve) -> Curve:
        return sharper_curve(lambda u: remainder(u) + Estimate.rounded(term(u), 256), near_zero)

    @cached_property
    def ruin(self) -> Curve:
        weight, excess = self._intensity * (1 - self.origin.ruin_at_zero.value), self.excess
        remainder = self.decaying(lambda line: self.ruin_transform(line) - weight * line.excess)
        return self._restored(remainder, lambda u: weight * excess(u), self.origin.ruin)

    @cached_property
    def scale(self) -> Curve:
        weight, excess = self._intensity / self.exponent.premium, self.excess
        remainder = self.growing(lambda line: self.scale_transform(line) + weight * line.excess)
        return self._restored(
            remainder, lambda u: -weight * excess(u) * jnp.exp(-self.growth.value * u), self.origin.scale
        )

    def _ladder_height(self, u: Array) -> Array:
        return self._intensity * (self.claims.tail(u) - self.growth.value * self.excess(u)) / self.exponent.premium

    def _later_ladder_heights(self, line: Line) -> Array:
        """The renewal transform from the second ladder height on."""
        return self.renewal_transform(line) * jnp.where(self.exponent.diffuses, 1.0, self.ladder_height_transform(line))

    @cached_property
    def renewal(self) -> Curve:
        return self._restored(self.decaying(self._later_ladder_heights), self._ladder_height, self.origin.renewal)

    @cached_property
    def renewal_slope(self) -> Curve:
        start = jnp.where(self.exponent.diffuses, self.origin.renewal(jnp.zeros(())).value, 0.0)
        remainder = self.decaying(lambda line: line.s * self._later_ladder_heights(line) - start)

        def term(u: Array) -> Array:
            density = self._intensity * self.claims.density(u) / self.exponent.premium
            return self.growth.value * self._ladder_height(u) - density

        return self._restored(remainder, term, self.origin.renewal_slope)
