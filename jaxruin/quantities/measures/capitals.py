"""How much to invest when the barrier is set at the capital, so that k is worth G(k) = W_q(k)/W_q′(k).

These are Mármol's criteria of 3.6.1.4. G increases, and jumps up at each atom of the claims.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.outlook import ClassicalOutlook, optimum_exists, outlook_of
from jaxruin.quantities.routes import Answer, in_money, quantity, solves
from jaxruin.quantities.search import global_minimum, last_crossing, scan_points, scan_size
from jaxruin.result import Result
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution


@quantity(in_money)
def optimal_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """k*, the global maximiser of the shareholder's gain G(k) − k.

    It is a local minimiser of W_q′, and equals b* for exponential claims, but not in general. It is undefined
    where b* is.
    """
    return evaluate("optimal_capital", model, tolerance, refinement, discount=discount)


@quantity(in_money)
def break_even_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """k^e, the largest k with G(k) = k. Any larger investment is worth less than it costs."""
    return evaluate("break_even_capital", model, tolerance, refinement, discount=discount)


@quantity(in_money)
def saturation_capital(
    model: Model, fraction: ArrayLike, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """k^α, the least k at which G(k) has reached `fraction` (α) of its limit 1/Φ. It is undefined if Φ = 0."""
    return evaluate("saturation_capital", model, tolerance, refinement, fraction=fraction, discount=discount)


@solves(optimal_capital, "classical", "interest")
def _best_capital(model: Model, resolution: Resolution, discount: Array) -> Answer:
    outlook = outlook_of(model, resolution, discount)
    solver = outlook.solver(1.01 * outlook.farthest_optimum, anywhere=True, sharp=True)
    derivatives = solver.derivatives

    def probe(capital: Array) -> tuple[Estimate, Estimate]:
        scale, slope, curvature = derivatives(capital)
        return curvature, capital - scale / slope

    points, drops = scan_points(solver, outlook.farthest_optimum, scan_size(model, resolution))
    scale, slope = solver.sketch(points)
    best = global_minimum(model, resolution, probe, points, drops, points - scale / slope)
    return Answer(best, optimum_exists(outlook, best))


@solves(break_even_capital, "classical", "interest")
def _break_even(model: Model, resolution: Resolution, discount: Array) -> Answer:
    outlook = outlook_of(model, resolution, discount)
    last = 1.01 * outlook.farthest_optimum
    solver = outlook.solver(1.01 * last, anywhere=True, sharp=model.economy is not None)
    derivatives = solver.derivatives

    def gap(capital: Array, scale: Estimate, slope: Estimate) -> Estimate:
        # With a Brownian part G(0) = 0, and G lies above the diagonal just past it.
        return select(capital > 0, slope * capital - scale, capital - 1 / model.premium_rate)

    points, drops = scan_points(solver, last, scan_size(model, resolution))
    scanned = gap(points, *solver.sketch(points)).value
    found = last_crossing(model, resolution, lambda k: gap(k, *derivatives(k)[:2]), points, drops, scanned)
    return Answer(found, optimum_exists(outlook, found))


@solves(saturation_capital, "classical")
def _saturation(model: Model, resolution: Resolution, fraction: Array, discount: Array) -> Answer:
    outlook = ClassicalOutlook(model, resolution, discount)
    # The odds Φ·G/(1 − Φ·G) exceed 0.7 at 1/Φ, and grow at least like e^(Φk) from there.
    last = jax.lax.stop_gradient((2 + jnp.maximum(jnp.log(fraction / (1 - fraction)), 0)) / outlook.growth)
    solver = outlook.solver(1.01 * last, anywhere=True)
    derivatives, renewal = solver.derivatives, solver.renewal

    def gap(capital: Array, scale: Estimate, slope: Estimate) -> Estimate:
        """Φ·W − α·W′. The second form does not cancel as α tends to 1."""
        limit, rest = scale * solver.growth, renewal(capital) * solver.grown(-capital)
        return sharper(limit - slope * fraction, limit * (1 - fraction) - rest * fraction)

    points, drops = scan_points(solver, last, 64)
    scanned = gap(points, *solver.sketch(points)).value
    found = last_crossing(model, resolution, lambda k: gap(k, *derivatives(k)[:2]), points, drops, scanned)
    return Answer(found, outlook.outgrows(1.0))
