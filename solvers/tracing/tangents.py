"""Terms that are nothing in a value and count in its derivative alone."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Jaxpr, jaxprs_in_params
from jax.typing import ArrayLike

Moving = TypeVar("Moving")
Fixed = TypeVar("Fixed")

_JUMPING = frozenset({"lt", "le", "gt", "ge", "sign", "floor", "ceil", "round", "rem", "argmax", "argmin"})


@jax.custom_jvp
def tangent_of(x: ArrayLike) -> Array:
    """Zero, with the derivative of x. Unlike x − stop_gradient(x) it is a constant, and costs a value nothing."""
    return jnp.zeros_like(x, float)


tangent_of.defjvps(lambda tangent, _, x: tangent)


def from_tangents(function: Callable[[Moving, Fixed], Array], moving: Moving, fixed: Fixed) -> Array:
    """Zeros, whose tangent is function(the tangents of `moving`, `fixed`).

    The function need not be linear, so this serves forward mode alone. It may close over no arrays.
    """
    shape = jax.eval_shape(function, moving, fixed).shape
    zeros = jax.custom_jvp(lambda moving, fixed: jnp.zeros(shape))
    zeros.defjvp(lambda primals, tangents: (jnp.zeros(shape), function(tangents[0], primals[1])))
    return zeros(moving, jax.lax.stop_gradient(fixed))


def undefined_along(x: ArrayLike, where: ArrayLike) -> Array:
    """Zero, with a tangent of NaN `where` x moves."""
    return from_tangents(lambda dx, at: jnp.where(at & (dx != 0), jnp.nan, 0.0), jnp.asarray(x, float), where)


@jax.custom_jvp
def square_root(x: Array) -> Array:
    """In forward mode, a zero that does not move has no infinite derivative."""
    return jnp.sqrt(x)


square_root.defjvps(lambda tangent, root, x: jnp.where(tangent == 0, 0.0, tangent / (2 * root)))


def may_be_discontinuous(function: Callable[..., ArrayLike], arguments: int) -> bool:
    """Whether a function of so many numbers compares or rounds anything. `maximum` and `abs` do not count."""

    def can_jump(jaxpr: Jaxpr) -> bool:
        return any(
            step.primitive.name in _JUMPING
            or (step.primitive.name == "convert_element_type" and jnp.issubdtype(step.params["new_dtype"], jnp.integer))
            # A function with a derivative of its own, such as softplus, compares only to be accurate.
            or (step.primitive.name != "custom_jvp_call" and any(map(can_jump, jaxprs_in_params(step.params))))
            for step in jaxpr.eqns
        )

    return can_jump(jax.make_jaxpr(lambda *numbers: function(*numbers))(*[jnp.zeros(())] * arguments).jaxpr)
