"""Integrals of exp(A·x)·f(x) over the half-line, for a small matrix A whose rates may be of any sizes.

The panels are [0, h], [h, 2h], [2h, 4h] and so on, so the exponentials at one panel's nodes are the squares of those at
the last one's. A function enters through its weights at these nodes, which cope with its kinks once and for all A.
No eigenvector is needed. The spectral radius of A·h must be at most a half.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.quadrature import count_up_to, gauss_points

OCTAVES = 72
MULTIPLES = 2.0 ** np.arange(OCTAVES + 1)
"""The panels' right ends, in units of h."""

_TAYLOR_TERMS = 16


@cache
def _nodes(count: int) -> np.ndarray:
    return (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def product(left: Array, right: Array) -> Array:
    """Matrix products in the first two axes, for each place along the last."""
    return jnp.sum(left[:, :, None] * right[None], axis=1)


def _weights(edges: Array, panel: Array, x: Array, masses: Array, count: int) -> Array:
    """From rows of masses at x, each row within one panel. The second set leaves out the two highest degrees."""
    position = 2 * (x - edges[panel, None]) / jnp.diff(edges)[panel, None] - 1

    def next_degree(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        before, now = pair
        return (now, 2 * position * now - before), now.sum(-1)

    sums = jax.lax.scan(next_degree, (masses * position, masses), length=count)[1]
    moments = jax.ops.segment_sum(sums.T, panel, OCTAVES + 1)
    degrees = np.arange(count)[:, None]
    fit = np.where(degrees > 0, 2.0, 1.0) / count * np.cos(degrees * np.arccos(2 * _nodes(count) - 1))
    return moments @ np.stack([fit, fit * (degrees < count - 2)])


def _panel_of(edges: Array, x: Array) -> Array:
    return jnp.minimum(count_up_to(edges[1:], x), OCTAVES)


def weights_of_function(function: Callable[[Array], Array], breaks: Array, first: Array, count: int) -> Array:
    """Weights (2, panels, count) for a function that one Gauss rule resolves between the `breaks`, with h = `first`."""
    edges = first * np.append(0.0, MULTIPLES)
    points = jnp.sort(jnp.concatenate([edges, jnp.minimum(breaks, edges[-1])]))
    x, weights = gauss_points(points[:-1], points[1:], count)
    # A piece of no width still has a gradient, as its right end moves: the function's value just left of it.
    values = function(jnp.where(weights > 0, x, jnp.maximum(x * (1 - 2.0**-49), 1e-30 * first)))
    return _weights(edges, _panel_of(edges, points[:-1]), x, weights * values, count)


def weights_of_steps(positions: Array, heights: Array, first: Array, count: int) -> Array:
    """The same for the step function x ↦ the sum of the `heights` whose position exceeds x."""
    edges = first * np.append(0.0, MULTIPLES)
    panel = _panel_of(edges, positions)
    whole = jnp.append(jax.lax.cumsum(jax.ops.segment_sum(heights, panel, OCTAVES + 1)[1:], reverse=True), 0.0)
    ends = jnp.concatenate([jnp.minimum(positions, edges[-1]), edges[1:]])
    panel = jnp.concatenate([panel, np.arange(OCTAVES + 1)])
    x, weights = gauss_points(edges[panel], ends, count // 2)
    return _weights(edges, panel, x, weights * jnp.concatenate([heights, whole])[:, None], count)


class _Powers(NamedTuple):
    """Exponentials along the last axis, as diag(ones) + rest.

    A diagonal entry keeps its 1 apart until it has decayed by half, so that slow rates survive beside fast ones.
    """

    ones: Array
    rest: Array

    @staticmethod
    def at(matrix: Array, shares: Array | np.ndarray) -> "_Powers":
        """exp(matrix·share), for shares of at most 1."""

        def next_term(term: Array, degree: Array) -> tuple[Array, Array]:
            term = jnp.sum(term[:, :, None] * matrix, axis=1) / degree
            return term, term

        terms = jax.lax.scan(next_term, jnp.eye(len(matrix)), jnp.arange(1.0, _TAYLOR_TERMS + 1))[1]
        library = np if isinstance(shares, np.ndarray) else jnp
        powers = library.stack([shares**degree for degree in range(1, _TAYLOR_TERMS + 1)])
        return _Powers(jnp.ones((len(matrix), shares.size)), jnp.tensordot(terms, powers, (0, 0)))

    @property
    def _identity(self) -> np.ndarray:
        return np.eye(len(self.ones))[..., None]

    @property
    def whole(self) -> Array:
        return self.rest + self._identity * self.ones

    def squared(self) -> "_Powers":
        rest = (self.ones[:, None] + self.ones) * self.rest + product(self.rest, self.rest)
        decayed = self.ones * (jnp.sum(rest * self._identity, axis=0) < -0.5)
        return _Powers(self.ones - decayed, rest + self._identity * decayed)


def _panel(powers: Array, weights: Array, columns: Array) -> Array:
    """A panel's integral from its own left end. The last of the powers is the one across it."""
    moved = jnp.sum(powers[:, :, None, :-1] * columns[..., None], axis=1)
    return jnp.sum(moved * weights, axis=-1)


def _first_powers(matrix: Array, weights: Array) -> _Powers:
    return _Powers.at(matrix, np.append(_nodes(weights.shape[-1]), 1.0))


def integrals(matrix: Array, weights: Array, rest: Array, columns: Array) -> Array:
    """Column l is ∫ exp(A·x)·columns[:, l]·f_l(x) dx. It stops where the functions do, and has no reverse gradient.

    `matrix` is A·h, `weights` has the shape (panels, functions, nodes), and `rest` holds the integrals past the panels.
    """
    left = jax.lax.cumsum(jnp.concatenate([weights[1:].sum(-1), rest[None]]), reverse=True)
    count = jnp.sum(jnp.any(left[:-1] > 1e-19 * left[0], axis=1))

    def add(index: Array, state: tuple[_Powers, Array]) -> tuple[_Powers, Array]:
        powers, total = state
        whole = powers.whole
        return powers.squared(), total + jnp.sum(whole[..., -1:] * _panel(whole, weights[index + 1], columns), axis=1)

    powers = _first_powers(matrix, weights)
    powers, total = jax.lax.fori_loop(0, count, add, (powers, _panel(powers.whole, weights[0], columns)))
    return total + powers.whole[..., -1] @ (columns * left[count])


def integrals_beyond(matrix: Array, weights: Array, rest: Array, columns: Array) -> tuple[Array, Array]:
    """∫ exp(A·(x − y))·columns[:, l]·f_l(x) dx from y on, for y = 0 and each right end; and exp(A·y) at those ends."""

    def backwards(beyond: Array, panel: tuple[Array, Array]) -> tuple[Array, Array]:
        beyond = panel[0] + jnp.sum(panel[1][:, :, None] * beyond, axis=1)
        return beyond, beyond

    start = _first_powers(matrix, weights)
    powers = jax.lax.scan(lambda powers, _: (powers.squared(), powers.whole), start, length=OCTAVES + 1)[1]
    # The first two panels have one width.
    own = jnp.concatenate([powers[:1], powers[:-1]])
    panels = jax.vmap(_panel, (0, 0, None))(own, weights, columns), own[..., -1]
    found = jax.lax.scan(backwards, columns * rest, panels, reverse=True)[1]
    return jnp.concatenate([found, (columns * rest)[None]]), powers[..., -1]


def exponentials(matrix: Array, powers: Array, x: Array) -> Array:
    """exp(matrix·x) along the last axis, for x of 0 or more, given its `powers` at the `MULTIPLES`."""
    whole = jnp.floor(jax.lax.stop_gradient(x))

    def apply(found: Array, power: tuple[Array, Array]) -> tuple[Array, None]:
        count = jnp.floor(whole / power[1])
        return jnp.where(count != 2 * jnp.floor(count / 2), product(power[0][..., None], found), found), None

    return jax.lax.scan(apply, _Powers.at(matrix, x - whole).whole, (powers, jnp.asarray(MULTIPLES)))[0]
