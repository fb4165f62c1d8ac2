"""The scale function of a discrete claim law, at a cost that does not depend on the number of claims.

With g(s) = (q + λ·s·T̂(s))/c for the tail T, the transform of c·W and of the regular parts of its derivatives is
gᵏ/(s − g). All are inverted on one line, just right of −R, and the term of the pole at Φ is added in closed form. So
the part that decays keeps its relative accuracy.

W′ jumps at each claim and has a kink at each sum of two. Those terms are taken out of the transforms and summed
exactly, which leaves only the far fainter marks of three claims.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.classical.scale.area import per_drift, whole_area
from jaxruin.engines.classical.scale.base import Derivatives, ScaleSolver
from jaxruin.engines.classical.scale.exponent import Exponent
from jaxruin.engines.classical.scale.few_claims import (
    COUNTS,
    FINE_CELLS,
    Convolutions,
    Terms,
    exact_part,
    transforms_of,
)
from jaxruin.solvers.approximation.cell_moments import MOMENTS
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.approximation.waves import reciprocal, squared_modulus
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, select, sharper
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.special import decayed_length
from jaxruin.solvers.transforms.grid_inversion import spline_pieces
from jaxruin.solvers.transforms.step_function import StepFunction, transform_of_masses
from jaxruin.solvers.transforms.window_inversion import DAMPING, Place, Windows, step_for

# Past this many e-folds of Φ, what a window leaves out of the tail no longer moves the pole.
_FAR = 36.0


class _Point(NamedTuple):
    """What the curves share at some capitals: the model's own terms, and those of the window's tail with its cut."""

    u: Array
    place: Place
    own: Terms
    terms: Terms


class ObservedSolver(ScaleSolver):
    """On windows of `cells` points that reach up to the falling `tops`. The model has no Brownian part.

    With `tabulates`, `derivatives` also takes out the terms of three to five claims.
    """

    def __init__(
        self, exponent: Exponent, tail: StepFunction, tops: Array, cells: int, tabulates: bool = False
    ) -> None:
        super().__init__(exponent)
        self.tail = self.steps = tail
        self.premium, self._tabulates = exponent.premium, tabulates
        self._beta = self.model.claim_rate / self.premium
        self._alpha = exponent.rate / self.premium + self._beta * tail.total
        steps, masses = tail.spread(step_for(jax.lax.stop_gradient(tops), cells), cells)
        self._windows = windows = Windows(steps, cells, jax.lax.stop_gradient(exponent.decay.value))

        # A window holds the tail up to its cut. A mass on the cut, which cannot reach back, keeps Φ a root.
        phi, cut = self.phi.value, steps * (cells - MOMENTS)
        is_near, (_, beyond, second_beyond) = phi * cut < _FAR, tail(cut)
        rate = jnp.where(is_near, phi, 0.0)
        if exponent.discount is None:
            last, bend = beyond, jnp.zeros_like(cut)
        else:
            whole, whole_slope = with_slope(lambda s: exponent.tail_transform(s).value, phi)
            own, slope = with_slope(lambda s: transform_of_masses(masses, s * steps), rate)
            last = Estimate.of((whole - own) * jnp.exp(rate * cut)).clip(0, beyond).value
            last = jnp.where(is_near & (beyond > 0), last, 0.0)
            bend = -self._beta * phi * jnp.where(is_near, slope - last * cut * jnp.exp(-rate * cut), whole_slope)
        self._unreached = last - beyond
        self._second_unreached = self._unreached * cut - second_beyond
        # On a coarse grid the second integral is no nearer the truth, and on a very fine one it only adds rounding.
        fineness = jax.lax.stop_gradient(self._alpha) * steps
        self._takes_second = (fineness > 1e-3) & (fineness < 1)
        self._transform = windows.transform(masses + last[:, None] * np.pad(spline_pieces()[0], (cells - MOMENTS, 0)))

        # At a double root the residue is infinite, but then the line lies right of the pole.
        counts = (phi - windows.line) * windows.periods > 1 - DAMPING
        steepness = select(counts, (exponent.drift / self.premium + bend).widened(8 * EPSILON), 1.0)
        self._pole = select(counts, windows.missed(phi) / steepness, 0.0)
        # Whether the longest window has the model's own pole, and all of it.
        self._is_whole = ((beyond[0] == 0) | ~is_near[0]) & ((phi - windows.line[0]) * windows.periods[0] > _FAR)
        self._g = exponent.rate / self.premium + self._beta * (windows.s * self._transform)
        self._resolvent = reciprocal(windows.s - self._g)

        # Rounding moves R, and the residue there, by as much more as the net profit is a smaller share of the premium.
        slack = jnp.maximum(exponent.drift.value / self.premium, EPSILON)
        self._decay, self._slack = jax.lax.stop_gradient((exponent.decay.value, slack))

    def focused(self, low: Array, high: Array, cells: int) -> "ObservedSolver":
        """A solver with finer windows, one for each of two capitals, whose `derivatives` are as sharp as can be."""
        tops = jnp.maximum(jnp.stack([high, low]), self.tail.first)
        return ObservedSolver(self.exponent, self.tail, tops, cells, 8 * cells <= FINE_CELLS)

    def _point(self, u: Array, with_pairs: bool = False) -> _Point:
        place, own = self._windows.locate(u), Terms(*self.tail(u), *(self.tail.of_pairs(u) if with_pairs else ()))
        unreached = self._unreached[place.window]
        second = (own.second + self._second_unreached[place.window] - unreached * u) * self._takes_second[place.window]
        pair = own.pair_stop_loss + 2 * self.tail.total * unreached if with_pairs else None
        return _Point(u, place, own, Terms(own.tail, own.stop_loss + unreached, second, own.pair_tail, pair))

    @cached_property
    def _term_transforms(self) -> tuple[Terms, ...]:
        total, area, volume = self.tail(jnp.zeros(()))
        area, volume = area + self._unreached[:, None], volume + self._second_unreached[:, None]
        both = transforms_of(self._windows.s, self._transform, total, area, volume)
        return tuple(terms._replace(second=terms.second * self._takes_second[:, None]) for terms in both)

    def _inverse(
        self, factor: Array | float, non_smooth: Terms, regular: Array | float = 0.0
    ) -> Callable[[_Point], Estimate]:
        """The function with the transform factor/(s − g) + regular, less its pole's term.

        The weights in `non_smooth` are one for all windows, or one for each.
        """
        s, main, (transforms, sizes) = self._windows.s, factor * self._resolvent, self._term_transforms
        columns = jax.tree.map(lambda weight: weight[..., None], non_smooth)
        noise = squared_modulus(main) * (1 + squared_modulus(s) * squared_modulus(self._resolvent))
        noise += sum(columns.squared().times(sizes))
        table = self._windows.invert(main + regular - sum(columns.times(transforms)), jax.lax.stop_gradient(noise))

        def at(point: _Point) -> Estimate:
            weights = jax.tree.map(lambda weight: weight[point.place.window] if weight.ndim else weight, non_smooth)
            parts, found = weights.times(point.terms), table(point.place)
            value = found.value + sum(parts)
            moved = jnp.minimum((1 + point.u * self._decay) / self._slack, 1 + 2 * self._alpha * point.u)
            return Estimate(value, found.error + EPSILON * (16 * sum(map(jnp.abs, parts)) + 4 * moved * abs(value)))

        return at

    def _inverse_with_series(
        self, factor: Array | float, non_smooth: Terms, order: int
    ) -> Callable[[_Point], Estimate]:
        """The same, with the terms of three to five claims taken out where their table is finer than the window."""
        convolutions, windows = self._convolutions, self._windows
        takes = (2 * convolutions.step < windows.steps) & (jax.lax.stop_gradient(self._alpha) * windows.steps < 2)
        weight = self._beta * takes
        ladder = weight[:, None] * self._transform
        powers = ladder * ladder * ladder * horner([1.0] * len(COUNTS), ladder)
        for count in COUNTS:
            non_smooth = non_smooth.less(exact_part(order, count, self.tail.total), weight**count)
        inverse = self._inverse(factor, non_smooth, -powers * (windows.s if order == 2 else 1.0))
        series = convolutions.series(order, self._beta)
        return lambda point: inverse(point) + select(takes[point.place.window], series(point.u, point.own), 0.0)

    @cached_property
    def _convolutions(self) -> Convolutions:
        return Convolutions(self.tail)

    def _non_smooth_terms(self, order: int, with_pairs: bool) -> Terms:
        """The jumps and kinks of that derivative of c·W, from the powers of 1/s in its transform."""
        alpha, beta = self._alpha, self._beta
        if order == 0:
            return Terms(None, -beta, 2 * alpha * beta)
        if order == 1:
            return Terms(beta, -2 * alpha * beta, 3 * alpha**2 * beta, None, beta**2 if with_pairs else None)
        pairs = (-(beta**2), 3 * alpha * beta**2) if with_pairs else ()
        return Terms(2 * alpha * beta, -3 * alpha**2 * beta, None, *pairs)

    def _start(self, point: _Point, order: int, factor: Array | float, damping: Array | float) -> Estimate:
        """factor·e^((α − damping)·u), which but for the claims below u is a derivative of c·W of that order."""
        alpha, u = self._alpha, point.u
        is_near = (u < self.tail.first) & ((alpha - damping) * u < 600) | (alpha * u <= 1)
        u = jnp.where(is_near, u, 0.0)
        grown, below = jnp.exp((alpha - damping) * u), self._beta * (self.tail.total - point.terms.tail)
        missed = below * (u if order == 0 else (order + alpha * u) * alpha ** (order - 1))
        error = grown * (missed + 8 * EPSILON * (1 + alpha * u) * alpha**order)
        return Estimate(factor * grown, jnp.where(is_near, error, jnp.inf))

    def _derivative(self, order: int, with_pairs: bool = False) -> Callable[[_Point], Estimate]:
        """e^(−Φu) times that derivative of W."""
        numerator, non_smooth = (1.0, self._g, self._g * self._g)[order], self._non_smooth_terms(order, with_pairs)
        has_series = with_pairs and self._tabulates
        inverse = (
            self._inverse_with_series(numerator, non_smooth, order)
            if has_series
            else self._inverse(numerator, non_smooth)
        )
        pole = [self._pole, self._pole * self.phi, self._pole * (self.phi * self.phi)][order]
        factor = (1.0, self._alpha, self._alpha**2)[order]

        def at(point: _Point) -> Estimate:
            found = inverse(point) * self.grown(-point.u) + pole[point.place.window]
            found = sharper(
                found,
                self._start(point, order, factor, self.phi.value).widened(point.u * self.phi.error * factor),
            )
            # What W lacks of its pole's term is the chance of ever passing zero, which Lundberg's inequality bounds.
            lacking = (
                jnp.exp(-(0.999 * self._decay + self.phi.value) * point.u) * (2 * self._alpha + self._decay) ** order
            )
            limit = pole[0].widened(2 * self._pole.value[0] * lacking)
            found = select((point.u > self._windows.periods[0] / 4) & self._is_whole, sharper(found, limit), found)
            return found * (1 / self.premium)

        return at

    def _renewal_derivative(self, order: int) -> Curve:
        """W′ − Φ·W for the order 0, and its derivative for 1. Neither has the pole."""
        phi, alpha = self.phi.value, self._alpha
        non_smooth = self._non_smooth_terms(order + 1, False).less(self._non_smooth_terms(order, False), phi)
        inverse = self._inverse((self._g - phi) * (self._g if order else 1.0), non_smooth)

        def curve(u: Array) -> Estimate:
            point = self._point(u)
            start = self._start(point, order + 1, (alpha - phi) * (alpha if order else 1.0), 0.0)
            start = start.widened(jnp.abs(start.value) * self.phi.error / jnp.abs(alpha - phi))
            return sharper(inverse(point), start) * (1 / self.premium)

        return curve

    @cached_property
    def _scale(self) -> Callable[[_Point], Estimate]:
        return self._derivative(0)

    @cached_property
    def scale(self) -> Curve:
        scale = self._scale
        return lambda u: scale(self._point(u))

    @cached_property
    def coarse(self) -> Callable[[Array], tuple[Estimate, Estimate]]:
        scale, slope = self._scale, self._derivative(1)
        return lambda u: (scale(point := self._point(u)), slope(point))

    @cached_property
    def derivatives(self) -> Callable[[Array], Derivatives]:
        scale, slope, curvature = self._scale, self._derivative(1, True), self._derivative(2, True)
        return lambda u: Derivatives(scale(point := self._point(u, True)), slope(point), curvature(point))

    @cached_property
    def renewal(self) -> Curve:
        return self._renewal_derivative(0)

    @cached_property
    def renewal_slope(self) -> Curve:
        return self._renewal_derivative(1)

    @property
    def renewal_curvature(self) -> Curve:
        """Between the atoms' spikes, which leave it unknown."""
        return lambda u: Estimate(jnp.zeros_like(u), jnp.full_like(u, jnp.inf))

    @cached_property
    def ruin(self) -> Curve:
        share, phi, per_s = self.exponent.drift / self.premium, self.phi.value, reciprocal(self._windows.s)
        non_smooth = Terms(None, share.value * self._beta, share.value * self._beta * (phi - 2 * self._alpha))
        inverse = self._inverse(-share.value * (1 - phi * per_s), non_smooth, per_s)
        at_zero = self.exponent.tail_transform(phi) * self._beta

        def curve(u: Array) -> Estimate:
            point = self._point(u)
            # Near zero it is ψ(0) − q/Φ·(W − W(0) − Φ·∫W).
            start = self._start(point, 0, 1.0, 0.0)
            return sharper(inverse(point), at_zero - share * (start - 1) * (1 - self.phi / self._alpha))

        return curve

    @cached_property
    def ruin_area(self) -> Curve:
        windows, whole, phi = self._windows, whole_area(self.exponent), self.phi.value
        inverse_drift, per_s = per_drift(self.exponent), reciprocal(windows.s)
        share = 1.0 / (inverse_drift * self.premium)
        non_smooth = Terms(None, None, share.value * self._beta)
        inverse = self._inverse(share.value * (1 - phi * per_s) * per_s, non_smooth, (whole.value - per_s) * per_s)
        at_zero = self.exponent.tail_transform(phi) * self._beta

        # The cut tail's own area falls short. That leaves a pole at zero, which a line left of it misses.
        cut, missed = windows.steps * (windows.cells - MOMENTS), windows.missed(jnp.zeros(()))
        short = jnp.abs(self._unreached) * decayed_length(cut, phi) + self.tail(cut)[2] * jnp.exp(-phi * cut)
        unseen = missed * short * self.model.claim_rate * inverse_drift.value
        seen = jax.nn.sigmoid(windows.line * windows.periods)

        def curve(u: Array) -> Estimate:
            point = self._point(u)
            window, rise = point.place.window, (self._start(point, 0, 1.0, 0.0) - 1) / self._alpha - u
            carried = seen[window] * (whole.error + u * (share.error / share.value + 4 * EPSILON))
            near_zero = whole - at_zero * u + share * rise * (1 - self.phi / self._alpha)
            return sharper(inverse(point).widened(unseen[window] + carried), near_zero)

        return curve
