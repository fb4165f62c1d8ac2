"""The barrier that pays the most."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.outlook import ClassicalOutlook, Scale, optimum_exists, outlook_of
from jaxruin.quantities.routes import Answer, in_money, quantity, solves
from jaxruin.quantities.search import best_dips, focused, locate, points_of_claims, scan_points, scan_size
from jaxruin.result import Result
from jaxruin.scale.observed import ObservedSolver
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.minimise import Candidates, choose, dips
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
    if isinstance(outlook, ClassicalOutlook) and outlook.exponent.steps is not None:
        solver: Scale = outlook.sketcher(1.01 * last)
        points, drops = points_of_claims(outlook.exponent.steps, resolution)
    else:
        solver = outlook.solver(1.01 * last, anywhere=True, sharp=True)
        points, drops = scan_points(solver, last, scan_size(model, resolution))

    # Past `last` every barrier that matters is below the capital. With a Brownian part, zero capital earns nothing.
    starts = jnp.zeros(0) if capital is None else jnp.clip(capital, 1e-9 / solver.first_rate, last)
    if isinstance(solver, ObservedSolver):  # joined to the capitals, its points would be looked up for each model
        (scales, slopes), at_starts = solver.sketch(points), solver.scale(starts)
    else:
        both = solver.sketch(jnp.append(points, starts))
        (scales, slopes), at_starts = (part[: points.size] for part in both), both[0][points.size :]
    scales, slopes, at_starts = jax.lax.stop_gradient((scales, slopes, at_starts * solver.grown(starts)))

    def payments(level: Array, scale: Estimate, slope: Estimate) -> tuple[Estimate, Estimate]:
        """1/W′, and with capitals a row of dividends for each."""
        per_slope = solver.grown(-level) / slope
        if capital is None:
            return per_slope, per_slope
        return per_slope, select(
            level < starts[:, None], scale / slope + (starts[:, None] - level), per_slope * at_starts.value[:, None]
        )

    per_slope, scanned = jax.lax.stop_gradient(payments(points, scales, slopes))
    within = (points <= last) & (per_slope.value > 0) & jnp.isfinite(scales.value)
    heights = jnp.where(within, 1 / per_slope.value, jnp.inf)
    paid = jnp.atleast_2d(jnp.where(within, scanned.value, 0.0))
    most = paid.max(-1, keepdims=True)
    regret = jnp.where(dips(points, heights) & within, 1 - (paid * (1 / most)).max(0), jnp.inf)
    doubt = jnp.where(within, 10 * (slopes.error / slopes.value + scales.error / jnp.maximum(scales.value, 1e-300)), 0)
    chosen = best_dips(regret, resolution)
    if isinstance(solver, ObservedSolver):
        solver, chosen = focused(solver, resolution, points, chosen, regret, jnp.log(heights), doubt)
    derivatives = solver.derivatives

    def probe(level: Array) -> tuple[Estimate, tuple[Array, Estimate, Estimate]]:
        scale, slope, curvature = derivatives(level)
        return curvature, (level, scale, slope)

    candidates = locate(model, resolution, probe, points, drops, chosen)
    found = jax.lax.stop_gradient(payments(*candidates.findings)[1])
    if capital is not None:
        found = found.widened(
            found.value * (at_starts.error / at_starts.value)[:, None] * _straddles(candidates, starts)
        )
    surely_paid = (paid * jnp.maximum(1 - doubt - 64 * EPSILON, 0)).max(-1)
    best = choose(candidates, -found, -surely_paid.reshape(found.value.shape[:-1]))
    return Answer(best, optimum_exists(outlook, best))


def _straddles(candidates: Candidates, starts: Array) -> Array:
    """Which candidates' dividends hold W at the capital, where others' do not. In all alike, its error would cancel."""
    is_above = candidates.findings[0] >= starts[:, None]
    return is_above & (candidates.eligible & ~is_above).any(-1, keepdims=True)
