"""The scale function of any law from its Laplace transform, in Wiener–Hopf form.

With b(x) = ∫ₓ^∞ e^(−Φ(y − x)) P(X > y) dy and B its transform,

    (κ(s) − q)/(s − Φ) = q/Φ + s·(σ²/2 + λ·B(s)).

This has the exact drift built in, so a small loading does not magnify quadrature errors, and it needs b only a little
past the capital. Each curve is inverted on the line where it neither grows nor decays.
"""

import abc
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.scale.base import Curve, ScaleSolver
from jaxruin.scale.exponent import Exponent
from jaxruin.scale.origin import Origin
from jaxruin.solvers.estimate import sharper
from jaxruin.solvers.special import reciprocal


class Line(NamedTuple):
    """A Bromwich line. `per_gap` is 1/(s − Φ), and `tail` and `excess` are the transforms of the tail and of b."""

    s: Array
    per_gap: Array
    tail: Array
    excess: Array
    is_check: np.ndarray


Formula = Callable[[Line], Array]


class InversionSolver(ScaleSolver):
    def __init__(self, exponent: Exponent) -> None:
        super().__init__(exponent)
        self.claims, self.drift = exponent.claims, exponent.drift
        self.origin = Origin(exponent)

    @abc.abstractmethod
    def invert(self, formula: Formula, tilt: Array | float) -> Curve:
        """u ↦ e^(−tilt·u) times the function whose transform is `formula`. The tilt carries no gradient."""

    @cached_property
    def excess(self) -> Callable[[Array], Array]:
        """b, which without discount is the stop-loss premium."""
        if self.exponent.discount is None:
            return self.claims.finite_stop_loss()
        return self.claims.discounted_tail(self.growth.value)

    def per_ladder(self, line: Line) -> Array:
        """(s − Φ)/(κ(s) − q), the transform of W′ − Φ·W with its atom at zero."""
        # The check takes the drift at the edge of its error, which shows what that error does.
        drift = self.drift.value + line.is_check * jax.lax.stop_gradient(self.drift.error)
        return reciprocal(drift + line.s * (self.model.half_variance + self.model.claim_rate * line.excess))

    def ruin_transform(self, line: Line) -> Array:
        return (self.model.half_variance + self.model.claim_rate * line.excess) * self.per_ladder(line)

    def scale_transform(self, line: Line) -> Array:
        return line.per_gap * self.per_ladder(line)

    def ladder_height_transform(self, line: Line) -> Array:
        return self.model.claim_rate / self.exponent.premium * (line.tail - self.growth.value * line.excess)

    def renewal_transform(self, line: Line) -> Array:
        return jnp.where(self.exponent.diffuses, 1.0, self.ladder_height_transform(line)) * self.per_ladder(line)

    def decaying(self, formula: Formula) -> Curve:
        if not self.exponent.may_decay:
            return self.invert(formula, 0.0)
        decay = jax.lax.stop_gradient(self.exponent.decay.value)
        curve = self.invert(formula, -decay)
        return lambda u: curve(u) * jnp.exp(-decay * u)

    def growing(self, formula: Formula) -> Curve:
        tilt = jax.lax.stop_gradient(self.growth.value)
        curve = self.invert(formula, tilt)
        # The factor is 1. It restores the derivative of the damping.
        return lambda u: curve(u) * jnp.exp((tilt - self.growth.value) * u)

    @cached_property
    def ruin(self) -> Curve:
        return sharper_curve(self.decaying(self.ruin_transform), self.origin.ruin)

    @cached_property
    def scale(self) -> Curve:
        return sharper_curve(self.growing(self.scale_transform), self.origin.scale)

    @cached_property
    def renewal(self) -> Curve:
        return sharper_curve(self.decaying(self.renewal_transform), self.origin.renewal)

    @cached_property
    def renewal_slope(self) -> Curve:
        start = self.origin.renewal(jnp.zeros(())).value
        curve = self.decaying(lambda line: line.s * self.renewal_transform(line) - start)
        return sharper_curve(curve, self.origin.renewal_slope)


def sharper_curve(first: Curve, second: Curve) -> Curve:
    return lambda u: sharper(first(u), second(u))
