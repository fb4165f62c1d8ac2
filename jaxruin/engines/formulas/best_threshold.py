"""The search for the best dividend threshold: the global minimum of h, a mean of W′ ahead."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.classical.threshold.curves import Curves
from jaxruin.engines.classical.threshold.grids import Grids, cells_for, shortest
from jaxruin.engines.classical.threshold.roots import Roots
from jaxruin.engines.formulas.search import global_minimum, lowest_minima, points_of_claims, scan_points, scan_size
from jaxruin.engines.interface import Answer
from jaxruin.models import Model
from jaxruin.solvers.approximation.quadrature import E_FOLDS
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.optimise.minimise import Probe, local_minima, neighbours
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly

_REACH = 1.6
"""Past _REACH/Φ, the part Φ·W of H alone exceeds the mean of H over [0, 1/Φ]."""


def _probe(curves: Curves) -> Probe:
    """h′ and log h, up to a positive factor and a constant."""
    roots, scale, remainder, mean_slope = curves.roots, curves.scale, curves.remainder, curves.mean_slope

    def probe(level: Array) -> tuple[Estimate, Estimate]:
        terms = curves.terms(level)
        divisor = curves.divisor(level, scale(level, terms), remainder(level) + curves.rough(terms))
        falling = curves.loosened(mean_slope(level, terms)) * roots.share * roots.grown(-level)
        return roots.phi * divisor + falling, divisor.log() + roots.phi * level

    return probe


def _contenders(scanned: Estimate) -> Array:
    """The points at or next to which the least height may lie."""
    rises = jnp.nan_to_num(jnp.abs(jnp.diff(scanned.value)), posinf=0.0)
    depth = jnp.maximum(jnp.pad(rises, (1, 0)), jnp.pad(rises, (0, 1)))
    return scanned.value - depth - 3 * scanned.error <= jnp.nanmin(scanned.value + 3 * scanned.error)


def _focused(exponent: Exponent, resolution: Resolution, points: Array, contends: Array) -> Grids:
    """Two fine windows, for the first and the last contender. Among thousands of atoms h′ is rough on every scale."""
    low, high = neighbours(points, jnp.stack([jnp.argmax(contends), points.size - 1 - jnp.argmax(contends[::-1])]))[
        :, -1
    ]
    cells = (8192 if resolution.digits <= 6 else 32768) * (4 if runs_briefly.value else 1)
    return Grids(exponent, low / 64, jnp.stack([high, low]), resolution.scaled(cells))


@solves("optimal_dividend_threshold", "classical")
def _best_level(model: Model, resolution: Resolution, dividend_rate: Array, discount: Array) -> Answer:
    exponent = Exponent(model, discount)
    roots, decay = Roots(exponent, dividend_rate), jax.lax.stop_gradient(exponent.decay.value)
    exists = roots.phi.value > 0
    phi = jax.lax.stop_gradient(jnp.where(exists, roots.phi.value, exponent.first_rate))
    # Where all but the term of the pole at Φ has died, h rises.
    last = jnp.minimum(_REACH / phi, (E_FOLDS + 2 * jnp.log1p(decay / phi)) / (decay + phi))
    bottom = 100 * shortest(exponent, resolution) * jnp.minimum(last / model.units[0], 1)
    if exponent.steps is None:
        points, breaks = scan_points(exponent, last, scan_size(model, resolution))
        grids = Grids.between(exponent, bottom, last, 12 if runs_briefly.value else 8, cells_for(exponent, resolution))
    else:
        points, breaks = points_of_claims(exponent.steps, resolution)
        grids = Grids.between(
            exponent, jnp.minimum(exponent.steps.area / 1000, last / 64), last, 6, min(resolution.scaled(1024), 2**14)
        )
    probe, chosen = _probe(Curves(roots, grids, decay)), None
    scanned = jax.lax.stop_gradient(select(points <= last, probe(points)[1], jnp.inf))
    if exponent.steps is not None:
        contends = _contenders(scanned)
        probe = _probe(Curves(roots, _focused(exponent, resolution, points, contends), decay))
        scanned = jax.lax.stop_gradient(sharper(scanned, probe(points)[1]))
        is_minimum = contends & local_minima(points, scanned.value)
        chosen = lowest_minima(jnp.where(is_minimum, scanned.value, jnp.inf), resolution)
    # Only in the limit of a barrier does h jump.
    drops = (points == 0) | (breaks & ~roots.has_root)
    best = global_minimum(model, resolution, probe, points, drops, scanned, chosen)
    # At a smaller rate than the one solved for, the best level may be anywhere down to zero.
    return Answer(best.widened(jnp.where(roots.is_scaled, best.value, 0.0)), exists)
