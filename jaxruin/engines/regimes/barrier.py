"""Dividends and the time of ruin under a barrier b, from the scale matrix W: both need W(u)·W′(b)⁻¹.

W grows at as many rates as there are states, but K(x) = W(x)·exp(R·x) is bounded. With r the renewal density of the
ladder heights, which decays, W′ = r − W·R, and so

    W(u)·W′(b)⁻¹ = K(u)·exp(R·(b − u))·(r(b)·exp(R·b) − K(b)·R)⁻¹.

Inverting F(s)⁻¹ on a window leaves out the terms of the poles right of its line. What comes back, times exp(R·x), is
K less a constant matrix. That is zero in the lowest octave, and the others get it from K's continuity.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.regimes.inversion import HIGHEST, LOWEST, Line, Solver, Terms, Unknown
from jaxruin.engines.regimes.passage import Passage
from jaxruin.engines.regimes.ruin import mixed, near_zero, ruin_unknown, shortfall
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.linalg.dyadic import exponentials, product

_CHAINED = np.arange(HIGHEST + 1)


def _scale(passage: Passage) -> Unknown:
    count = len(passage.rates)

    def transform(line: Line) -> tuple[Array, Array]:
        size = jnp.abs(line.inverse.real) + jnp.abs(line.inverse.imag)
        return line.inverse, product(size, product(line.matrix_size, size))

    def kinks(terms: Terms) -> Array:
        return -product(passage.arrivals[..., None] * terms.stop_loss, passage.following[..., None])

    return Unknown(transform, kinks, (count, count))


def _renewal(passage: Passage) -> Unknown:
    """r, up to the factor `following`. It jumps at each atom, and has a kink there and at each sum of two."""
    arrivals, following = passage.arrivals[..., None], passage.following

    def kinks(terms: Terms) -> Array:
        assert terms.tail is not None and terms.pairs is not None and terms.resolves is not None
        once = arrivals * terms.stop_loss
        second = product(passage.rates[..., None], once) - product(once, (following @ passage.gap)[..., None])
        second += product(arrivals, (following @ passage.arrivals)[..., None] * terms.pairs)
        return arrivals * terms.tail + terms.resolves * second

    identity = jnp.eye(len(following))
    return Unknown(lambda line: line.solved(passage.gap, line.s, identity), kinks, passage.arrivals.shape)


def _renewal_near_zero(solver: Solver, passage: Passage, level: Array) -> Estimate:
    fixed = jax.lax.stop_gradient(level)
    start = passage.gap + passage.arrivals * solver.claims.tail(fixed)
    density = solver.claims.density(fixed + 1e-100 * solver.first)
    slope = (start @ passage.following - passage.matrix) @ start
    value = start + level * slope - (level - fixed) * passage.arrivals * density
    return Estimate(value, 16 * EPSILON * (jnp.abs(start) + jnp.abs(passage.gap)) + level * jnp.abs(slope))


def _times(left: Estimate, right: Array) -> Estimate:
    """Products in the first two axes, as `product`."""
    error = product(left.error + 4 * EPSILON * jnp.abs(left.value), jnp.abs(right))
    return Estimate(product(left.value, right), error)


class _Points(NamedTuple):
    """The capitals, the barrier, and for each octave from 0 on its upper end and then its lower one."""

    x: Array
    octaves: Array
    terms: Terms | None
    at_level: Terms | None


def _solve(solver: Solver, passage: Passage, points: _Points, is_ruin: bool) -> Estimate:
    count, matrix = points.x.size - 2 * _CHAINED.size, passage.matrix
    x, octaves, level = points.x[:count], points.octaves[:count], points.x[count - 1]
    wanted = [(_scale(passage), *points[:3]), (_renewal(passage), x[-1:], octaves[-1:], points.at_level)]
    if is_ruin:
        terms = jax.tree.map(lambda rows: rows[:, :count], points.terms)
        wanted.append((ruin_unknown(passage, solver.back), x, octaves, terms))
    scale, renewal, *ruin = solver.values(passage, wanted)
    is_tiny = octaves < LOWEST
    renewal = select(is_tiny[-1], _renewal_near_zero(solver, passage, level)[..., None], renewal)
    start = passage.gap + passage.arrivals * solver.claims.tail(jnp.zeros(()))
    tangent = jnp.eye(len(matrix))[..., None] + (start @ passage.following - matrix)[..., None] * x
    near = select(
        is_tiny, Estimate(tangent, jnp.broadcast_to(2 * solver.fastest * x, tangent.shape)), scale[..., :count]
    )

    # Where two octaves meet, the constant changes by what the two windows differ.
    tops, bottoms = scale[..., count : count + _CHAINED.size - 1], scale[..., count + _CHAINED.size + 1 :]
    changes = _times(tops - bottoms, jnp.moveaxis(passage.powers[: _CHAINED.size - 1], 0, -1))
    is_passed = _CHAINED[1:, None] <= octaves
    changes = select(_CHAINED[1:] <= octaves[-1], changes, 0.0)
    constant = Estimate(changes.value @ is_passed, changes.error @ is_passed)

    powers = exponentials(matrix * solver.first, passage.powers, jnp.append(level - x, level) / solver.first)
    across = powers[..., -1:]
    # K(u)·exp(R·(b − u)), which at u = b is K(b).
    ahead = _times(near, across) + _times(constant, powers[..., :-1])
    density = _times(renewal, passage.following[..., None])
    arriving = _times(density, across)[..., 0]

    # Dividing by K(b) first keeps a row of R that is zero from drowning the small row beside it.
    per_bounded = jnp.linalg.inv(ahead.value[..., -1])
    inverse = jnp.linalg.inv(per_bounded @ arriving.value - matrix) @ per_bounded
    slope = (
        _times(renewal, shortfall(passage)[:, None, None])[:, 0, 0] if is_ruin else Estimate.of(np.ones(len(matrix)))
    )
    weights = inverse @ slope.value
    turned = per_bounded @ (arriving.value @ weights - slope.value)
    missed = slope.error + arriving.error @ jnp.abs(weights) + ahead.error[..., -1] @ jnp.abs(turned)
    found = _times(ahead, weights[:, None, None])[:, 0]
    influence = product(solver.back[..., None], product(ahead.value, inverse[..., None]))
    found = mixed(solver.back, found).widened(jnp.sum(jnp.abs(influence) * missed[:, None], axis=1))
    # These errors are of the first order, which says nothing once they could make the matrix singular.
    strain = jnp.sum(jnp.abs(inverse).T * arriving.error)
    found = found.widened(jnp.where(strain < 0.1, 0.0, jnp.inf))
    if is_ruin:
        found += select(is_tiny, near_zero(solver, passage, x), ruin[0][:, 0])
    return found[:, :-1]


def under_barrier(solver: Solver, kept: Array, level: Array, is_ruin: bool) -> Estimate:
    """The dividends, or with `is_ruin` the transform of the time of ruin, in rows for the states."""
    x = jnp.append(kept, level)
    chained = jnp.where(solver.octave(level) >= _CHAINED, _CHAINED, LOWEST - 1)
    ends = solver.end(jnp.asarray(_CHAINED))
    everywhere = jnp.concatenate([x, ends, ends / 2])
    octaves = jnp.concatenate([solver.octave(x), chained, chained])
    points = _Points(everywhere, octaves, solver.terms_at(everywhere), solver.terms_at(level[None], with_pairs=True))
    return solver.checked(lambda passage: _solve(solver, passage, points, is_ruin))
