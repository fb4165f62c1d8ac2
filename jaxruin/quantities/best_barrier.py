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

    per_slope, worth = jax.lax.stop_gradient((solver.grown(-points).value / slopes.value, scales.value / slopes.value))
    within = (points <= last) & (per_slope > 0) & jnp.isfinite(worth + per_slope)
    doubt = jnp.where(within, 10 * (slopes.error / slopes.value + scales.error / jnp.maximum(scales.value, 1e-300)), 0)
    per_slope, worth = jnp.where(within, per_slope, 0.0), jnp.where(within, worth, 0.0)
    sure = jnp.fmax(1 - doubt - 64 * EPSILON, 0)
    if capital is None:
        regret, surely_paid = 1 - per_slope / per_slope.max(), jnp.max(per_slope * sure)
    else:
        regret, surely_paid = _regret(points, per_slope, worth, sure, starts, at_starts.value)
    heights = -jnp.log(per_slope)
    regret = jnp.where(dips(points, heights) & within, regret, jnp.inf)
    chosen = best_dips(regret, resolution)
    if isinstance(solver, ObservedSolver):
        solver, chosen = focused(solver, resolution, points, chosen, regret, heights, doubt)
    derivatives = solver.derivatives

    def probe(level: Array) -> tuple[Estimate, tuple[Array, Estimate, Estimate]]:
        scale, slope, curvature = derivatives(level)
        return curvature, (level, scale, slope)

    candidates = locate(model, resolution, probe, points, drops, chosen)
    level, scale, slope = jax.lax.stop_gradient(candidates.findings)
    paid = solver.grown(-level) / slope
    if capital is not None:
        is_above = level >= starts[:, None]
        # The error of W at the capital cancels, unless a candidate below the capital does without it.
        shared = jnp.where((candidates.eligible & ~is_above).any(-1), at_starts.error, 0.0)
        from_below = paid * Estimate(at_starts.value, shared)[:, None]
        paid = select(is_above, from_below, scale / slope + (starts[:, None] - level))
    best = choose(candidates, jax.lax.stop_gradient(-paid), -surely_paid)
    return Answer(best, optimum_exists(outlook, best))


def _regret(
    levels: Array, per_slope: Array, worth: Array, sure: Array, starts: Array, at_starts: Array
) -> tuple[Array, Array]:
    """The least share of dividends that each level loses for any capital, and what each capital is sure to get.

    A level b pays W(u)·`per_slope` from a capital u up to b, and `worth` + u − b from above. `sure` is the share of
    either that is beyond doubt. Running maxima spare a table of every level against every capital.
    """
    first_above = jnp.minimum(jnp.searchsorted(levels, starts), levels.size - 1)
    shares = jnp.stack([jnp.ones_like(sure), sure])
    above = jax.lax.cummax(per_slope * shares, axis=1, reverse=True)[:, first_above]
    below = jax.lax.cummax(worth * shares - levels, axis=1)[:, first_above - 1]
    most, surely_paid = jnp.maximum(above * at_starts, below + starts)

    leverage = jax.lax.cummax(jnp.zeros_like(levels).at[first_above].max(at_starts / most))
    gain = jax.lax.cummin(jnp.full_like(levels, jnp.inf).at[first_above - 1].min(most - starts), reverse=True)
    return jnp.fmin(1 - per_slope * leverage, (gain - (worth - levels)) / worth), surely_paid
