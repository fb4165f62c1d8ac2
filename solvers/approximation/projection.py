"""The nearest polynomials to a non-smooth function on each element of a mesh, as Legendre coefficients."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import polynomial

from jaxruin.solvers.approximation.polynomials import legendre_powers, locate, powers
from jaxruin.solvers.approximation.quadrature import gauss_rule

_TOWARDS_START = 6.0 ** -np.arange(1, 6)


def _coefficients(count: int) -> np.ndarray:
    """Takes the means of the powers of the coordinate to Legendre coefficients."""
    return legendre_powers(count).T * (2 * np.arange(count) + 1)


def project_function(function: Callable[[Array], Array], breaks: Array | None, edges: Array, count: int) -> Array:
    """For a function that is smooth but at `breaks` and at the first edge."""
    cuts = jnp.concatenate([edges[:1], edges[0] + (edges[1] - edges[0]) * _TOWARDS_START[::-1], edges[1:]])
    if breaks is not None:
        cuts = jnp.sort(jnp.append(cuts, jnp.where(breaks < edges[-1], breaks, edges[-1])))
    piece, _ = locate(edges, (cuts[:-1] + cuts[1:]) / 2)
    nodes, weights = gauss_rule(count + 4)
    lengths, left, width = jnp.diff(cuts)[:, None], edges[piece, None], jnp.diff(edges)[piece, None]
    x = cuts[:-1, None] + lengths * nodes
    means = jnp.einsum("pq,pqn->pn", function(x) * weights * lengths / width, powers(2 * (x - left) / width - 1, count))
    return jax.ops.segment_sum(means, piece, edges.size - 1) @ _coefficients(count)


def project_steps(positions: Array, heights: Array, edges: Array, count: int) -> Array:
    """Exactly, for x ↦ the sum of the `heights` whose position exceeds x."""
    piece, place = locate(edges, positions)
    sums = jax.ops.segment_sum(heights[:, None] * powers(jnp.clip(place, -1, 1), count + 1), piece, edges.size - 1)
    further = jax.lax.cumsum(sums[:, :1], reverse=True) - sums[:, :1]
    partial_means = polynomial.polyint(np.eye(count), lbnd=-1, scl=0.5)
    return sums @ (partial_means @ _coefficients(count)) + further * np.eye(1, count)
