"""The law of the profit Y = c·r + σ·B(r) − S(r) over a time r, weighted by its positive part.

Each claim is shared among the eight nearest points of a lattice so as to keep seven moments, and one damped FFT gives
the law of the sum. The order is 7 in the step for smooth claims, and 1 if the sum has an atom right beside Y = 0.
The lattice stretches with r, so that the shortest periods have exact derivatives too.
"""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Polynomial

from jaxruin.laws.base import parts_of
from jaxruin.models import Model
from jaxruin.solvers.approximation.panel_rule import Panels
from jaxruin.solvers.approximation.polynomials import powers
from jaxruin.solvers.approximation.waves import exp
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches

_STENCIL = np.arange(-3, 5)
_ABOVE, _BELOW = 16, 8
"""Points of the lattice past the largest profit, into which the stencils spill, and below zero."""
_DAMPING, _PERIODS = 30.0, 4
_DEVIATIONS = 8.0
"""The profit exceeds its mean by more with a probability below 1e-13, since claims are not negative."""
_INSTANT = 1e-40
"""In mean waits. It is added to the period, so that none is a case of its own."""
_CELLS, _MOST_CELLS = 480, 480 * 2**9
"""With many small factors, so that round claims fall on the lattice."""
_MOST_PANELS = 2**12
_FEW_POINTS, _SAMPLES_AT_ONCE = 3, 2**17
_SPANS = 1.25 ** np.arange(-47.0, 1)


@cache
def _shares() -> np.ndarray:
    """Entry [m, j] is the coefficient of ξ^m in the share of position ξ in a cell for the point cell + _STENCIL[j]."""
    products = [Polynomial.fromroots(np.delete(_STENCIL, j)) for j in range(_STENCIL.size)]
    return np.array([(product / product(own)).coef for product, own in zip(products, _STENCIL, strict=True)]).T


@cache
def _tail_shares() -> np.ndarray:
    """The same for the slope of the share of all later points, which takes a tail's moments to the lattice's tail."""
    later = np.cumsum(_shares()[:, :0:-1], axis=1)[:, ::-1]
    return np.arange(1, _STENCIL.size)[:, None] * later[1:]


@cache
def _end_corrections() -> np.ndarray:
    """Gregory's, which make a sum over 0, 1, 2, … an integral from 0 for smooth terms."""
    return np.linalg.solve(np.vander(np.arange(6.0), increasing=True).T, [-1 / 2, 1 / 12, 0, -1 / 120, 0, 1 / 252])


