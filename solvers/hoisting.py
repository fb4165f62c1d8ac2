"""Doing beforehand the part of a function that does not depend on its argument."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array
from jax.extend.core import Literal, jaxpr_as_fun


def moving_part(function: Callable[[Array], Array], example: Array) -> Callable[[Array], Array]:
    """The same function, running only what depends on its argument, and that without its custom derivatives."""
    traced = jax.make_jaxpr(function)(example)
    (argument,), (result,) = traced.jaxpr.invars, traced.jaxpr.outvars
    fixed = dict(zip(traced.jaxpr.constvars, traced.consts, strict=True))

    def read(values: dict[Any, Any], variable: Any) -> Any:
        return variable.val if isinstance(variable, Literal) else values[variable]

    def run(equation: Any, values: dict[Any, Any], is_moving: bool) -> None:
        primitive, inputs = equation.primitive, [read(values, variable) for variable in equation.invars]
        if is_moving and primitive.name == "custom_jvp_call":
            outputs = jaxpr_as_fun(equation.params["call_jaxpr"])(*inputs)
        else:
            outputs = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
        values.update(zip(equation.outvars, outputs if primitive.multiple_results else [outputs], strict=True))

    moving = []
    for equation in traced.jaxpr.eqns:
        if all(isinstance(variable, Literal) or variable in fixed for variable in equation.invars):
            run(equation, fixed, is_moving=False)
        else:
            moving.append(equation)

    def rest(x: Array) -> Array:
        values = fixed | {argument: x}
        for equation in moving:
            run(equation, values, is_moving=True)
        return read(values, result)

    return rest
