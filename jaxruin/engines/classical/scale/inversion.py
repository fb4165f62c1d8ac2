"""The scale function of any law from its Laplace transform, in Wiener–Hopf form.

With b(x) = ∫ₓ^∞ e^(−Φ(y − x)) P(X > y) dy and B its transform,

    (κ(s) − q)/(s − Φ) = q/Φ + s·(σ²/2 + λ·B(s)).

This has the exact drift built in, so a small loading does not magnify quadrature errors, and it needs b only a little
past the capital. Each curve is inverted on the line where it neither grows nor decays.
"""

import abc
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.scale.area import per_drift, whole_area
from jaxruin.engines.classical.scale.base import Derivatives, ScaleSolver
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.origin import Origin
from jaxruin.solvers.approximation.quadrature import discounted_integral, gauss_rule
from jaxruin.solvers.approximation.waves import reciprocal
from jaxruin.solvers.estimate import Curve, Estimate, select, sharper
from jaxruin.solvers.optimise.roots import with_slope

Function = Callable[[Array], Array]


class Factor(NamedTuple):
    """For a function f and a root Φ: 1/(s − Φ), and the transforms of f and of x ↦ ∫ₓ^∞ e^(−Φ(y − x)) f(y) dy.

    `at_root` gives the last of them at s = Φ as this line sees it, given its true value.
    """

    per_gap: Array
    tail: Array
    excess: Array
    at_root: Function


class Factorise(Protocol):
    def __call__(self, phi: Array, excess: Function, largest: Array | None = None) -> Factor:
        """The factor for a root and its integral `excess`. Roots that are treated alike share their `largest` size."""


class Line(NamedTuple):
    """A Bromwich line, with the `Factor` of the claims' tail at Φ spread out.

    `factorise` gives the tail's factor at another root. `sample` does the same for another function, given the points
    between which it is smooth.
    """

    s: Array
    is_check: np.ndarray
    per_gap: Array
    tail: Array
    excess: Array
    factorise: Factorise
    sample: Callable[[Function, Array], Factorise]


Formula = Callable[[Line], Array]