def _lattice_law(model: Model, period: Array, step: Array, cells: int) -> Array:
    """P(Y = j·step) for j from −_BELOW to cells + _ABOVE. A claim past the lattice counts as one at its end."""
    size, count = _PERIODS * cells, cells + _ABOVE + _BELOW + 1
    z = (_DAMPING + 2j * np.pi * jnp.arange(size // 2 + 1)) / size

    def transform(terms: Array) -> Array:
        """Of a sequence that begins at the first point of the stencil."""
        places = np.arange(terms.size) + _STENCIL[0]
        damped = jnp.pad(terms * jnp.exp(-_DAMPING / size * places), (0, size - terms.size))
        return jnp.fft.rfft(jnp.roll(damped, _STENCIL[0]))

    moments = model.claims.prepared().tail_cell_moments(step, count + _ABOVE, jnp.zeros(()))
    shares = moments[:, : _STENCIL.size - 1] @ _tail_shares() * (model.claim_rate * period / step)
    tail = sum(jnp.pad(shares[:, j], (j, _STENCIL.size - 2 - j)) for j in range(_STENCIL.size - 1))
    # The series is that of the shortfall from the last point, which is not negative.
    shift = cells + _ABOVE - model.premium_rate * period / step
    whole = jax.lax.stop_gradient(jnp.floor(shift))
    difference = jnp.expm1(-z)
    exponent = difference * transform(jnp.asarray(tail)) - z * whole
    if model.volatility is not None:
        # z² by central differences, which unlike z² itself are periodic and so leave no ripples.
        second = difference**2 / (1 + difference)
        square = second * (1 - second * (1 / 12 - second * (1 / 90 - second / 560)))
        exponent += model.half_variance * (period / step) / step * square
    series = exp(exponent) * transform(powers(shift - whole, _STENCIL.size) @ _shares())
    return (jnp.fft.irfft(series, size)[:count] * jnp.exp(_DAMPING / size * jnp.arange(count)))[::-1]


def _unseen_span(model: Model, period: Array, step: Array) -> Array:
    """The square of the widest span, in steps, of a lattice that the claims may lie on and that sharing them blurs.

    Their sum then has steps that no grid sees. A span is ruled out by the claims that lie between its points.
    """
    claims, count = model.claims.prepared(), model.claim_rate * period
    spans = jnp.maximum(2.5, 2 * np.pi * (1e-3 * count) ** (1 / 8)) * _SPANS
    quarter, three_quarters, far = claims.tail(step * spans * np.array([[0.25], [0.75], [16.0]]))
    between = count * jax.lax.cummax(spans**2 * (quarter - three_quarters)) / spans**2
    blurred = 4 * np.pi**2 * model.half_variance * period / (step * spans) ** 2
    # A smooth law is near a lattice only by a few narrow peaks, and one that is no mixture by being narrow itself.
    possible = (1 - far) ** 8 if claims.is_smooth else 1.0
    if claims.is_smooth and len(parts_of(model.claims)) == 1:
        possible *= jnp.exp(-2 * np.pi**2 * claims.variance / claims.typical**2)
    return jnp.max(spans**2 * jnp.exp(-between - blurred) * possible)


class WeightedProfit:
    """The law y₊·P(Y ∈ dy)/E Y₊ on [0, `top`], under net profit, for the means of curves with that `decay`."""

    def __init__(self, model: Model, resolution: Resolution, period: Array, decay: Array) -> None:
        period = period + _INSTANT * model.units[1]
        level, is_smooth = resolution.refinement + (resolution.digits - 6) // 2, model.claims.is_smooth
        cells = min(_CELLS << (3 * level // 2 + 2 * (not is_smooth)), _MOST_CELLS)
        self._panels = Panels(cells, min((12 << level // 2) if is_smooth else (64 << level), _MOST_PANELS))

        income, square = model.premium_rate * period, model.claim_rate * period * model.claims.moment(2)
        likely = jnp.maximum(model.net_profit, 0.0) * period + _DEVIATIONS * jnp.sqrt(square)
        self.top = income * jax.lax.stop_gradient(jnp.fmin(likely / income, 1.0))
        if model.volatility is not None:
            self.top += _DEVIATIONS * model.volatility * jnp.sqrt(period)
        step = self.top / cells

        # A lattice with twice the step is the check.
        laws = jax.vmap(lambda step: _lattice_law(model, period, step, cells))(step * np.array([1.0, 2.0]))
        places = jnp.arange(cells + _ABOVE + 1.0)
        fine, coarse = laws[:, _BELOW:] * places.at[: _end_corrections().size].multiply(1 + _end_corrections())
        coarse = jnp.zeros_like(fine).at[::2].set(2 * jax.lax.stop_gradient(coarse[: fine.size // 2 + 1]))
        sums = jnp.stack([fine.sum(), coarse.sum()])
        sums = jnp.where(sums > 1e-100, sums, 1.0)
        masses, fading = jnp.stack([fine, coarse]) / sums[:, None], jnp.exp(-decay * step * places)
        self._decay, self._totals = decay, fading[cells] + masses @ (fading - fading[cells])
        self._rule, self._check = (self._panels.rule(row * fading) for row in masses)

        model, period, step, law, total = jax.lax.stop_gradient((model, period, step, laws[0], sums[0]))
        near_zero = law[: 2 * _BELOW + 4]
        rough = jnp.abs(jnp.diff(near_zero, 6)).sum() / 200
        unseen = _unseen_span(model, period, step) / 6 * jnp.abs(near_zero).mean()
        # Rounding grows as the damping is undone, and with the claims that cancel against the premium.
        rounding = EPSILON * np.exp(_DAMPING / _PERIODS) * (cells + model.premium_rate * period / step)
        self._doubtful = (rough + unseen + rounding) / total
        """The share of the weight that may be wrongly placed at zero, where y₊ has its kink."""

    def mean_of(self, levelled: Curve) -> Curve:
        """u ↦ the mean of f(u + y), for a falling f that is given as e^(decay·x)·f(x)."""
        nodes = self.top * self._panels.nodes

        def at(u: Array) -> Estimate:
            samples = levelled(u[..., None, None] + nodes)
            found, check = self._rule.integral(samples, self._totals[0]), self._check.integral(samples, self._totals[1])
            fall = jnp.abs(samples.value[..., 0, 0] - samples.value[..., -1, -1] * jnp.exp(-self._decay * self.top))
            found = found.widened(jnp.abs(found.value - check.value) + self._doubtful * fall)
            return found * jnp.exp(-self._decay * u)

        def curve(u: Array) -> Estimate:
            # Outside a loop, XLA works out a table's entries anew for each point that reads them.
            most = min(_SAMPLES_AT_ONCE // nodes.size, -(-u.size // 2))
            return at(u) if u.size <= _FEW_POINTS else map_in_batches(jax.checkpoint(at), most, u)

        return curve
