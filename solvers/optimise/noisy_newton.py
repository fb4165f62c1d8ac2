"""A constrained minimum in the unit box from noisy gradients, with its standard error.

Near a minimum, noisy values differ by less than their error long before gradients do. So Newton's method looks for the
point at which the gradients meet the Karush–Kuhn–Tucker conditions. Its curvature is a difference of gradients over a
few standard errors of the point, and the delta method carries their noise to the point.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.quadratic_step import optimality_matrix, quadratic_step
from jaxruin.solvers.tracing.pytrees import either

_MOST_ROUNDS = 10
_FIRST_REACH, _WIDEST_REACH, _NARROWEST_REACH = 0.04, 0.25, 1e-4
_ERRORS_IN_A_REACH = 4


class Observation(NamedTuple):
    """The loss and the constraint's excess, which is to be at most zero, along the first axis of each field."""

    heights: Estimate
    slopes: Array  # (2, variables)
    noise: Array  # (2, terms, variables): the independent terms of the slopes' errors


class NoisyMinimum(NamedTuple):
    point: Array
    errors: Array
    curvature: Array
    """That of the Lagrangian, made convex."""
    multiplier: Array
    is_feasible: Array
    settled: Array
    evaluations: Array


class _State(NamedTuple):
    found: NoisyMinimum
    reach: Array
    radius: Array
    step: Array


def _convex(curvature: Array, slope: Array, scale: Array) -> tuple[Array, Array]:
    """The nearest matrix that curves upwards in every direction, and whether it did so already."""
    scales = jnp.outer(scale, scale)
    values, vectors = jnp.linalg.eigh(curvature * scales)
    least = 1e-9 * jnp.maximum(jnp.abs(values).max(), jnp.abs(slope * scale).max()) + 1e-300
    return (vectors * jnp.maximum(jnp.abs(values), least)) @ vectors.T / scales, values[0] > least