class InversionSolver(ScaleSolver):
    def __init__(self, exponent: Exponent, needs_excess: bool = True) -> None:
        super().__init__(exponent)
        self.claims, self.drift = exponent.claims, exponent.drift
        self.origin = Origin(exponent)
        self.decay = jax.lax.stop_gradient(exponent.decay.value)
        self.needs_excess = needs_excess
        """If false, `excess` is asked for only at zero, where it is the tail's transform at Φ."""
        self.excess: Function
        """b, which without discount is the stop-loss premium."""
        if not needs_excess:
            self.excess = lambda _: self.claims.tail_transform(self.phi.value).value
        elif exponent.discount is None:
            self.excess = self.claims.finite_stop_loss()
        else:
            self.excess = self.claims.discounted_tail(self.phi.value)
        # λ/c, the weight of the terms of a single claim. A Brownian part smooths them away.
        self.intensity = jnp.where(exponent.diffuses, 0.0, self.model.claim_rate / exponent.premium)

    @abc.abstractmethod
    def invert(self, formula: Formula, tilt: Array | float) -> Curve:
        """u ↦ e^(−tilt·u) times the function whose transform is `formula`. The tilt carries no gradient."""

    def per_ladder(self, line: Line, drift: Array | None = None, excess: Array | None = None) -> Array:
        """(s − Φ)/(κ(s) − q), the transform of W′ − Φ·W with its atom at zero; at another root, given its parts."""
        drift, excess = self.drift.value if drift is None else drift, line.excess if excess is None else excess
        # The check takes the drift at the edge of its error, which shows what that error does.
        drift = drift + line.is_check * jax.lax.stop_gradient(self.drift.error)
        return reciprocal(drift + line.s * (self.model.half_variance + self.model.claim_rate * excess))

    def ruin_transform(self, line: Line, drift: Array | None = None, excess: Array | None = None) -> Array:
        excess = line.excess if excess is None else excess
        return (self.model.half_variance + self.model.claim_rate * excess) * self.per_ladder(line, drift, excess)

    def scale_transform(self, line: Line) -> Array:
        return line.per_gap * self.per_ladder(line)

    def ladder_height_transform(self, line: Line) -> Array:
        return self.model.claim_rate / self.exponent.premium * (line.tail - self.phi.value * line.excess)

    def renewal_transform(self, line: Line) -> Array:
        return jnp.where(self.exponent.diffuses, 1.0, self.ladder_height_transform(line)) * self.per_ladder(line)

    def decaying(self, formula: Formula) -> Curve:
        if not self.exponent.may_decay:
            return self.invert(formula, 0.0)
        curve = self.invert(formula, -self.decay)
        return lambda u: curve(u) * jnp.exp(-self.decay * u)

    def peeled(self, invert: Callable[[Formula], Curve], formula: Formula, transform: Formula, term: Function) -> Curve:
        """`invert(formula)`, for a function whose roughest part is `term`, which has that `transform`."""
        return invert(formula)

    def unkinked(self, invert: Callable[[Formula], Curve], formula: Formula, shortfall: Array) -> Curve:
        """`invert(formula)`, for a function of capital that is `shortfall` less at zero than just below zero."""
        weight, excess = self.intensity * shortfall, self.excess
        return self.peeled(invert, formula, lambda line: weight * line.excess, lambda u: weight * excess(u))

    def from_tangent(self, curve: Curve, value: Estimate, slope: Array, steepness: Array) -> Curve:
        """Complete a curve at zero. `steepness` bounds its slope nearby."""
        return sharper_curve(curve, lambda u: (value + slope * u).widened(u * (steepness + jnp.abs(slope))))

    def ruin_tangent(self, discount: Array, phi: Array, mean: Array, drift: Array) -> tuple[Array, Array]:
        """`ruin` and its slope at zero for another root, where `mean` is the tail's transform."""
        value = jnp.where(self.exponent.diffuses, 1.0, self.model.claim_rate / self.exponent.premium * mean)
        return value, -drift * self.renewal_at_zero(discount, phi)

    def renewal_at_zero(self, discount: Array, phi: Array) -> Array:
        model, premium, diffuses = self.model, self.exponent.premium, self.exponent.diffuses
        leaving = (discount + model.claim_rate * self.claims.tail(jnp.zeros(()))) / premium
        return jnp.where(diffuses, 1 / jnp.where(diffuses, model.half_variance, 1.0), (leaving - phi) / premium)

    def growing(self, formula: Formula) -> Curve:
        tilt = jax.lax.stop_gradient(self.phi.value)
        curve = self.invert(formula, tilt)
        # The factor is 1. It restores the derivative of the damping.
        return lambda u: curve(u) * jnp.exp((tilt - self.phi.value) * u)

    @cached_property
    def ruin(self) -> Curve:
        return sharper_curve(
            self.unkinked(self.decaying, self.ruin_transform, 1 - self.origin.ruin_at_zero.value), self.origin.ruin
        )

    @cached_property
    def ruin_area(self) -> Curve:
        whole, at_origin, (nodes, weights) = whole_area(self.exponent), self.origin.ruin, gauss_rule(6)
        unseen = self._area_past_cut()

        def transform(line: Line) -> Array:
            start = whole.value + line.is_check * jax.lax.stop_gradient(whole.error)
            return (start - unseen(line) - self.ruin_transform(line)) * reciprocal(line.s)

        def near_zero(u: Array) -> Estimate:
            found = at_origin(u[..., None] * nodes)
            return whole - (found.widened(found.error[..., -1:]) * weights).sum() * u

        return sharper_curve(self.decaying(transform), near_zero)

    def _area_past_cut(self) -> Callable[[Line], Array | float]:
        """The area that a tail loses by being cut, as a step on the cut.

        Without it `ruin_area` would level off at that amount, which a line left of zero cannot see.
        """
        if not (self.needs_excess and self.exponent.may_decay):
            return lambda line: 0.0
        claims, phi, weight = self.claims, self.phi.value, self.model.claim_rate * per_drift(self.exponent).value
        lost = discounted_integral(claims.finite_stop_loss(), claims.quadrature_breakpoints(), phi, jnp.zeros_like)
        return lambda line: (
            line.factorise(phi, lambda x: weight * lost(x)).tail - line.factorise(phi, jnp.zeros_like).tail
        )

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

    @property
    def derivatives_near_zero(self) -> Callable[[Array], Derivatives]:
        """There an inverted W″ is mostly noise, so it comes from the equation that W solves."""
        derivatives, model, claims, premium = self.derivatives, self.model, self.claims, self.exponent.premium
        if model.volatility is not None:
            return derivatives
        renewal, positive = self.renewal, claims.tail(jnp.zeros(()))
        after_claim = self.decaying(lambda line: (positive - line.s * line.tail) * self.renewal_transform(line))

        def at(u: Array) -> Derivatives:
            scale, slope, curvature = derivatives(u)
            arriving = (after_claim(u) + Estimate.rounded(claims.density(u) / premium, 64)) * model.claim_rate
            rest = (renewal(u) * (self.exponent.rate + model.claim_rate * positive) - arriving) / premium
            return Derivatives(scale, slope, sharper(curvature, self.differentiated(slope, rest, u)))

        return at

    @cached_property
    def renewal_curvature(self) -> Curve:
        """From the equation that `renewal` solves, because a third derivative by inversion is mostly noise."""
        model, claims, premium, diffuses = self.model, self.claims, self.exponent.premium, self.exponent.diffuses
        renewal, renewal_slope, start = self.renewal, self.renewal_slope, self.origin.renewal(jnp.zeros(())).value
        leaving = self.exponent.rate + model.claim_rate * claims.tail(jnp.zeros(()))

        def transform(line: Line) -> Array:
            own = self.renewal_transform(line)
            return (claims.tail(jnp.zeros(())) - line.s * line.tail) * jnp.where(diffuses, own, line.s * own - start)

        after_claim = self.decaying(transform)

        def curve(u: Array) -> Estimate:
            later, slope = select(u <= claims.smallest, 0.0, after_claim(u)) * model.claim_rate, renewal_slope(u)
            density, density_slope = with_slope(claims.density, u + 1e-100 / self.first_rate)
            first = (Estimate.rounded(density * start, 64) + Estimate.rounded(density_slope / premium, 64)) * premium
            found = (slope * leaving - later - first * self.intensity) / premium
            if model.volatility is None:
                return found
            variance = jnp.where(diffuses, model.half_variance, 1.0)
            return select(diffuses, (renewal(u) * leaving - slope * premium - later) / variance, found)

        return curve


def sharper_curve(first: Curve, second: Curve) -> Curve:
    return lambda u: sharper(first(u), second(u))
