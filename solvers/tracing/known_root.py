"""A root that keeps its derivatives of every order, also inside a loop.

Reverse mode through `scan` replaces a `custom_jvp` by its body. A root would then be a constant to the next derivative,
which comes out wrong without a word. A primitive is never replaced.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Residual = Callable[..., Array]
"""`residual(x, *constants)`, elementwise in x, or if it is `coupled` a system of equations along the last axis."""

_known_root = Primitive("known_root")


def root_and_tangent(
    primals: Sequence[Array], tangents: Sequence[Array], residual: Residual, coupled: bool = False
) -> tuple[Array, Array]:
    """The implicit function theorem for `primals` = (root, whether it moves, *constants)."""
    root, moves, *constants = primals
    x = _known_root.bind(root, jnp.broadcast_to(moves, root.shape), *constants, residual=residual, coupled=coupled)
    moving = {i: tangent for i, tangent in enumerate(tangents[2:]) if not isinstance(tangent, SymbolicZero | ad.Zero)}

    def at(x: Array, moved: dict[int, Array]) -> Array:
        return residual(x, *(moved.get(i, constant) for i, constant in enumerate(constants)))

    def slope_along(direction: Array) -> Array:
        return jax.jvp(lambda x: at(x, {}), (x,), (jnp.broadcast_to(direction, x.shape),))[1]

    _, push = jax.jvp(lambda moved: at(x, moved), ({i: constants[i] for i in moving},), (moving,))
    if coupled:
        identity, moves = jnp.eye(x.shape[-1]), jnp.broadcast_to(moves, x.shape)[..., None]
        inverse = jnp.linalg.inv(jnp.where(moves, jax.vmap(slope_along, out_axes=-1)(identity), identity))
        return x, -jnp.sum(jnp.where(moves, inverse, 0.0) * push[..., None, :], axis=-1)
    slope = slope_along(jnp.ones_like(x))
    return x, -push * jnp.where(moves, 1 / jnp.where(moves, slope, 1.0), 0.0)


def _batched(
    arrays: Sequence[Array], axes: Sequence[int | None], residual: Residual, coupled: bool
) -> tuple[Array, int]:
    size = next(array.shape[axis] for array, axis in zip(arrays, axes, strict=True) if axis is not None)
    root, moves = (
        jnp.broadcast_to(array, (size, *jnp.shape(array))) if axis is None else jnp.moveaxis(array, axis, 0)
        for array, axis in zip(arrays[:2], axes[:2], strict=True)
    )
    return _known_root.bind(root, moves, *arrays[2:], residual=jax.vmap(residual, (0, *axes[2:])), coupled=coupled), 0


def _root(root: Array, *others: Array, residual: Residual, coupled: bool) -> Array:
    return root


_known_root.def_impl(_root)
_known_root.def_abstract_eval(_root)
mlir.register_lowering(_known_root, mlir.lower_fun(_root, multiple_results=False))
batching.primitive_batchers[_known_root] = _batched
ad.primitive_jvps[_known_root] = root_and_tangent
