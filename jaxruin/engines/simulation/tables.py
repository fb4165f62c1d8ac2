"""Any law as a histogram, which needs nothing but its tail."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.tracing.tangents import from_tangents, tangent_of, undefined_along

TABLE_ERROR = 1e-5
"""The relative error that is allowed for a histogram in place of its law."""

TANGENT_ERROR = 3e-4
"""The same for a derivative, which takes each cell as moving whole."""

_CELLS_PER_PANEL = 56
_MOST_CELLS = 1 << 17
_VALLEY = 0.3


def edges_of(law: ClaimLaw) -> Array:
    """The law's breakpoints, finely divided, with a cell of almost no width for the atom that a break may be."""
    breakpoints = law.quadrature_breakpoints()
    cells = max(4, min(_CELLS_PER_PANEL, _MOST_CELLS // breakpoints.size))
    divided = breakpoints[:-1, None] + jnp.diff(breakpoints)[:, None] * (np.arange(cells) / cells)
    edges = jnp.append(divided.ravel(), breakpoints[-1])
    return edges if law.breaks is None else jnp.sort(jnp.append(edges, law.breaks * (1 - 1e-13)))


def histogram_of(law: ClaimLaw) -> Histogram:
    law = jax.lax.stop_gradient(law)
    if law.atoms is not None:
        return Histogram.of_atoms(*law.atoms)
    return Histogram.of_tail(law.prepared().tail, edges_of(law))


class LawTangents(NamedTuple):
    """How a law's histogram changes with its parameters, as zeros with tangents.

    A draw moves with its cell, and its weight with the cell's mass. Any choice of moving edges is unbiased, provided
    that they keep to the law's breaks. Edges that keep to its quantiles leave the least noise.
    """

    edges: Array
    centres: Array
    scores: Array
    """The logarithm of each cell's mass."""
    unseen: Array
    """Its tangent is NaN if mass goes to cells that are too seldom drawn."""

    @staticmethod
    def of(law: ClaimLaw, table: Histogram, paths: int, edges_move: bool = True) -> "LawTangents":
        points, tied = table.edges[1:-1], jnp.zeros(())
        if law.atoms is not None:
            moving = Histogram.of_atoms(*law.atoms)
            edges, above = tangent_of(moving.edges), tangent_of(moving.above)
        else:
            if law.breaks is None:
                edges, above = _with_quantiles(law.prepared(), points, edges_move)
            else:
                edges, tied = _with_breaks(law.breaks, points)
                above = tangent_of(law.prepared().tail(points + edges))
            # A formula need not have a derivative where the tail is 0 or 1.
            edges, above = jnp.pad(edges, 1, mode="edge"), jnp.pad(above, 1)
            edges, above = (from_tangents(_flat_at_ends, part, table.above) for part in (edges, above))
        masses, centres = -jnp.diff(above), (edges[:-1] + edges[1:]) / 2
        scores = tangent_of(masses / jnp.where(table.masses > 0, table.masses, jnp.inf))
        fixed = table.masses, table.centres, max(1000.0, paths / 10)
        return LawTangents(edges, centres, scores, tied + from_tangents(_unseen, (masses, centres), fixed))


def _with_quantiles(law: ClaimLaw, points: Array, edges_move: bool) -> tuple[Array, Array]:
    """The points and the tail at them. In a valley of the density a quantile would race, so there the points stay."""
    change = tangent_of(law.tail(points))
    if not edges_move:
        return jnp.zeros_like(points), change
    tail, slope = with_slope(jax.lax.stop_gradient(law).tail, points)
    is_falling = (slope * points < 0) & jnp.isfinite(slope)
    slope = jnp.where(is_falling, slope, -1.0)
    share = jnp.where(is_falling, 1 / (1 + (_VALLEY * jnp.minimum(tail, 1 - tail) / (points * slope)) ** 2), 0.0)
    return tangent_of(-change / slope * share), change * (1 - share)


def _with_breaks(breaks: Array, points: Array) -> tuple[Array, Array]:
    """Points that move with the breaks on either side, and a tangent of NaN if two breaks at one place part."""
    breaks = jnp.sort(jnp.append(0.0, jnp.where(breaks < 1e300, breaks, 1e300)))
    places, moves = jax.lax.stop_gradient(breaks), tangent_of(breaks)
    is_tied = (jnp.diff(places) == 0) & (places[1:] > 0)
    return tangent_of(jnp.interp(points, places, moves)), undefined_along(jnp.diff(moves), is_tied).sum()


def _flat_at_ends(tangent: Array, tail: Array) -> Array:
    return jnp.where(jnp.isfinite(tangent) | ((tail > 1e-100) & (tail < 1)), tangent, 0.0)


def _unseen(tangents: tuple[Array, Array], fixed: tuple[Array, Array, float]) -> Array:
    (changes, moves), (masses, centres, largest_score) = jax.tree.map(jnp.abs, tangents), fixed
    size = changes.sum() + masses @ (moves / jnp.where(centres > 0, centres, jnp.inf))
    lost = jnp.sum(jnp.where(changes > largest_score * size * masses, changes, 0.0))
    return jnp.where(lost > 1e-3 * size, jnp.nan, 0.0)
