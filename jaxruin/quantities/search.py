"""What the searches for the best barrier and the best tax threshold share."""

import jax.numpy as jnp
from jax import Array

from jaxruin.models import Model
from jaxruin.quantities.outlook import Scale
from jaxruin.solvers.minimise import Candidates, Probe, polish
from jaxruin.solvers.quadrature import graded_edges
from jaxruin.solvers.resolution import Resolution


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


def locate(model: Model, resolution: Resolution, probe: Probe, points: Array, drops: Array, rank: Array) -> Candidates:
    """Polish the best-ranked dips among the scanned points."""
    breaks = model.claims.breaks

    def nearest_kink(x: Array) -> Array:
        """The nearest sum of at most two breaks."""
        known = jnp.sort(jnp.append(jnp.asarray(breaks), 0.0))
        index = jnp.searchsorted(known, x[:, None] - known)
        sums = jnp.concatenate([known + known[jnp.clip(index - side, 0, known.size - 1)] for side in (0, 1)], axis=1)
        return sums[jnp.arange(x.size), jnp.argmin(jnp.abs(sums - x[:, None]), axis=1)]

    # Each probe of a discrete law passes over all its claims, so there the search stops at what the tolerance needs.
    digits = 12 if model.claims.atoms is None else resolution.digits - 1
    return polish(
        probe, points, drops, rank, 4 + resolution.refinement, digits, None if breaks is None else nearest_kink
    )
