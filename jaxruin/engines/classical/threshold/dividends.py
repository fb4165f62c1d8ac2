"""The dividends and the transform of the time of ruin under a threshold, in the symbols of `curves`.

Above the level b the dividends have, in u − b, the transform

    (d/s + ((W(b) + η(b)/φ)·D − (1 − Φ/φ)·P·η̂_b)/H(b))/(φ·P_d)

where η̂_b is that of η from b on. The poles at Φ and φ have been divided out, so nothing cancels at large capitals.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.classical.threshold.curves import Curves, Line, Terms, Transform
from jaxruin.engines.classical.threshold.grids import Grids, carried_error, one_sided_at_zero
from jaxruin.engines.classical.threshold.roots import Roots
from jaxruin.engines.classical.threshold.ruin import ultimate
from jaxruin.engines.interface import Answer
from jaxruin.models import Model, Threshold
from jaxruin.solvers.approximation.waves import reciprocal, squared_modulus
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


class _Refracted:
    """What a threshold adds to a quantity, at some capitals."""

    def __init__(
        self, model: Model, resolution: Resolution, capital: Array, policy: Threshold, discount: Array
    ) -> None:
        exponent, level = Exponent(model, discount), policy.level
        self._capital, self._level, self.roots = capital, level, Roots(exponent, policy.rate)
        self._grids = Grids.around(exponent, resolution, capital, level)
        self.curves = curves = Curves(self.roots, self._grids, exponent.decay.value)
        points = jnp.append(capital, level)
        terms = curves.terms(points)
        self.terms: Terms = jax.tree.map(lambda array: array[:-1], terms)
        self._rough, self._scales = curves.rough(terms), curves.scale(points, terms)
        rest, slope = jax.jvp(curves.remainder, (level,), (jnp.ones_like(level),))
        self._rest_slope, self.mean = slope.value, rest + self._rough[-1]
        """η(b)."""
        self._divisor = curves.divisor(level, self._scales[-1], self.mean)

    def added(self, weight: Estimate, pull: Array | None = None) -> Estimate:
        """`weight` times the dividends, plus above the level `pull` times d·(η̂_b − η(b)/s)/(φ·P_d)."""
        roots, curves, grids, level, capital = self.roots, self.curves, self._grids, self._level, self._capital
        is_above, per_scale = capital > level, weight * roots.share / self._divisor
        below = per_scale * self._scales[:-1] * roots.grown(jnp.where(is_above, 0.0, capital - level))
        at_level, damping = per_scale * self._scales[-1], roots.grown(-level).value
        per_mean = -per_scale.value * damping
        kinks = per_mean * roots.lag + (0.0 if pull is None else pull * (roots.lag - roots.length))

        windows = grids.windows(jnp.zeros(()))
        line = Line(curves, windows, grids.tail, curves.ends)
        difference, resolvent = line.refracted()
        start = (self._scales.value[-1] + roots.length * self.mean.value * damping) / self._divisor.value
        source, response = difference.scaled(weight.value * start), line.net.scaled(per_mean)
        if pull is None:
            source += Transform.of(weight.value * roots.rate * reciprocal(windows.s))
        else:
            # The two terms in 1/s cancel.
            response += Transform.of(pull * roots.rate)
        response, masses = response.times(resolvent), grids.sampled(curves.remainder, level)
        shifted = windows.transform(masses.value)
        size = squared_modulus(shifted)
        transform = source.times(resolvent) + response.times(Transform(shifted, size + size.mean(-1, keepdims=True)))
        if grids.is_rough:
            beyond = grids.tail_from(level)
            rough = curves.rough_transform(Line(curves, windows, beyond, curves.ends_of(beyond)))
            transform += (response + Transform.of(-kinks)).times(rough)
        table = transform.tabulated(windows)
        carried = carried_error(windows, response.value * windows.transform(masses.error))

        climb = weight.value * (1 - roots.lag * roots.phi.value)
        first = Estimate.of(at_level.value - kinks * self._rough.value[-1])
        above = grids.from_zero(lambda x: table(x).widened(carried(x)), first, climb + kinks * self._rest_slope)
        past = above(jnp.where(is_above, capital - level, 0.0)) + self._rough[:-1] * kinks
        found = curves.loosened(select(is_above, past.widened(2 * at_level.error), below))

        slope_below = per_scale.value * (roots.phi.value * curves.start + curves.first_renewal)
        found = one_sided_at_zero(found, capital, level, climb + kinks * curves.whole_first_slope - slope_below)
        return (
            found.widened(jnp.where(roots.is_scaled, 8 * roots.share.value * jnp.abs(found.value), 0.0))
            * roots.fraction
        )


@solves("dividends", "classical", policy=Threshold)
def _dividends(model: Model, resolution: Resolution, capital: Array, policy: Threshold, discount: Array) -> Answer:
    refracted = _Refracted(model, resolution, capital, policy, discount)
    paid, is_finite = refracted.added(Estimate.of(1.0)).clip(0, jnp.inf), refracted.roots.pays_finitely
    is_finite &= (discount > 0) | (policy.rate > model.net_profit)
    return Answer(select(is_finite, paid, 0.0), is_finite | (policy.rate == 0) | model.is_ruined_at_once(capital))


@solves("ruin_time_transform", "classical", policy=Threshold)
def _transform(model: Model, resolution: Resolution, capital: Array, policy: Threshold, discount: Array) -> Answer:
    refracted = _Refracted(model, resolution, capital, policy, discount)
    drift, curves = refracted.roots.drift, refracted.curves
    found = curves.ruin(capital, refracted.terms) + refracted.added(drift * refracted.mean, drift.value)
    # Without discount both roots may be zero, where the ruin probability has formulas of its own. They know nothing
    # of the derivative in the discount, which the root makes infinite instead of wrong.
    is_plain = (discount == 0) & (policy.rate <= model.net_profit)
    plain = ultimate(model, resolution, capital, policy).estimate - jnp.sqrt(jnp.where(is_plain, discount, 1.0))
    return Answer(select(is_plain, plain, select(discount == 0, _certain(found), found.clip(0, 1))))


def _certain(found: Estimate) -> Estimate:
    """Exactly 1, with the derivatives of `found`."""
    moved = jnp.where(jnp.isfinite(found.value), found.value - jax.lax.stop_gradient(found.value), 0.0)
    return Estimate.of(1 + moved)
