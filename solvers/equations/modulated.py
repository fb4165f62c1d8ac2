"""The equation of a characteristic function, solved on one mesh in t = log x.

On each element g is a polynomial in t times a wave e^(i·carrier·x), so that elements need not follow its oscillation.
The local discontinuous Galerkin method joins them. It takes the drift upwind, which keeps it stable as the diffusion
vanishes. With n terms an element the order is n.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from jaxruin.solvers.approximation.polynomials import legendre_powers, locate, powers
from jaxruin.solvers.approximation.quadrature import gauss_points, gauss_rule
from jaxruin.solvers.approximation.series import horner
from jaxruin.solvers.approximation.waves import cos_sin
from jaxruin.solvers.estimate import Estimate


@dataclass(frozen=True)
class Equation:
    """a·g″ − b·g′ + Σ wᵢ·(g(t + sᵢ) − g(t)) + ν(eᵗ)·g = 0, with g(−∞) = 1 and g(∞) = 0.

    a is the `diffusion`, b the `drift` and ν the `exponent`, whose real part is not positive. The `rates` wᵢ and the
    `shifts` sᵢ have two rows: row 0 is a quadrature rule that checks the one in row 1. Where ν is negligible, g − 1 is
    a multiple of x^`power`.
    """

    diffusion: Array
    drift: Array
    rates: Array
    shifts: Array
    exponent: Callable[[Array], Estimate]
    power: Array


def wave(phase: Array) -> Array:
    return jax.lax.complex(*cos_sin(phase))


class Modulated(NamedTuple):
    """g on a mesh. Each element has Legendre `coefficients`, and a wave whose phase is zero at its left edge."""

    edges: Array
    carriers: Array
    coefficients: Array
    power: Array

    @property
    def first(self) -> Array:
        return self.coefficients[0] @ (-1.0) ** np.arange(self.coefficients.shape[1])

    def __call__(self, t: Array) -> Array:
        """Below the mesh g is continued by its power, and above it by zero."""
        inside = jnp.where(t < self.edges[0], self.edges[0], jnp.where(t > self.edges[-1], self.edges[-1], t))
        piece, place = locate(self.edges, inside)
        envelope = horner((self.coefficients @ legendre_powers(self.coefficients.shape[1]))[piece], place)
        value = envelope * wave(self.carriers[piece] * (jnp.exp(inside) - jnp.exp(self.edges)[piece]))
        below = 1 + (self.first - 1) * jnp.exp(self.power * jnp.minimum(t - self.edges[0], 0.0))
        return jnp.where(t < self.edges[0], below, jnp.where(t > self.edges[-1], 0.0, value))


class Basis(NamedTuple):
    """Legendre's polynomials on the unit interval, divided by their `norms`.

    `values` has a row per Gauss node, `tests` is its transpose times the weights, and `derivative` is ∫Pₘ·Pₙ′.
    """

    norms: np.ndarray
    values: np.ndarray
    tests: np.ndarray
    derivative: np.ndarray


@cache
def basis(count: int) -> Basis:
    nodes, weights = gauss_rule(count)
    norms = 1 / np.sqrt(2 * np.arange(count) + 1)
    values = legendre.legvander(2 * nodes - 1, count - 1) / norms
    slopes = legendre.legval(2 * nodes - 1, legendre.legder(np.diag(1 / norms), scl=2)).T
    return Basis(norms, values, values.T * weights, values.T * weights @ slopes)


def _adjoint(blocks: Array) -> Array:
    return jnp.swapaxes(blocks, -1, -2).conj()


def _from_next(blocks: Array) -> Array:
    return jnp.concatenate([blocks[1:], jnp.zeros_like(blocks[:1])])


def solve_on(equation: Equation, edges: Array, carriers: Array, exponent: Array, kept: Array, rule: Array) -> Modulated:
    """`exponent` is ν at the Gauss nodes. Only the terms that are `kept` are used, and row `rule` of the shifts."""
    count, terms = exponent.shape
    table, widths, is_first = basis(terms), jnp.diff(edges), (np.arange(count) == 0)[:, None, None]
    a, b, rates, shifts = equation.diffusion, equation.drift, equation.rates[rule], equation.shifts[rule]
    t, both = gauss_points(edges[:-1], edges[1:], terms)[0], kept[:, None] & kept
    right = kept / table.norms
    left = right * (-1.0) ** np.arange(terms)

    def times(function: Array) -> Array:
        return both * (widths[:, None, None] * table.tests * function[:, None, :] @ table.values)

    # The derivative that takes g at an edge from the left. Minus its adjoint takes g from the right.
    at_left = jnp.outer(left, left)
    own = both * table.derivative + ~is_first * at_left + 1j * times(carriers[:, None] * jnp.exp(t))
    turns = jnp.roll(wave(carriers * jnp.diff(jnp.exp(edges))), 1)[:, None, None]
    previous = ~is_first * -turns * jnp.outer(left, right)
    stiffness = a / widths[:, None, None]
    crossed = stiffness * _adjoint(own) @ previous
    rightward, leftward = jnp.where(b >= 0, b, 0.0), jnp.where(b >= 0, 0.0, b)

    # Where ν is negligible the flux a·g′ − b·g, with what the shifts carry, is the same as at −∞.
    leak = -rates @ shifts
    diagonal = times(exponent - rates.sum()) - rightward * own + leftward * _adjoint(own)
    diagonal -= stiffness * _adjoint(own) @ own + _from_next(stiffness * _adjoint(previous) @ previous)
    diagonal -= is_first * (rightward + leak) * at_left + jnp.diag(~kept) * (a + jnp.abs(b) + rates.sum())
    lower, upper = -crossed - rightward * previous, _from_next(_adjoint(leftward * previous - crossed))
    forcing = (is_first[:, 0] * -(b + leak) * left).astype(complex)

    if rates.size:
        shifted, outside = _shift_terms(edges, carriers, t, rates, shifts, equation.power, left)
        index = np.arange(count)
        matrix = shifted * both[:, None, :]
        for blocks, offset in ((lower, -1), (diagonal, 0), (upper, 1)):
            matrix += (index[:, None] + offset == index)[:, None, :, None] * blocks[:, :, None, :]
        matrix = matrix.reshape(count * terms, -1) + _edge_terms(edges, carriers, rates, shifts, equation.power, kept)
        forcing = (forcing - kept * outside).ravel()
        scale = jax.lax.stop_gradient(1 / jnp.abs(jnp.diagonal(matrix)))
        solution = jnp.linalg.solve(scale[:, None] * matrix, scale * forcing).reshape(count, terms)
    else:
        solution = _solve_block_tridiagonal(lower, diagonal, upper, forcing)
    return Modulated(edges, carriers, solution / table.norms, equation.power)


def _shift_terms(
    edges: Array, carriers: Array, t: Array, rates: Array, shifts: Array, power: Array, left: Array
) -> tuple[Array, Array]:
    """Σ wᵢ·g(t + sᵢ) tested on each element: its terms in the unknowns, and its constant from below the mesh."""
    count, terms = t.shape
    table, starts = basis(terms), jnp.exp(edges[:-1])
    targets = t.reshape(-1, 1) + shifts
    is_below, is_inside = targets < edges[0], (targets >= edges[0]) & (targets <= edges[-1])
    inside = jnp.where(is_inside, targets, edges[0])
    piece, place = locate(edges, inside)
    weights = jnp.where(is_inside, rates, 0.0) * wave(carriers[piece] * (jnp.exp(inside) - starts[piece]))
    sums = jnp.zeros((t.size, count, terms), complex)
    sums = sums.at[np.arange(t.size)[:, None], piece].add(weights[..., None] * powers(place, terms))
    depth = power * jnp.where(is_below, targets - edges[0], 0.0)
    continued, constant = jnp.where(is_below, jnp.exp(depth), 0.0) @ rates, -jnp.expm1(depth) @ rates
    at_nodes = (sums @ (legendre_powers(terms).T / table.norms)).at[:, 0].add(continued[:, None] * left)
    demodulated = jnp.diff(edges)[:, None] * wave(carriers[:, None] * (starts[:, None] - jnp.exp(t)))
    tests = table.tests * demodulated[:, None, :]
    tested = tests @ at_nodes.reshape(count, terms, -1)
    return tested.reshape(count, terms, count, terms), jnp.einsum("kmi,ki->km", tests, constant.reshape(t.shape))


def _edge_terms(edges: Array, carriers: Array, rates: Array, shifts: Array, power: Array, kept: Array) -> Array:
    """What shifts carry over the edges, where no node sees it.

    A shift shorter than the way from the outer node to the edge acts on the jumps of g and g′ there. At the first edge
    the shifts' part of the flux has a term in g′.
    """
    count, terms, widths, x = carriers.size, kept.size, jnp.diff(edges), jnp.exp(edges)
    orders, right = np.arange(terms), kept / basis(terms).norms

    def traces(values: Array, sign: int, x: Array) -> Array:
        """Rows that give g, then g′, at one end of each element."""
        slopes = values * (sign * orders * (orders + 1) / widths[:, None] + 1j * (carriers * x)[:, None])
        pair = jnp.stack([jnp.broadcast_to(values, slopes.shape), slopes])
        return (pair[:, :, None, :] * np.eye(count)[:, :, None]).reshape(2, count, -1)

    starts = traces(right * (-1.0) ** orders, -1, x[:-1])
    before, after = traces(right * wave(carriers * jnp.diff(x))[:, None], 1, x[1:])[:, :-1], starts[:, 1:]
    unseen = jnp.where(jnp.abs(shifts) < gauss_rule(terms)[0][0] * widths[:, None], rates * jnp.abs(shifts), 0.0)
    up, down = (unseen * (shifts > 0))[:-1], (unseen * (shifts < 0))[1:]
    halves = jnp.abs(shifts)[:, None] / 2
    spread = up @ halves * before + down @ halves * after
    carried = up.sum(1, keepdims=True) * before[0] - down.sum(1, keepdims=True) * after[0]
    tests = jnp.concatenate([carried - spread[1], spread[0]])
    moves = jnp.minimum(power * shifts, 600.0)
    inflow = rates @ (jnp.expm1(moves) - moves) / power**2 * jnp.outer(starts[0, 0], starts[1, 0])
    return _adjoint(tests) @ (after - before).reshape(tests.shape) + inflow


def _solve_block_tridiagonal(lower: Array, diagonal: Array, upper: Array, forcing: Array) -> Array:
    """For a `forcing` that is zero after the first block, so that each block is a multiple of the one before."""

    def eliminate(following: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        source, own, ahead = row
        transfer = jnp.linalg.solve(own + ahead @ following, source)
        return transfer, transfer

    def advance(block: Array, transfer: Array) -> tuple[Array, Array]:
        return (transfer @ block,) * 2

    sources = (-lower).at[0].set(jnp.diag(forcing[0]))
    transfers = jax.lax.scan(eliminate, jnp.zeros_like(diagonal[0]), (sources, diagonal, upper), reverse=True)[1]
    return jax.lax.scan(advance, jnp.ones_like(forcing[0]), transfers)[1]
