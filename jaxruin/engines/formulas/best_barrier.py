"""The search for b*: a scan of W′ that keeps every local minimum that could pay the most."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.formulas.a_priori import Scale, a_priori_bounds, optimum_exists
from jaxruin.engines.formulas.search import focused, locate, lowest_minima, points_of_claims, scan_points, scan_size
from jaxruin.engines.interface import Answer
from jaxruin.models import Model
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.optimise.minimise import choose, local_minima
from jaxruin.solvers.resolution import Resolution


@solves("optimal_barrier", "classical", "interest")
def _best_barrier(model: Model, resolution: Resolution, discount: Array, capital: Array | None = None) -> Answer:
    bounds = a_priori_bounds(model, resolution, discount)
    last = bounds.farthest_optimum
    if bounds.steps is not None:
        solver: Scale = bounds.solver(1.01 * last, anywhere=True, cells=512)
        points, drops = points_of_claims(bounds.steps, resolution)
    else:
        solver = bounds.solver(1.01 * last, anywhere=True, sharp=True)
        points, drops = scan_points(solver, last, scan_size(model, resolution))

    # Past `last` every barrier that matters is below the capital. With a Brownian part, zero capital earns nothing.
    starts = jnp.zeros(0) if capital is None else jnp.clip(capital, 1e-9 / solver.first_rate, last)
    if solver.steps is not None:  # joined to the capitals, its points would be looked up for each model
        (scales, slopes), at_starts = solver.coarse(points), solver.scale(starts)
    else:
        both = solver.coarse(jnp.append(points, starts))
        (scales, slopes), at_starts = (part[: points.size] for part in both), both[0][points.size :]
    scales, slopes, at_starts = jax.lax.stop_gradient((scales, slopes, at_starts * solver.grown(starts)))

    per_slope, worth = jax.lax.stop_gradient((solver.grown(-points).value / slopes.value, scales.value / slopes.value))
    within = (points <= last) & (per_slope > 0) & jnp.isfinite(worth + per_slope)
    error_bound = jnp.where(
        within, 10 * (slopes.error / slopes.value + scales.error / jnp.maximum(scales.value, 1e-300)), 0
    )
    per_slope, worth = jnp.where(within, per_slope, 0.0), jnp.where(within, worth, 0.0)
    sure = jnp.fmax(1 - error_bound - 64 * EPSILON, 0)
    if capital is None:
        regret, surely_paid = 1 - per_slope / per_slope.max(), jnp.max(per_slope * sure)
    else:
        regret, surely_paid = _regret(points, per_slope, worth, sure, starts, at_starts.value)
    heights = -jnp.log(per_slope)
    regret = jnp.where(local_minima(points, heights) & within, regret, jnp.inf)
    chosen = lowest_minima(regret, resolution)
    if solver.steps is not None:
        solver, chosen = focused(solver, resolution, points, chosen, regret, heights, error_bound)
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
    return Answer(best, optimum_exists(bounds, best))


def _regret(
    levels: Array, per_slope: Array, worth: Array, sure: Array, starts: Array, at_starts: Array
) -> tuple[Array, Array]:
    """The least share of dividends that each level loses for any capital, and what each capital is sure to get.

    A level b pays W(u)·`per_slope` from a capital u up to b, and `worth` + u − b from above. `sure` is the share of
    either that its error bound leaves. Running maxima spare a table of every level against every capital.
    """
    first_above = jnp.minimum(jnp.searchsorted(levels, starts), levels.size - 1)
    shares = jnp.stack([jnp.ones_like(sure), sure])
    above = jax.lax.cummax(per_slope * shares, axis=1, reverse=True)[:, first_above]
    below = jax.lax.cummax(worth * shares - levels, axis=1)[:, first_above - 1]
    most, surely_paid = jnp.maximum(above * at_starts, below + starts)

    leverage = jax.lax.cummax(jnp.zeros_like(levels).at[first_above].max(at_starts / most))
    gain = jax.lax.cummin(jnp.full_like(levels, jnp.inf).at[first_above - 1].min(most - starts), reverse=True)
    return jnp.fmin(1 - per_slope * leverage, (gain - (worth - levels)) / worth), surely_paid
