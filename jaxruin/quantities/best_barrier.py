"""The barrier that pays the most."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.outlook import optimum_exists, outlook_of
from jaxruin.quantities.routes import Answer, in_money, quantity, solves
from jaxruin.quantities.search import locate, scan_points, scan_size
from jaxruin.result import Result
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.minimise import choose, dips
from jaxruin.solvers.resolution import Resolution


@quantity(in_money)
def optimal_barrier(
    model: Model,
    discount: ArrayLike,
    capital: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """b*, the global minimiser of W_q′, which is the best barrier for every capital up to b*.

    Given `capital`, it is the barrier that maximises `dividends` from there, and it may lie below the capital.
    Without discount and with net profit a higher barrier always pays more, so b* is undefined. So it is when
    the force of `Interest` exceeds the discount.
    """
    return evaluate("optimal_barrier", model, tolerance, refinement, discount=discount, capital=capital)


@solves(optimal_barrier, "classical", "interest")
def _best_barrier(model: Model, resolution: Resolution, discount: Array, capital: Array | None = None) -> Answer:
    outlook = outlook_of(model, resolution, discount)
    last = outlook.farthest_optimum
    solver = outlook.solver(1.01 * last, anywhere=True, sharp=True)
    sketch, derivatives = solver.sketch, solver.derivatives
    points, drops = scan_points(solver, last, scan_size(model, resolution))

    # Past `last` every barrier that matters is below the capital. With a Brownian part, zero capital earns nothing.
    starts = jnp.zeros(0) if capital is None else jnp.clip(capital, 1e-9 / solver.first_rate, last)
    scales, slopes = jax.lax.stop_gradient(sketch(jnp.append(points, starts)))
    log_starts = (scales[points.size :].log() + solver.growth.value * starts)[:, None]

    def losses(level: Array, scale: Estimate, slope: Estimate) -> tuple[Estimate, Estimate]:
        """log W′, and with capitals a row for each that falls as its dividends rise."""
        log_slope = slope.log() + solver.growth.value * level
        if capital is None:
            return log_slope, log_slope
        above = level < starts[:, None]
        from_above = -(scale / slope + jnp.where(above, starts[:, None] - level, 1.0)).log()
        return log_slope, select(above, from_above, log_slope - log_starts)

    def probe(level: Array) -> tuple[Estimate, tuple[Array, Estimate, Estimate]]:
        scale, slope, curvature = derivatives(level)
        return curvature, (level, scale, slope)

    log_slope, scanned = jax.lax.stop_gradient(losses(points, scales[: points.size], slopes[: points.size]))
    heights = jnp.where(jnp.isnan(scanned.value), jnp.inf, scanned.value)
    regret = jnp.atleast_2d(heights - heights.min(-1, keepdims=True)).min(0)
    rank = jnp.where(dips(points, log_slope.value), regret, jnp.inf)
    candidates = locate(model, resolution, probe, points, drops, rank)
    found = jax.lax.stop_gradient(losses(*candidates.findings)[1])
    best = choose(candidates, found, jnp.nanmin(scanned.value + 10 * scanned.error, axis=-1))
    return Answer(best, optimum_exists(outlook, best))
