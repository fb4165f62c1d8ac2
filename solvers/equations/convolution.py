"""The Galerkin matrix of a convolution on any mesh, for a kernel that is a polynomial on each of its elements."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.polynomials import coordinate, element, legendre_powers, powers
from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.approximation.series import horner

_PAIRS_AT_ONCE = 2048


def _stretches(edges: Array, kernel: Array, points: Array, own: Array) -> tuple[Array, Array]:
    """Integrals of kernel(point − t)·(the coordinate of t)ⁿ over two stretches for each point, and their elements.

    In x = point − t the integrand changes its formula at the edges and at their mirror images. The left edge of the
    element `own` starts one stretch, and the image of its right edge another. Counting the breaks of the other kind
    that lie below tells where a stretch ends, so nothing is sorted.
    """
    degree, edge, image = kernel.shape[1], edges[own], points - edges[own + 1]
    pieces_behind = jnp.sum(edge <= points - edges[1:, None], axis=0, dtype=jnp.int32)
    kernel_piece = jnp.concatenate([own, jnp.sum(edges[:-1, None] <= image, axis=0, dtype=jnp.int32) - 1])
    piece = jnp.concatenate([pieces_behind, own])
    exists = (kernel_piece >= 0) & (piece < edges.size - 1)
    kernel_piece, piece = jnp.maximum(kernel_piece, 0), jnp.minimum(piece, edges.size - 2)

    table = jnp.column_stack([edges[:-1], edges[1:], kernel])
    (start, end), coefficients = table[kernel_piece, :2].T, table[kernel_piece, 2:]
    left, right = table[piece, :2].T
    low, origin = jnp.concatenate([edge, image]), jnp.tile(points, 2) - left
    length = jnp.where(exists, jnp.maximum(jnp.minimum(end, origin) - low, 0.0), 0.0)
    nodes, weights = gauss_rule(degree)
    x = low + length * nodes[:, None]
    heights = horner(coefficients, jnp.clip(coordinate(x, start, end - start), -1, 1)) * length
    place = jnp.clip(2 * (origin - x) / (right - left) - 1, -1, 1)
    # Written as a reduction, this sum would store all its terms first.
    terms = [weights[node] * heights[node] * powers(place[node], degree + 1, axis=0) for node in range(degree)]
    return sum(terms[1:], terms[0]).T, piece


def kernel_moments(edges: Array, kernel: Array, points: Array) -> Array:
    """Entry [k, r, j, n] is the integral over element j of kernel(points[k, r] − t)·(the coordinate of t)ⁿ, exactly."""
    count, degree = kernel.shape
    rows, own = (np.repeat(index, degree) for index in np.tril_indices(count))
    rows = rows * degree + np.arange(rows.size) % degree
    pairs = rows.size // degree
    blocks = next(n for n in range(-(-pairs // _PAIRS_AT_ONCE), pairs + 1) if pairs % n == 0)

    def add_block(total: Array, block: Array) -> tuple[Array, None]:
        moments, piece = _stretches(edges, kernel, points.ravel()[block[0]], block[1])
        return total.at[jnp.tile(block[0], 2) * count + piece].add(moments, mode="promise_in_bounds"), None

    total = jnp.zeros((count * degree * count, degree + 1))
    indices = jnp.asarray(np.stack([rows.reshape(blocks, -1), own.reshape(blocks, -1)], axis=1), jnp.int32)
    total = (
        add_block(total, indices[0])[0] if blocks == 1 else jax.lax.scan(jax.checkpoint(add_block), total, indices)[0]
    )
    return total.reshape(count, degree, count, degree + 1)


def convolution_matrix(edges: Array, kernel: Array) -> Array:
    """Entry [k, m, j, n] is the integral of Pₘ on element k times the kernel convolved with Pₙ/width on element j.

    `kernel` holds Legendre coefficients, one row an element. The outer integral is taken by parts and then by Radau's
    rule. That conserves mass, and on elements much wider than the kernel it still couples each to the one before.
    """
    count, degree = kernel.shape
    table, widths = element(degree), jnp.diff(edges)
    points = edges[1:, None] - widths[:, None] * (1 - table.radau)
    moments = kernel_moments(edges, kernel @ legendre_powers(degree), points)

    # The antiderivative of P₀ is taken to end at zero, so that what is far behind the point adds only small numbers.
    is_mean = np.arange(degree) == 0
    integrals = moments @ table.shapes[1:].T - jnp.cumsum(moments[..., :1], axis=2) * is_mean
    at_left = jnp.concatenate([jnp.zeros_like(integrals[:1, -1:]), integrals[:-1, -1:]])
    tested = jnp.einsum("mr,krjn->kmjn", table.by_parts, jnp.concatenate([at_left, integrals], axis=1))
    from_origin = widths[:, None] * kernel / (2 * np.arange(degree) + 1)
    is_causal = (jnp.arange(count)[:, None] >= jnp.arange(count))[:, None, :, None]
    return jnp.where(is_causal, tested + from_origin[:, :, None, None] * is_mean, 0.0)
