"""The Galerkin matrix of a convolution on any mesh, for a kernel that is a polynomial on each of its elements."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.polynomials import coordinate, element, horner, legendre_powers, powers
from jaxruin.solvers.quadrature import gauss_rule

_PAIRS_AT_ONCE = 2048


def _moments(edges: Array, kernel: Array, points: Array) -> Array:
    """Entry [i, j, n] is the integral over element j of kernel(pointᵢ − t)·(the coordinate of t)ⁿ, exactly.

    In x = point − t the integrand changes its formula at the edges and at their mirror images. Each of those starts
    one stretch, and counting the others that lie below it tells where the stretch ends, so nothing is sorted.
    """
    count, degree = kernel.shape
    widths, mirrored = jnp.diff(edges), points[:, None] - edges
    before = edges[:-1, None] <= mirrored[:, None, 1:]
    own = jnp.broadcast_to(jnp.arange(count), (points.size, count))
    kernel_piece = jnp.concatenate([own, before.sum(1) - 1], axis=1)
    piece = jnp.concatenate([before.sum(2), own], axis=1)
    exists = (kernel_piece >= 0) & (piece < count)
    kernel_piece, piece = jnp.maximum(kernel_piece, 0), jnp.minimum(piece, count - 1)

    low = jnp.concatenate([edges[own], mirrored[:, 1:]], axis=1)
    origin = points[:, None] - edges[piece]
    length = jnp.where(exists, jnp.maximum(jnp.minimum(edges[kernel_piece + 1], origin) - low, 0.0), 0.0)
    nodes, weights = (array[:, None, None] for array in gauss_rule(degree))
    x = low + length * nodes
    heights = horner(kernel[kernel_piece], jnp.clip(coordinate(x, edges[kernel_piece], widths[kernel_piece]), -1, 1))
    place = jnp.clip(2 * (origin - x) / widths[piece] - 1, -1, 1)
    stretches = jnp.moveaxis(jnp.sum(powers(place, degree + 1, axis=0) * (heights * length * weights), axis=1), 0, -1)
    return stretches[:, count:].at[np.arange(points.size)[:, None], piece[:, :count]].add(stretches[:, :count])


def convolution_matrix(edges: Array, kernel: Array) -> Array:
    """Entry [k, m, j, n] is the integral of Pₘ on element k times the kernel convolved with Pₙ/width on element j.

    `kernel` holds Legendre coefficients, one row an element. The outer integral is taken by parts and then by Radau's
    rule. That conserves mass, and on elements much wider than the kernel it still couples each to the one before.
    """
    count, degree = kernel.shape
    table, widths = element(degree), jnp.diff(edges)
    points = (edges[1:, None] - widths[:, None] * (1 - table.radau)).ravel()
    in_powers = kernel @ legendre_powers(degree)
    blocks = next(n for n in range(1, count + 1) if count % n == 0 and (count**2 <= n * _PAIRS_AT_ONCE or n == count))
    if blocks == 1:
        moments = _moments(edges, in_powers, points)
    else:
        moments = jax.lax.map(jax.checkpoint(lambda part: _moments(edges, in_powers, part)), points.reshape(blocks, -1))
    moments = moments.reshape(count, degree, count, degree + 1)

    # The antiderivative of P₀ is taken to end at zero, so that what is far behind the point adds only small numbers.
    is_mean = np.arange(degree) == 0
    integrals = moments @ table.shapes[1:].T - jnp.cumsum(moments[..., :1], axis=2) * is_mean
    at_left = jnp.concatenate([jnp.zeros_like(integrals[:1, -1:]), integrals[:-1, -1:]])
    tested = jnp.einsum("mr,krjn->kmjn", table.by_parts, jnp.concatenate([at_left, integrals], axis=1))
    from_origin = widths[:, None] * kernel / (2 * np.arange(degree) + 1)
    is_causal = (jnp.arange(count)[:, None] >= jnp.arange(count))[:, None, :, None]
    return jnp.where(is_causal, tested + from_origin[:, :, None, None] * is_mean, 0.0)
