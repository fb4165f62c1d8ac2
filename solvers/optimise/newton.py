"""Local minima of smooth functions of a few variables, by Newton's method (order 2) with backtracking."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.tracing.pytrees import either

MAX_STEPS = 300
Objective = Callable[[Array], tuple[Array, Array]]
"""Gives the height at a point, and whether the point lies in the region where the search may go on."""


class Minimum(NamedTuple):
    """Where a search ended. It has `settled` if the gradient vanishes there, and is not `inside` if it ran off."""

    place: Array
    height: Array
    hessian: Array
    settled: Array
    inside: Array


class _Point(NamedTuple):
    place: Array
    height: Array
    hessian: Array
    inside: Array
    step: Array
    gain: Array
    """Twice the fall that the full step promises."""


def _examine(objective: Objective, place: Array) -> _Point:
    def with_gradient(x: Array) -> tuple[Array, tuple[Array, ...]]:
        gradient, found = jax.jacfwd(lambda y: ((both := objective(y))[0], both), has_aux=True)(x)
        return gradient, (gradient, *found)

    hessian, (gradient, height, inside) = jax.jacfwd(with_gradient, has_aux=True)(place)
    # Scaling makes the step independent of the variables' units, and absolute curvatures make it go downhill.
    scale = jnp.sqrt(jnp.maximum(jnp.abs(jnp.diagonal(hessian)), 1e-30))
    curvatures, axes = jnp.linalg.eigh(hessian / scale / scale[:, None])
    step = -axes @ ((gradient / scale) @ axes / jnp.maximum(jnp.abs(curvatures), 1e-13)) / scale
    gain = -gradient @ step
    return _Point(place, jnp.where(jnp.isfinite(height + gain), height, jnp.inf), hessian, inside, step, gain)


def newton_minimum(objective: Objective, start: Array, tolerance: float) -> Minimum:
    """Descend until less than `tolerance` is left to gain, by steps of at most 1 in each variable. No gradient.

    A height that is not finite counts as a wall. The objective and its derivatives are compiled once.
    """

    def advance(state: tuple[_Point, Array, Array, Array]) -> tuple[_Point, Array, Array, Array]:
        best, share, _, count = state
        trial = _examine(objective, best.place + share * best.step / jnp.maximum(jnp.abs(best.step).max(), 1.0))
        # Near the minimum a fall is lost in the rounding of the height, but the gradient still shows it.
        level = (trial.height <= best.height + 1e-13 * jnp.abs(best.height)) & (trial.gain < best.gain / 2)
        better = (trial.height < best.height) | (level & jnp.isfinite(trial.height))
        # One step more is taken after the tolerance is met, which squares the error.
        done = (best.gain < tolerance) | (better & best.inside & ~trial.inside) | (share < 1e-12)
        best = either(better, trial, best)
        share = jnp.where(better, jnp.minimum(3 * share, 1.0), share / 4)
        return best, share, ~done & jnp.isfinite(best.height), count + 1

    far, still = jnp.asarray(jnp.inf), jnp.zeros_like(start)
    first = _Point(start, far, jnp.full(start.shape * 2, jnp.nan), jnp.asarray(False), still, far)
    state = (first, jnp.asarray(1.0), jnp.asarray(True), jnp.asarray(0))
    end = jax.lax.while_loop(lambda state: state[2] & (state[3] < MAX_STEPS), advance, state)[0]
    return Minimum(end.place, end.height, end.hessian, end.gain < tolerance, end.inside)
