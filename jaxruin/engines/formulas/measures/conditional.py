"""W_q(u)·W₀(b)/(W₀(u)·W_q′(b)), from the scale functions with and without discount, and its maximum in b."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.formulas.a_priori import a_priori_bounds, optimum_exists
from jaxruin.engines.formulas.search import global_minimum, scan_points, scan_size
from jaxruin.engines.interface import Answer
from jaxruin.models import Barrier, Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


@solves("conditional_dividends", "classical", "interest", policy=Barrier)
def _conditional(model: Model, resolution: Resolution, capital: Array, policy: Barrier, discount: Array) -> Answer:
    kept, level = policy.kept(capital), policy.level

    def solve(rate: Array) -> tuple[Estimate, Estimate, Estimate]:
        solver = a_priori_bounds(model, resolution, rate).solver(kept, level)
        return solver.scale(jnp.append(kept, level)), solver.derivatives(level).slope, solver.phi

    scales, slopes, phis = jax.vmap(solve)(jnp.append(discount, 0.0))
    gain, at_once = phis[0] - phis[1], model.is_ruined_at_once(kept)
    ratio = select(at_once, (gain * -kept).exp(), scales[0, :-1] / select(at_once, 1.0, scales[1, :-1]))
    return Answer(ratio * scales[1, -1] / slopes[0] * (gain * (kept - level)).exp() + (capital - kept))


@solves("optimal_conditional_barrier", "classical", "interest")
def _best_conditional(model: Model, resolution: Resolution, discount: Array) -> Answer:
    bounds = a_priori_bounds(model, resolution, discount)
    # Without net profit W₀ grows nearly as fast as W_q, which moves the optimum far past b*.
    last = jnp.maximum(bounds.farthest_optimum, bounds.top_for(jnp.zeros(()), jnp.asarray(3.0)))
    solver = bounds.solver(1.01 * last, anywhere=True, sharp=True)
    solver_0 = a_priori_bounds(model, resolution, jnp.zeros(())).solver(1.01 * last, anywhere=True, sharp=True)
    derivatives, derivatives_0 = solver.derivatives, solver_0.derivatives

    def loss(level: Array, slope: Estimate, scale_0: Estimate) -> Estimate:
        return -(scale_0 / slope) * ((solver_0.phi - solver.phi) * level).exp()

    def probe(level: Array) -> tuple[Estimate, Estimate]:
        (_, slope, curvature), (scale_0, slope_0, _) = derivatives(level), derivatives_0(level)
        return curvature * scale_0 - slope * slope_0, loss(level, slope, scale_0)

    points, drops = scan_points(solver, last, scan_size(model, resolution))
    scanned = loss(points, solver.coarse(points)[1], solver_0.scale(points))
    best = global_minimum(model, resolution, probe, points, drops, scanned)
    return Answer(best, optimum_exists(bounds, best) & (discount > 0))
