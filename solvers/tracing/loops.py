"""Loops whose length depends on traced numbers, and that have reverse gradients all the same."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.tracing.pytrees import Tree, either


@jax.custom_batching.custom_vmap
def anywhere(flags: Array) -> Array:
    """Whether any flag is set, in the whole batch under `vmap`. A `cond` on it stays a real branch there."""
    return flags.any()


@anywhere.def_vmap
def _in_the_batch(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return anywhere(flags), False


def _if_needed(needed: Array, change: Callable[[Tree], Tree], state: Tree) -> Tree:
    return jax.lax.cond(anywhere(needed), change, lambda state: state, state)


def repeat(step: Callable[[Array, Tree], Tree], state: Tree, count: Array, most: int) -> Tree:
    """`state = step(index, state)` for `count` indices, or `most` if that is less. A gradient stores √most states."""
    side, count = math.isqrt(most - 1) + 1, jnp.minimum(jax.lax.stop_gradient(count), most)

    def turn(state: Tree, index: Array) -> tuple[Tree, None]:
        return either(index < count, step(index, state), state), None

    def block(state: Tree, first: Array) -> tuple[Tree, None]:
        indices = first + jnp.arange(side)
        return _if_needed(first < count, lambda state: jax.lax.scan(turn, state, indices)[0], state), None

    return jax.lax.scan(jax.checkpoint(block), state, side * jnp.arange(side))[0]


def zoom(
    solve: Callable[[Array], tuple[Estimate, Array]],
    reaches: Array,
    levels: int,
    tolerance: float,
    unit: ArrayLike,
    shrink: float = 4.0,
) -> Estimate:
    """Answer points of very different sizes from grids of up to `levels` lengths.

    `solve(top)` answers the points whose `reaches` are at most `top`, and tells how far each really reaches. A point
    goes on to a shorter grid while it misses the tolerance and needs one that is `shrink` times shorter.
    """
    reaches = jax.lax.stop_gradient(reaches)
    if levels == 1:
        return solve(reaches.max())[0]

    def level(state: tuple[Estimate, Array, Array]) -> tuple[Estimate, Array, Array]:
        best, reaches, pending = state
        top = jnp.max(jnp.where(pending, reaches, reaches.min()))
        found, needed = solve(top)
        found = Estimate(found.value, jnp.where(jnp.isnan(found.value + found.error), jnp.inf, found.error))
        best = select(pending & (found.error <= best.error), found, best)
        reaches = jnp.where(pending, jnp.fmin(reaches, jax.lax.stop_gradient(needed)), reaches)
        done = best.error <= tolerance * jnp.maximum(jnp.abs(best.value), unit)
        return best, reaches, pending & ~done & (reaches < top / shrink)

    unknown = Estimate(jnp.full(reaches.shape, jnp.nan, float), jnp.full(reaches.shape, jnp.inf, float))
    start = (unknown, reaches, jnp.ones(reaches.shape, bool))
    return jax.lax.scan(lambda state, _: (_if_needed(state[2], level, state), None), start, length=levels)[0][0]


def while_needed(needed: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree, most: int) -> Tree:
    """`state = step(state)` while any flag of `needed(state)` is set, for up to about `most` steps.

    Under `vmap` all go on until the last is done, so a step must leave a finished state as it is.
    """
    side = math.isqrt(most - 1) + 1

    def repeated(change: Callable[[Tree], Tree]) -> Callable[[Tree], Tree]:
        turn = jax.checkpoint(lambda state, _: (_if_needed(needed(state), change, state), None))
        return lambda state: jax.lax.scan(turn, state, length=side)[0]

    return repeated(repeated(step))(state)
