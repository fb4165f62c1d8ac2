"""Batched scalar roots with implicit gradients. Functions act elementwise on arrays."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.estimate import EPSILON, Estimate
from jaxruin.solvers.tracing.compiling import is_final
from jaxruin.solvers.tracing.known_root import root_and_tangent

Function = Callable[[Array], Array]
MAX_STEPS = 200


def with_slope(function: Function, x: Array) -> tuple[Array, Array]:
    """An elementwise function and its derivative."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def implicit(function: Function, root: Array, moves: ArrayLike = True, coupled: bool = False) -> Array:
    """Give a known root of `function` its derivatives of every order. Where `moves` is false they are zero.

    A `coupled` function is not elementwise, but a system of equations along the last axis.
    """
    root = jax.lax.stop_gradient(root)
    # Unlike `lax.custom_root`, this traces no derivative until one is wanted, and none in what is held fixed.
    traced = jax.make_jaxpr(function)(root)
    jaxpr = traced.jaxpr

    @jax.custom_jvp
    def known(root: Array, moves: ArrayLike, *constants: Array) -> Array:
        return root

    def residual(x: Array, *constants: Array) -> Array:
        return jax.core.eval_jaxpr(jaxpr, constants, x)[0]

    known.defjvp(lambda primals, tangents: root_and_tangent(primals, tangents, residual, coupled), symbolic_zeros=True)
    return known(root, moves, *traced.consts)


def frozen(function: Function, example: Array) -> Function:
    """The same function with no gradient in what it closes over, so that a `while_loop` may call it."""
    converted, constants = jax.closure_convert(function, example)
    constants = jax.lax.stop_gradient(constants)
    return lambda x: converted(x, *constants)


def convex_root(function: Function, start: Array) -> Array:
    """The largest root of a convex function, by Newton's method (order 2) from a `start` above it. No gradient."""
    start = jax.lax.stop_gradient(start)
    function = frozen(function, start)

    def step(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        x, active, count = state
        value, slope = with_slope(function, x)
        move = jnp.where(active & (slope > 0), value / slope, 0.0)
        # Convergence is quadratic, so after a step this small the error is below rounding.
        return x - move, jnp.abs(move) > 1e-9 * jnp.abs(x), count + 1

    initial = (start, jnp.ones(start.shape, bool), 0)
    return jax.lax.while_loop(lambda state: state[1].any() & (state[2] < MAX_STEPS), step, initial)[0]


def complex_root(function: Function, least: Array) -> tuple[Array, Array]:
    """A root of an analytic function with a real part of at least `least`, and whether it was found.

    Newton's method, from `least` itself. The root has implicit gradients.
    """
    start = jax.lax.stop_gradient(least) + 0j
    fixed = frozen(function, start)

    def step(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        z, _, count = state
        value, slope = with_slope(fixed, z)
        moved = z - value / slope
        return (
            jax.lax.complex(jnp.maximum(moved.real, start.real), moved.imag),
            jnp.abs(moved - z) > 1e-8 * jnp.abs(z),
            count + 1,
        )

    root, active, _ = jax.lax.while_loop(lambda state: state[1] & (state[2] < 40), step, (start, jnp.asarray(True), 0))
    return implicit(function, root), ~active & jnp.isfinite(root)


class _Bracket(NamedTuple):
    newest: Array
    newest_value: Array
    other: Array
    other_value: Array
    trial: Array
    active: Array
    steps: Array


def bracketed_root(function: Function, low: ArrayLike, high: ArrayLike, width: ArrayLike = 0.0) -> Array:
    """Where `function` turns from negative at `low` to positive at `high`, to within `width`. No gradient.

    Chandrupatla's method: inverse quadratic interpolation (order 1.84) where that is safe, else bisection. The ends
    are never evaluated, the function may jump, and NaN counts as positive.
    """
    low, high, width = jnp.broadcast_arrays(*jax.lax.stop_gradient([jnp.asarray(x, float) for x in (low, high, width)]))
    function = frozen(function, low)

    def step(state: _Bracket) -> _Bracket:
        x, value = state.trial, function(state.trial)
        value = jnp.where(jnp.isnan(value), jnp.inf, value)
        same_side = (value < 0) == (state.newest_value < 0)
        other = jnp.where(same_side, state.other, state.newest)
        other_value = jnp.where(same_side, state.other_value, state.newest_value)
        dropped = jnp.where(same_side, state.newest, state.other)
        dropped_value = jnp.where(same_side, state.newest_value, state.other_value)

        spread, rise = (x - other) / (dropped - other), (value - other_value) / (dropped_value - other_value)
        parabola = value / (other_value - value) * dropped_value / (other_value - dropped_value) + (dropped - x) / (
            other - x
        ) * value / (dropped_value - value) * other_value / (dropped_value - other_value)
        safe = (rise**2 < spread) & ((1 - rise) ** 2 < 1 - spread) & jnp.isfinite(parabola)
        least = (width / 2 + EPSILON * jnp.abs(x)) / jnp.abs(other - x)
        trial = x + jnp.clip(jnp.where(safe, parabola, 0.5), least, 1 - least) * (other - x)
        moved = _Bracket(x, value, other, other_value, trial, (least < 0.5) & (value != 0), state.steps)
        return jax.tree.map(lambda new, old: jnp.where(state.active, new, old), moved, state)._replace(
            steps=state.steps + 1
        )

    unknown = jnp.full_like(low, jnp.inf)
    initial = _Bracket(low, -unknown, high, unknown, (low + high) / 2, high > low, jnp.asarray(0))
    end = jax.lax.while_loop(lambda state: state.active.any() & (state.steps < MAX_STEPS), step, initial)
    return jnp.where(jnp.abs(end.other_value) < jnp.abs(end.newest_value), end.other, end.newest)


def monotone_inverse(function: Callable[[Array], Estimate], high: Array, unit: Array) -> Estimate:
    """The least x in [0, high] at which a continuous increasing function is at least 0, with implicit gradients.

    The search is linear in x below `unit` and logarithmic above. `function` must accept one more trailing axis.
    """
    unit = jax.lax.stop_gradient(unit)

    def stretched(t: Array) -> Array:
        return function(unit * jnp.expm1(jnp.maximum(t, 0))).value + jnp.minimum(t, 0)

    # Continued to the left of zero, the function has a root even where it starts above 0.
    root = unit * jnp.expm1(jnp.maximum(bracketed_root(stretched, -1.0, jnp.log1p(high / unit), 1e-15), 0))
    step = 1e-4 * jnp.maximum(root, 1e-4 * unit)
    near = jax.lax.stop_gradient(function(jnp.stack([root, jnp.where(root > step, root - step, root + step)], axis=-1)))
    here, slope = near[..., 0], jnp.abs(near.value[..., 0] - near.value[..., 1]) / step
    at_zero = (root == 0) & (here.value > here.error)
    error = jnp.where(here.error < 0.1, (jnp.abs(here.value) + here.error) / slope, jnp.inf)
    root = root if is_final.value else implicit(lambda x: function(x).value, root, root > 0)
    return Estimate.rounded(root).widened(jnp.where(at_zero, 0.0, error))
