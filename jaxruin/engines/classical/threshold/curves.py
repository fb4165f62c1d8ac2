"""The curves of the model itself that a threshold needs, none of which grows.

With r = W′ − Φ·W, let η(x) = φ·∫₀^∞ e^(−φy) r(x + y) dy, its mean ahead. The dividends up to the level b are W(u)/h(b),
and (1 − Φ/φ)·h = Φ·W + η =: H. With P = (κ(s) − q)/(s − Φ) and the same P_d of the lowered model, η has the transform
D/(d·P), where D = P_d + d − P.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.threshold.grids import Grids, Tail, quadrature_error
from jaxruin.engines.classical.threshold.roots import Roots
from jaxruin.solvers.approximation.waves import reciprocal, squared_modulus
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, select
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.transforms.step_function import transform_of_masses
from jaxruin.solvers.transforms.window_inversion import DAMPING, Windows

# Past this many e-folds in a cell, a root lies far right of the line, and B-splines no longer give the transform there.
_STEEPEST = 0.1


class Transform(NamedTuple):
    """Values on the windows' lines, and the square of their rounding error in units of the last place."""

    value: Array
    noise: Array

    def __add__(self, other: "Transform") -> "Transform":  # type: ignore[override]
        return Transform(self.value + other.value, self.noise + other.noise)

    def scaled(self, factor: Array | float) -> "Transform":
        return Transform(self.value * factor, self.noise * squared_modulus(jnp.asarray(factor)))

    def times(self, other: "Transform") -> "Transform":
        noise = self.noise * squared_modulus(other.value) + other.noise * squared_modulus(self.value)
        return Transform(self.value * other.value, noise)

    def inverse(self) -> "Transform":
        value = reciprocal(self.value)
        return Transform(value, self.noise * squared_modulus(value) ** 2)

    def where(self, condition: Array, otherwise: "Transform") -> "Transform":
        return Transform(*(jnp.where(condition, *pair) for pair in zip(self, otherwise, strict=True)))

    @staticmethod
    def of(value: Array | float) -> "Transform":
        return Transform(jnp.asarray(value), squared_modulus(jnp.asarray(value)))

    def tabulated(self, windows: Windows) -> Curve:
        table = windows.invert(self.value, jax.lax.stop_gradient(self.noise))
        return lambda x: table(windows.locate(x))


class Terms(NamedTuple):
    """The effects of a single claim, for the tail T: ∫ₓ^∞ e^(−Φ(y − x)) T(y) dy, and the mean of T ahead."""

    excess: Estimate
    ahead: Estimate


class Line:
    """A tail on some windows: the transforms of its `Terms`, and what the model makes of them."""

    def __init__(self, curves: "Curves", windows: Windows, tail: Tail, ends: tuple[Array, Array]) -> None:
        self._roots = roots = curves.roots
        self._s, self._model = windows.s, roots.exponent.model
        body, cut = windows.transform(tail.masses), curves.grids.cut
        delay = windows.delay(cut)

        def discounted(root: Array, ends: Array) -> tuple[Transform, Array, Array]:
            # What the tail holds past the cut sits on the cut. Near the line, the transform at the root must come
            # from the very same masses, or its pole does not cancel.
            is_near = root * windows.steps < _STEEPEST
            own, slope = with_slope(
                lambda s: (
                    transform_of_masses(tail.masses, s * windows.steps) + ends[1:] * jnp.exp(-s * cut * windows.steps)
                ),
                jnp.where(is_near, root, 0.0),
            )
            total = jnp.where(is_near, own, ends[0])
            difference = Transform.of(total[:, None]) + Transform.of(-body - ends[1:, None] * delay)
            return difference.scaled(reciprocal(windows.s - root)), total, slope

        self.excess, self.total, self.total_slope = discounted(roots.phi.value, ends[0])
        self.lowered_excess = discounted(roots.lowered_phi.value, ends[1])[0]
        self.ahead = self.lowered_excess.scaled(roots.lowered_phi.value).where(roots.has_root, Transform.of(body))

    def ladder(self, excess: Transform) -> Transform:
        return Transform.of(self._model.half_variance) + excess.scaled(self._model.claim_rate)

    @cached_property
    def net(self) -> Transform:
        """P."""
        return Transform.of(self._roots.drift.value) + self.ladder(self.excess).scaled(self._s)

    @cached_property
    def difference(self) -> Transform:
        """D, for a rate of at most the premium."""
        roots, model = self._roots, self._model
        claims = (self.ahead + self.excess.scaled(-roots.phi.value)).scaled(model.claim_rate)
        return Transform.of(model.half_variance * (roots.lowered_phi.value - roots.phi.value)) + claims

    def refracted(self) -> tuple[Transform, Transform]:
        """D, and 1/(φ·P_d), for any rate."""
        roots = self._roots
        difference = self.difference + Transform.of(jnp.where(roots.has_root, 0, roots.rate - roots.exponent.premium))
        lowered = Transform.of(roots.lowered_drift.value) + self.ladder(self.lowered_excess).scaled(self._s)
        limit = difference.scaled(self._s) + self.net.scaled(roots.phi.value)
        return difference, lowered.scaled(roots.lowered_phi.value).where(roots.has_root, limit).inverse()


