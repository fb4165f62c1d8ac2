"""The search for the best dividend threshold: the global minimum of h, a mean of W′ ahead."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.classical.threshold.curves import Curves
from jaxruin.engines.classical.threshold.grids import Grids, shortest
from jaxruin.engines.classical.threshold.roots import Roots
from jaxruin.engines.formulas.a_priori import REACH
from jaxruin.engines.formulas.search import global_minimum, points_of_claims, scan_points, scan_size
from jaxruin.engines.interface import Answer
from jaxruin.models import Model
from jaxruin.solvers.approximation.quadrature import E_FOLDS
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly


@solves("optimal_dividend_threshold", "classical")
def _best_level(model: Model, resolution: Resolution, dividend_rate: Array, discount: Array) -> Answer:
    exponent = Exponent(model, discount)
    roots, decay = Roots(exponent, dividend_rate), jax.lax.stop_gradient(exponent.decay.value)
    exists = roots.phi.value > 0
    phi = jax.lax.stop_gradient(jnp.where(exists, roots.phi.value, exponent.first_rate))
    # Where all but the term of the pole at Φ has died, h rises.
    last = jnp.minimum(REACH / phi, (E_FOLDS + 2 * jnp.log1p(decay / phi)) / (decay + phi))
    bottom = 100 * shortest(exponent, resolution) * jnp.minimum(last / model.units[0], 1)
    grids = Grids(exponent, resolution, bottom, last, 12 if runs_briefly.value else 8)
    curves = Curves(roots, grids, decay)
    scale, remainder, mean_slope = curves.scale, curves.remainder, curves.mean_slope
    if exponent.steps is None:
        points, breaks = scan_points(exponent, last, scan_size(model, resolution))
    else:
        points, breaks = points_of_claims(exponent.steps, resolution)

    def probe(level: Array) -> tuple[Estimate, Estimate]:
        """h′ and log h, up to a positive factor and a constant."""
        terms = curves.terms(level)
        divisor = curves.divisor(level, scale(level, terms), remainder(level) + curves.rough(terms))
        falling = curves.loosened(mean_slope(level, terms)) * roots.share * roots.grown(-level)
        return roots.phi * divisor + falling, divisor.log() + roots.phi * level

    scanned = select(points <= last, probe(points)[1], jnp.inf)
    # Only in the limit of a barrier does h jump.
    best = global_minimum(model, resolution, probe, points, (points == 0) | (breaks & ~roots.has_root), scanned)
    # At a smaller rate than the one solved for, the best level may be anywhere down to zero.
    return Answer(best.widened(jnp.where(roots.is_scaled, best.value, 0.0)), exists)
