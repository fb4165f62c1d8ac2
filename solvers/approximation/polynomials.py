"""Piecewise polynomials. On each piece they are held as powers of a coordinate that runs from −1 to 1."""

import math
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre, polynomial

from jaxruin.solvers.approximation.quadrature import count_up_to, gauss_rule


def powers(x: Array, count: int, axis: int = -1) -> Array:
    """x⁰ to x^(count − 1) along a new first or last axis, by squaring, which compiles to one kernel."""
    exponents = np.arange(count).reshape([-1] + [1] * x.ndim if axis == 0 else [-1])
    square, product = jnp.expand_dims(x, axis), jnp.ones(())
    for bit in range((count - 1).bit_length()):
        product, square = product * jnp.where(exponents >> bit & 1, square, 1.0), square * square
    return product


def lagrange_weights(offset: Array, count: int) -> list[Array]:
    """The weights of the values at 0, 1, …, count − 1 in the polynomial through them, read at `offset`."""
    others = [[k for k in range(count) if k != j] for j in range(count)]
    return [
        jnp.asarray(math.prod(offset - k for k in rest)) / math.prod(j - k for k in rest)
        for j, rest in enumerate(others)
    ]


def coordinate(x: Array, low: Array, width: Array) -> Array:
    return 2 * (x - low) / jnp.where(width > 0, width, 1.0) - 1


def locate(edges: Array, x: Array) -> tuple[Array, Array]:
    """The piece that holds each x, and its coordinate there. An edge belongs to the piece on its right."""
    piece = jnp.clip(count_up_to(edges, x) - 1, 0, edges.size - 2)
    return piece, coordinate(x, edges[piece], edges[piece + 1] - edges[piece])


@cache
def legendre_powers(count: int) -> np.ndarray:
    """Row n holds the coefficients of Legendre's polynomial Pₙ."""
    return np.array([np.pad(legendre.leg2poly(row), (0, count))[:count] for row in np.eye(count)])


@cache
def legendre_fit(nodes: int, count: int) -> np.ndarray:
    """Takes values at the Gauss nodes to the first `count` Legendre coefficients."""
    points, weights = gauss_rule(nodes)
    return weights[:, None] * legendre.legvander(2 * points - 1, count - 1) * (2 * np.arange(count) + 1)


def fit_matrix(nodes: int, count: int) -> np.ndarray:
    """The same, to the coefficients of the powers."""
    return legendre_fit(nodes, count) @ legendre_powers(count)


class Element(NamedTuple):
    """The tables of an element of unit width on which y′ = Σ gₙ·Pₙ, so that y = y(0) + Σ gₙ·∫Pₙ.

    `shapes` holds the coefficients of 1 and of each ∫Pₙ. The next three are values at the Gauss `nodes`, one row a
    node, and `tests` is Pₙ there times the weights. `by_parts` takes a function at the left end and at the `radau`
    points, the last of which is the right end, to the integrals of its derivative against each Pₙ.
    """

    shapes: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray
    nodes: np.ndarray
    tests: np.ndarray
    at_left: np.ndarray
    radau: np.ndarray
    by_parts: np.ndarray


@cache
def element(degree: int) -> Element:
    nodes, weights = gauss_rule(degree)
    identity, at_left = np.eye(degree), (-1.0) ** np.arange(degree)
    integrals = polynomial.polyint(legendre_powers(degree), lbnd=-1, scl=0.5, axis=1)
    shapes = np.vstack([np.eye(1, degree + 1), integrals])
    values = polynomial.polyvander(2 * nodes - 1, degree) @ shapes.T
    slopes = legendre.legvander(2 * nodes - 1, degree - 1)
    derivatives = legendre.legder(identity, scl=2)

    radau = np.append(np.sort(legendre.legroots(np.append(np.zeros(degree - 1), [-1, 1])).real)[:-1], 1.0)
    radau_weights = np.linalg.solve(legendre.legvander(radau, degree - 1).T, identity[0])
    by_parts = np.column_stack([-at_left, identity[-1] - legendre.legval(radau, derivatives) * radau_weights])
    curvatures = legendre.legval(2 * nodes - 1, derivatives).T
    return Element(shapes, values, slopes, curvatures, nodes, slopes.T * weights, at_left, (radau + 1) / 2, by_parts)