class Curves:
    """W, η and η′. For a law with breaks, each is a tabulated remainder plus multiples of the `Terms`."""

    def __init__(self, roots: Roots, grids: Grids, decay: Array) -> None:
        self.roots, self.grids, self._windows = roots, grids, grids.windows(decay)
        exponent, phi = roots.exponent, roots.phi.value
        model, premium, diffuses = exponent.model, exponent.premium, exponent.diffuses
        # A hair above zero, the tail has its slope and the density is finite.
        self._claims, self._nudge = exponent.claims, 1e-100 / exponent.first_rate
        self._excesses = [self._claims.discounted_tail(root) for root in (phi, roots.lowered_phi.value)]
        self.ends = self.ends_of(grids.tail)
        self._line = Line(self, self._windows, grids.tail, self.ends)
        self._missed = quadrature_error(self._line.total, self.ends[0][0])
        self.slack = roots.slack + self._missed
        """The relative error of the curves that no table shows."""

        self.start = jnp.where(diffuses, 0.0, 1 / premium)
        variance = jnp.where(diffuses, model.half_variance, 1.0)
        self.first_renewal = jnp.where(diffuses, 1 / variance, (roots.leaving / premium - phi) / premium)
        """r(0)."""
        self._weight = model.claim_rate * self.start**2
        second = (phi + 2 * premium * self.first_renewal) / roots.share.value
        self._weights = -self._weight * second, self._weight * (1 + second * roots.length)

    def ends_of(self, tail: Tail) -> tuple[Array, Array]:
        """The tail discounted at each root, at its `Grids.ends`."""
        first, second = (excess(self.grids.ends(tail)) for excess in self._excesses)
        return first, second

    def terms(self, x: Array) -> Terms:
        if not self.grids.is_rough:
            return Terms(Estimate.of(jnp.zeros_like(x)), Estimate.of(jnp.zeros_like(x)))
        return self._terms_from(x, *(excess(x) for excess in self._excesses))

    def _terms_from(self, x: Array, excess: Array, lowered_excess: Array) -> Terms:
        roots, root = self.roots, self.roots.lowered_phi.value
        ahead = jnp.where(roots.has_root, root * lowered_excess, self._claims.tail(x + self._nudge))
        # A quadrature's nodes are rounded to the last place of x.
        return Terms(Estimate.rounded(excess, 32), Estimate.rounded(ahead, 32 + roots.has_root * root * x / 4))

    def rough(self, terms: Terms) -> Estimate:
        """The part of η that holds the jumps of its first two derivatives at each claim."""
        return terms.excess * self._weights[0] + terms.ahead * self._weights[1]

    def rough_transform(self, line: Line) -> Transform:
        return line.excess.scaled(self._weights[0]) + line.ahead.scaled(self._weights[1])

    def _rough_slope(self, x: Array, terms: Terms, density: Array | float) -> Estimate:
        roots, tail = self.roots, Estimate.rounded(self._claims.tail(x))
        ahead = select(roots.has_root, (terms.ahead - tail) * roots.lowered_phi.value, -jnp.asarray(density))
        return self.rough(Terms(terms.excess * roots.phi.value - tail, ahead))

    @cached_property
    def _per_net(self) -> Transform:
        return self._line.net.inverse()

    @cached_property
    def scale(self) -> Callable[[Array, Terms], Estimate]:
        """e^(−Φx)·W(x). The term of the pole at Φ is added in closed form, as each window has it."""
        roots, windows, line, phi = self.roots, self._windows, self._line, self.roots.phi.value
        model, weight = roots.exponent.model, self._weight * self.grids.is_rough
        transform = self._per_net.scaled(reciprocal(windows.s - phi))
        table = (transform + line.excess.scaled(weight) if self.grids.is_rough else transform).tabulated(windows)
        true_slope = with_slope(lambda s: roots.exponent.tail_transform(s).value, phi)[1]
        slope = jnp.where(phi * windows.steps < _STEEPEST, line.total_slope, true_slope)
        steepness = roots.drift + Estimate.rounded(phi * (model.half_variance - model.claim_rate * slope), 64)
        # At a double root the residue is infinite, but then the line lies right of the pole.
        counts = (phi - windows.line) * windows.periods > 1 - DAMPING
        pole = select(counts, windows.missed(phi) / select(counts, steepness, 1.0), 0.0)
        total = self.ends[0][0]
        remainder = self.grids.from_zero(
            lambda x: table(x) * roots.grown(-x) + pole[windows.locate(x).window],
            Estimate.rounded(self.start + weight * total),
            self.first_renewal - weight * self._claims.tail(jnp.zeros(())),
        )
        return lambda x, terms: remainder(x) - terms.excess * weight * roots.grown(-x)

    @cached_property
    def ruin(self) -> Callable[[Array, Terms], Estimate]:
        """E[e^(−qT); T < ∞] without dividends."""
        roots, line, total = self.roots, self._line, self.ends[0][0]
        start = jnp.where(roots.exponent.diffuses, 1.0, roots.exponent.model.claim_rate * self.start * total)
        weight = self._weight * roots.drift.value * self.grids.is_rough
        transform = line.ladder(line.excess).times(self._per_net) + line.excess.scaled(-weight)
        falling = roots.phi.value * total - self._claims.tail(jnp.zeros(()))
        remainder = self.grids.from_zero(
            transform.tabulated(self._windows),
            Estimate.rounded(start) - weight * total,
            -roots.drift.value * self.first_renewal - weight * falling,
        )
        return lambda x, terms: (remainder(x) + terms.excess * weight).widened(4 * self._missed)

    @cached_property
    def first_mean(self) -> tuple[Estimate, Estimate]:
        """η and η′ at zero. The second leaves out the claims' density where that belongs to `rough`."""
        roots, exponent, renewal = self.roots, self.roots.exponent, Estimate.rounded(self.first_renewal, 16)
        renewal = renewal.widened(roots.phi.error * self.start)
        value = select(roots.has_root, (roots.lowered_phi * roots.kept - roots.phi) / roots.rate, renewal)
        density = 0.0 if self.grids.is_rough else self._claims.density(self._nudge)
        limit = renewal * (renewal * exponent.premium + roots.phi) - self._weight * density
        return value, select(roots.has_root, (value - renewal) * roots.lowered_phi, limit)

    @property
    def whole_first_slope(self) -> Array:
        """η′ at zero."""
        slope, roots = self.first_mean[1].value, self.roots
        if not self.grids.is_rough:
            return slope
        return slope - ~roots.has_root * self._weight * self._claims.density(self._nudge)

    @cached_property
    def _remainder(self) -> tuple[Transform, Estimate, Estimate]:
        """The transform of η less `rough`, and its value and slope at zero."""
        roots, line, (value, slope), zero = self.roots, self._line, self.first_mean, jnp.zeros(())
        rate = jnp.where(roots.has_root, roots.rate, roots.exponent.premium)
        transform = line.difference.times(self._per_net).scaled(1 / rate)
        if not self.grids.is_rough:
            return transform, value, slope
        terms = self._terms_from(zero, self.ends[0][0], self.ends[1][0])
        transform += self.rough_transform(line).scaled(-1.0)
        return transform, value - self.rough(terms), slope - self._rough_slope(zero, terms, 0.0)

    @cached_property
    def remainder(self) -> Curve:
        """η less `rough`."""
        transform, value, slope = self._remainder
        return self.grids.from_zero(transform.tabulated(self._windows), value, slope.value)

    @cached_property
    def mean_slope(self) -> Callable[[Array, Terms], Estimate]:
        """The right derivative of η."""
        transform, value, slope = self._remainder
        table = (transform.scaled(self._windows.s) + Transform.of(-value.value)).tabulated(self._windows)
        remainder = self.grids.from_zero(table, slope, 0.0)
        if not self.grids.is_rough:
            return lambda x, terms: remainder(x)
        return lambda x, terms: remainder(x) + self._rough_slope(x, terms, self._claims.density(x + self._nudge))

    def divisor(self, x: Array, scale: Estimate, mean: Estimate) -> Estimate:
        """e^(−Φx)·H(x), from `scale` and η there."""
        return self.roots.phi * scale + self.loosened(mean) * self.roots.grown(-x)

    def loosened(self, found: Estimate) -> Estimate:
        return found.widened(4 * (self.slack + EPSILON) * jnp.abs(found.value))
