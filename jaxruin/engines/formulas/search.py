"""What the searches for an optimal or critical capital share."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.formulas.a_priori import Scale
from jaxruin.models import Model
from jaxruin.solvers.approximation.quadrature import geometric_edges, graded_edges
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.minimise import Candidates, Probe, choose, local_minima, lowest, neighbours, polish
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import is_final, runs_briefly
from jaxruin.solvers.transforms.step_function import StepFunction


def scan_size(model: Model, resolution: Resolution) -> int:
    return 256 << min(resolution.refinement, 4) if model.claims.is_smooth else 2048 << resolution.refinement // 2


def scan_points(
    solver: Scale | Exponent, last: Array, count: int, *more: Array, most_atoms: int = 0
) -> tuple[Array, Array]:
    """Sorted capitals from 0 to `last` that include the law's breaks, and which of them are 0 or a break.

    With `most_atoms`, only so many of the observed claims are among them: those that weigh most.
    """
    knee = jnp.minimum(solver.model.units[0], 1 / solver.first_rate) / 4
    grid, breaks = jnp.concatenate([graded_edges(knee, last, count), *more]), solver.model.claims.breaks
    if most_atoms and solver.steps is not None:
        breaks = solver.steps.heaviest(most_atoms)
    if breaks is None:
        points = jnp.sort(grid) if more else grid
        return points, points == 0
    points = jnp.concatenate([jnp.minimum(breaks, jnp.max(grid)), grid])
    order = jnp.argsort(points, stable=True)
    return points[order], (order < breaks.size) | (points[order] == 0)


def points_of_claims(tail: StepFunction, resolution: Resolution) -> tuple[Array, Array]:
    """As `scan_points`, from the claims alone and out to any distance, so that a sweep sorts and looks them up once."""
    count, reach = 512 << min(resolution.refinement // 2 + 2 * (resolution.digits > 6), 4), 8 * tail.last
    near = graded_edges(jax.lax.stop_gradient(tail.area) / 4, reach, 2 * count)
    points = jnp.concatenate([tail.positions, near, geometric_edges(1.02 * reach, 2.0**28 * reach, count)[1:]])
    order = jnp.argsort(points, stable=True)
    return points[order], (order < tail.positions.size) | (points[order] == 0)


def lowest_minima(rank: Array, resolution: Resolution) -> tuple[Array, Array]:
    return lowest(rank, 4 + resolution.refinement)


def focused(
    solver: Scale,
    resolution: Resolution,
    points: Array,
    chosen: tuple[Array, Array],
    regret: Array,
    heights: Array,
    error_bound: Array,
) -> tuple[Scale, tuple[Array, Array]]:
    """Drop the chosen local minima that cannot win, and solve finely around the rest.

    `regret` is how far each point's height lies above the best, and `error_bound` how far that may be wrong.
    """
    index, is_minimum = chosen
    beside = jnp.searchsorted(points, points[index], side="right"), jnp.maximum(index - 1, 0)
    depth = jnp.maximum(*(heights.at[side].get(mode="clip") for side in beside)) - heights[index]
    contends = is_minimum & ~(regret[index] > depth + error_bound[index] + error_bound[index].max())
    index = jnp.where(contends, index, index[0])
    tops = neighbours(points, index)[:, -1]
    cells = min(resolution.scaled(4096 if resolution.digits <= 6 else 65536 if runs_briefly.value else 16384), 2**20)
    return solver.focused(tops.min(), tops.max(), cells), (index, contends)


def locate(
    model: Model, resolution: Resolution, probe: Probe, points: Array, drops: Array, chosen: tuple[Array, Array]
) -> Candidates:
    """Polish the chosen local minima among the scanned points."""
    breaks = model.claims.breaks

    def nearest_kink(x: Array) -> Array:
        """The nearest sum of at most two breaks."""
        known = jnp.sort(jnp.append(jnp.asarray(breaks), 0.0))
        index = jnp.searchsorted(known, x[:, None] - known)
        sums = jnp.concatenate([known + known[jnp.clip(index - side, 0, known.size - 1)] for side in (0, 1)], axis=1)
        return sums[jnp.arange(x.size), jnp.argmin(jnp.abs(sums - x[:, None]), axis=1)]

    # Each probe of a discrete law passes over all its claims, so there the search stops at what the tolerance needs.
    digits = 12 if model.claims.atoms is None else resolution.digits - 1
    # The kink gives an optimum its gradient, and digits past the tolerance. A job's sweep needs neither.
    snaps = breaks is not None and (runs_briefly.value or not is_final.value)
    return polish(probe, points, drops, chosen, digits, nearest_kink if snaps else None)


def global_minimum(
    model: Model,
    resolution: Resolution,
    probe: Probe,
    points: Array,
    drops: Array,
    scanned: Estimate,
    chosen: tuple[Array, Array] | None = None,
) -> Estimate:
    """Where a loss is least, among the `chosen` local minima. `probe` gives the sign of its slope, and the loss."""
    scanned = jax.lax.stop_gradient(scanned)
    if chosen is None:
        chosen = lowest_minima(jnp.where(local_minima(points, scanned.value), scanned.value, jnp.inf), resolution)
    candidates = locate(model, resolution, probe, points, drops, chosen)
    return choose(candidates, candidates.findings, jnp.nanmin(scanned.value + 10 * scanned.error))


def last_crossing(
    model: Model, resolution: Resolution, gap: Callable[[Array], Estimate], points: Array, drops: Array, scanned: Array
) -> Estimate:
    """The capital from which on `gap`, which may jump, is not negative. `scanned` holds its values at the points."""
    index = jnp.arange(points.size)
    past = jnp.minimum(jnp.max(jnp.where(scanned < 0, index + 1, 0)), points.size - 1)
    rank = jnp.where(index == past, 0.0, jnp.inf)
    places, (is_bracketed, _), _ = locate(model, resolution, lambda x: (gap(x), None), points, drops, lowest(rank, 1))
    return select(is_bracketed, places[0], places[1])
