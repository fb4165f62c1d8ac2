"""The scale function of a law with atoms or kinks, tabulated by FFT.

The roughest part of each curve is the effect of a single claim. It is taken out before the inversion and put back
exactly, and for a discrete law the derivatives come from the integro-differential equation itself.
"""

from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.scale.base import Curve
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.inversion import Formula, InversionSolver, Line, unknown_unless
from jaxruin.solvers.cell_moments import tilt_factor
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.grid_inversion import Ladder

_PAIRS_AT_ONCE = 2**19


class RoughSolver(InversionSolver):
    def __init__(self, exponent: Exponent, ladder: Ladder) -> None:
        super().__init__(exponent)
        self.ladder = ladder
        # A Brownian part smooths the single-claim terms away.
        self._intensity = jnp.where(exponent.diffuses, 0.0, self.model.claim_rate / exponent.premium)

    def invert(self, formula: Formula, tilt: Array) -> Curve:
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
        gap = z + (tilts - growth)[:, None]
        line = Line(z + tilts[:, None], gap, tail, (total[:, None] - tail) / gap, ladder.is_check[:, None])
        table = ladder.invert(formula(line), shift)
        return lambda u: unknown_unless(jnp.asarray(True), table(u))

    def _restored(self, remainder: Curve, term: Callable[[Array], Array], name: str) -> Curve:
        return self.from_zero(lambda u: remainder(u) + Estimate.rounded(term(u), 256), name)

    @cached_property
    def ruin(self) -> Curve:
        weight, excess = self._intensity * (1 - self.origin.ruin.value), self.excess
        remainder = self.decaying(lambda line: self.ruin_transform(line) - weight * line.excess)
        return self._restored(remainder, lambda u: weight * excess(u), "ruin")

    @cached_property
    def scale(self) -> Curve:
        weight, excess = self._intensity / self.exponent.premium, self.excess
        remainder = self.growing(lambda line: self.scale_transform(line) + weight * line.excess)
        return self._restored(remainder, lambda u: -weight * excess(u) * jnp.exp(-self.growth.value * u), "scale")

    def _ladder_height(self, u: Array) -> Array:
        return self._intensity * (self.claims.tail(u) - self.growth.value * self.excess(u)) / self.exponent.premium

    def _later_ladder_heights(self, line: Line) -> Array:
        """The renewal transform from the second ladder height on."""
        return self.renewal_transform(line) * jnp.where(self.exponent.diffuses, 1.0, self.ladder_height_transform(line))

    @cached_property
    def renewal(self) -> Curve:
        return self._restored(self.decaying(self._later_ladder_heights), self._ladder_height, "renewal")

    @cached_property
    def renewal_slope(self) -> Curve:
        start = jnp.where(self.exponent.diffuses, self.origin.renewal.value, 0.0)
        remainder = self.decaying(lambda line: line.s * self._later_ladder_heights(line) - start)

        def term(u: Array) -> Array:
            density = self._intensity * self.claims.density(u) / self.exponent.premium
            return self.growth.value * self._ladder_height(u) - density

        return self._restored(remainder, term, "renewal_slope")


class DiscreteClaimsSolver(RoughSolver):
    """Differentiates through c·f′(u) = (λ + q)·f(u) − λ·E f(u − X), which holds for W and for the renewal density."""

    def __init__(self, exponent: Exponent, ladder: Ladder, atoms: tuple[Array, Array]) -> None:
        super().__init__(exponent, ladder)
        self._atoms = atoms

    def _derivative(self, here: Curve, below: Curve, damping: Array | float) -> Curve:
        values, probabilities = self._atoms
        weights = probabilities * jnp.exp(-damping * values)
        claim_rate, premium = self.model.claim_rate, self.exponent.premium

        def after_claim(u: Array) -> Estimate:
            survives = values <= u
            return (select(survives, below(jnp.where(survives, u - values, 0.0)), 0.0) * weights).sum()

        def curve(u: Array) -> Estimate:
            batch = max(1, _PAIRS_AT_ONCE // values.size)
            flat = (
                jax.vmap(after_claim)(u.ravel())
                if u.size <= batch
                else jax.lax.map(after_claim, u.ravel(), batch_size=batch)
            )
            after = jax.tree.map(lambda array: array.reshape(u.shape), flat)
            return (here(u) * (claim_rate + self.exponent.rate) - after * claim_rate) * (1 / premium)

        return curve

    @cached_property
    def sketch_slope(self) -> Curve:
        return self._differentiated(self.scale, self.renewal)

    @cached_property
    def slope(self) -> Curve:
        sketch, derived = self.sketch_slope, self._derivative(self.scale, self.scale, self.growth.value)
        return lambda u: sharper(sketch(u), derived(u))

    @cached_property
    def renewal_slope(self) -> Curve:
        return self._derivative(self.renewal, self.renewal, 0.0)
