"""Searches along G(k) = W_q(k)/W_q′(k), the worth of the dividends when capital and barrier are both k.

These are Mármol's criteria of 3.6.1.4. G increases, and jumps up at each atom of the claims.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.formulas.a_priori import ClassicalBounds, a_priori_bounds, optimum_exists
from jaxruin.engines.formulas.search import global_minimum, last_crossing, scan_points, scan_size
from jaxruin.engines.interface import Answer
from jaxruin.models import Model
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution


@solves("optimal_capital", "classical", "interest")
def _best_capital(model: Model, resolution: Resolution, discount: Array) -> Answer:
    bounds = a_priori_bounds(model, resolution, discount)
    solver = bounds.solver(1.01 * bounds.farthest_optimum, anywhere=True, sharp=True)
    derivatives = solver.derivatives

    def probe(capital: Array) -> tuple[Estimate, Estimate]:
        scale, slope, curvature = derivatives(capital)
        return curvature, capital - scale / slope

    points, drops = scan_points(solver, bounds.farthest_optimum, scan_size(model, resolution))
    scale, slope = solver.coarse(points)
    best = global_minimum(model, resolution, probe, points, drops, points - scale / slope)
    return Answer(best, optimum_exists(bounds, best))


@solves("break_even_capital", "classical", "interest")
def _break_even(model: Model, resolution: Resolution, discount: Array) -> Answer:
    bounds = a_priori_bounds(model, resolution, discount)
    last = 1.01 * bounds.farthest_optimum
    solver = bounds.solver(1.01 * last, anywhere=True, sharp=model.economy is not None)
    derivatives = solver.derivatives

    def gap(capital: Array, scale: Estimate, slope: Estimate) -> Estimate:
        # With a Brownian part G(0) = 0, and G lies above the diagonal just past it.
        return select(capital > 0, slope * capital - scale, capital - 1 / model.premium_rate)

    points, drops = scan_points(solver, last, scan_size(model, resolution))
    scanned = gap(points, *solver.coarse(points)).value
    found = last_crossing(model, resolution, lambda k: gap(k, *derivatives(k)[:2]), points, drops, scanned)
    return Answer(found, optimum_exists(bounds, found))


@solves("saturation_capital", "classical")
def _saturation(model: Model, resolution: Resolution, fraction: Array, discount: Array) -> Answer:
    bounds = ClassicalBounds(model, resolution, discount)
    # The odds Φ·G/(1 − Φ·G) exceed 0.7 at 1/Φ, and grow at least like e^(Φk) from there.
    last = jax.lax.stop_gradient((2 + jnp.maximum(jnp.log(fraction / (1 - fraction)), 0)) / bounds.phi)
    solver = bounds.solver(1.01 * last, anywhere=True)
    derivatives, renewal = solver.derivatives, solver.renewal

    def gap(capital: Array, scale: Estimate, slope: Estimate) -> Estimate:
        """Φ·W − α·W′. The second form does not cancel as α tends to 1."""
        limit, rest = scale * solver.phi, renewal(capital) * solver.grown(-capital)
        return sharper(limit - slope * fraction, limit * (1 - fraction) - rest * fraction)

    points, drops = scan_points(solver, last, 64)
    scanned = gap(points, *solver.coarse(points)).value
    found = last_crossing(model, resolution, lambda k: gap(k, *derivatives(k)[:2]), points, drops, scanned)
    return Answer(found, bounds.outgrows(1.0))