def _advance(state: _State, seen: Observation, spans: Array, is_fixed: Array) -> _State:
    """`seen` holds the point, the lower neighbours and the upper ones, which lie `spans` apart."""
    point, size = state.found.point, spans.size
    here = jax.tree.map(lambda rows: rows[0], seen)
    (slope, normal), margin = here.slopes, here.heights.error[1]
    bends = (seen.slopes[1 + size :] - seen.slopes[1 : 1 + size]) / spans[:, None, None]
    low, high = jnp.maximum(-point, -state.radius), jnp.minimum(1 - point, state.radius)
    # The constraint is to hold with its error added. One that is out of reach is approached.
    excess = here.heights.value[1] + margin
    nearest = 0.9 * jnp.minimum(normal * low, normal * high).sum()

    def solve(multiplier: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
        curvature, pressure = bends[:, 0] + multiplier * bends[:, 1], slope + multiplier * normal
        free = ~(is_fixed | ((point == 0) & (pressure > 0)) | ((point == 1) & (pressure < 0)))
        largest = jnp.abs(curvature * jnp.outer(spans, spans)).max() + jnp.abs(pressure * spans).max()
        # Across an active constraint, and in a variable that is held, the curvature is of no account.
        across = jnp.where(multiplier > 0, 10 * largest / jnp.sum((normal * spans) ** 2), 0.0)
        curvature = (curvature + curvature.T) / 2 + across * jnp.outer(normal, normal)
        curvature = jnp.where(jnp.outer(free, free), curvature, jnp.diag(largest / spans**2))
        curvature, is_convex = _convex(curvature, slope, spans)
        shift = across * jnp.maximum(-excess, nearest) * normal
        step, multiplier = quadratic_step(slope - shift, curvature, low, high, normal, jnp.maximum(-excess, nearest))
        return multiplier, (step, curvature, is_convex)

    # The curvature needs the multiplier, so the step is found twice.
    multiplier, passes = jax.lax.scan(solve, jnp.zeros(()), length=2)
    step, curvature, is_convex = jax.tree.map(lambda rows: rows[-1], passes)
    step = jnp.where(is_fixed, 0.0, step)
    moved = jnp.where(step >= 1 - point, 1.0, point + step)
    held, is_active = is_fixed | (moved == 0) | (moved == 1), multiplier > 0

    terms = here.noise[0] + multiplier * here.noise[1]
    inverse = jnp.linalg.inv(optimality_matrix(curvature, normal, jnp.append(held, ~is_active)))
    from_slopes = jnp.linalg.norm((terms * ~held) @ inverse[:-1, :-1].T, axis=0)
    from_limit = is_active * jnp.abs(inverse[:-1, -1]) * margin
    # How the two correlate is not known. The margin counts once more, as a bias.
    errors = jnp.hypot(from_slopes + from_limit, from_limit)
    unsure = jnp.maximum(2 * jnp.linalg.norm(terms, axis=0) - jnp.abs(slope + multiplier * normal), 0.0)
    own_bend = jnp.abs(jnp.diag(bends[:, 0] + multiplier * bends[:, 1]))
    errors = jnp.where(held, jnp.where(is_fixed | (unsure == 0), 0.0, unsure / own_bend), errors)

    wanted = jnp.maximum(_ERRORS_IN_A_REACH * errors, _NARROWEST_REACH)
    is_resolved = (~held).sum() == is_active
    is_resolved |= is_convex & jnp.all(held | ((wanted <= 2 * state.reach) & (state.reach <= 4 * wanted)))
    rests = jnp.all((jnp.abs(step) <= 2 * errors + 1e-9) & (jnp.abs(step) < state.radius))
    is_feasible = -excess >= nearest
    is_stuck = ~is_feasible & (-normal @ step <= margin / 10)
    turned = step * state.step < 0
    found = NoisyMinimum(
        point=moved,
        errors=jnp.where(is_resolved, jnp.fmin(jnp.hypot(errors, step / 4), 1.0), 1.0),
        curvature=curvature,
        multiplier=multiplier,
        is_feasible=is_feasible,
        settled=jnp.where(is_feasible, rests & is_resolved, is_stuck),
        evaluations=state.found.evaluations + 1 + 2 * size,
    )
    reach = jnp.clip(jnp.fmin(wanted, _WIDEST_REACH), state.reach / 8, 3 * state.reach)
    radius = jnp.where(turned, jnp.maximum(jnp.abs(step) / 2, jnp.fmin(wanted, state.radius)), state.radius)
    # A point at which the functions do not exist is left for one halfway back.
    back = state.found._replace(point=point - state.step / 2, errors=jnp.ones(size), evaluations=found.evaluations)
    retreat = _State(back, state.reach / 2, state.radius / 2, state.step / 2)
    return either(jnp.isfinite(step.sum() + bends.sum()), _State(found, reach, radius, step), retreat)


def polish(
    observe: Callable[[Array], Observation], start: Array, is_fixed: Array, wanted: Array | bool = True
) -> NoisyMinimum:
    """The minimum near `start`. `observe` should use the same random numbers at every point."""
    size = start.size

    def turn(state: _State) -> _State:
        point = state.found.point
        # A function need not exist on a bound, so only a point that is there is tried there.
        below, above = jnp.minimum(state.reach, point / 2), jnp.minimum(state.reach, (1 - point) / 2)
        points = point + jnp.concatenate([jnp.zeros((1, size)), -jnp.diag(below), jnp.diag(above)])
        return _advance(state, jax.lax.map(observe, points), below + above, is_fixed)

    def goes_on(state: _State) -> Array:
        return wanted & ~state.found.settled & (state.found.evaluations < _MOST_ROUNDS * (1 + 2 * size))

    no, ones = jnp.asarray(False), jnp.ones(size)
    unknown = NoisyMinimum(start, ones, jnp.eye(size), jnp.zeros(()), no, no, jnp.zeros((), int))
    return jax.lax.while_loop(goes_on, turn, _State(unknown, _FIRST_REACH * ones, 0.15 * ones, 0 * ones)).found
