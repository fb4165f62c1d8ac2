"""What the searches for an optimal or critical capital share."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.models import Model
from jaxruin.quantities.outlook import Scale
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.minimise import Candidates, Probe, choose, dips, polish
from jaxruin.solvers.quadrature import graded_edges
from jaxruin.solvers.resolution import Resolution


def scan_size(model: Model, resolution: Resolution) -> int:
    return 256 << min(resolution.refinement, 4) if model.claims.is_smooth else 2048 << resolution.refinement // 2


def scan_points(solver: Scale, last: Array, count: int, *more: Array) -> tuple[Array, Array]:
    """Sorted capitals from 0 to `last` that include the law's breaks, and which of them are 0 or a break."""
    knee = jnp.minimum(solver.model.units[0], 1 / solver.first_rate) / 4
    grid, breaks = jnp.concatenate([graded_edges(knee, last, count), *more]), solver.model.claims.breaks
    if breaks is None:
        points = jnp.sort(grid) if more else grid
        return points, points == 0
    points = jnp.concatenate([jnp.minimum(breaks, jnp.max(grid)), grid])
    order = jnp.argsort(points, stable=True)
    return points[order], (order < breaks.size) | (points[order] == 0)


def locate(
    model: Model, resolution: Resolution, probe: Probe, points: Array, drops: Array, rank: Array, count: int = 0
) -> Candidates:
    """Polish the best-ranked dips among the scanned points: `count` of them, or as many as the resolution asks for."""
    breaks = model.claims.breaks

    def nearest_kink(x: Array) -> Array:
        """The nearest sum of at most two breaks."""
        known = jnp.sort(jnp.append(jnp.asarray(breaks), 0.0))
        index = jnp.searchsorted(known, x[:, None] - known)
        sums = jnp.concatenate([known + known[jnp.clip(index - side, 0, known.size - 1)] for side in (0, 1)], axis=1)
        return sums[jnp.arange(x.size), jnp.argmin(jnp.abs(sums - x[:, None]), axis=1)]

    # Each probe of a discrete law passes over all its claims, so there the search stops at what the tolerance needs.
    digits = 12 if model.claims.atoms is None else resolution.digits - 1
    count = count or 4 + resolution.refinement
    return polish(probe, points, drops, rank, count, digits, None if breaks is None else nearest_kink)


def global_minimum(
    model: Model,
    resolution: Resolution,
    probe: Probe,
    points: Array,
    drops: Array,
    scanned: Estimate,
    within: Array | bool = True,
) -> Estimate:
    """Where a loss is least, among the points `within`. `probe` gives the sign of its slope, and the loss itself."""
    scanned = jax.lax.stop_gradient(scanned)
    rank = jnp.where(dips(points, scanned.value) & within, scanned.value, jnp.inf)
    candidates = locate(model, resolution, probe, points, drops, rank)
    return choose(candidates, candidates.findings, jnp.nanmin(scanned.value + 10 * scanned.error))


def last_crossing(
    model: Model, resolution: Resolution, gap: Callable[[Array], Estimate], points: Array, drops: Array, scanned: Array
) -> Estimate:
    """The capital from which on `gap`, which may jump, is not negative. `scanned` holds its values at the points."""
    index = jnp.arange(points.size)
    past = jnp.minimum(jnp.max(jnp.where(scanned < 0, index + 1, 0)), points.size - 1)
    rank = jnp.where(index == past, 0.0, jnp.inf)
    places, (is_bracketed, _), _ = locate(model, resolution, lambda x: (gap(x), None), points, drops, rank, 1)
    return select(is_bracketed, places[0], places[1])
