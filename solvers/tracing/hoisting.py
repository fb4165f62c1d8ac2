"""Doing beforehand the part of a function that does not depend on its argument."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var, jaxpr_as_fun

Rest = Callable[..., list[Array]]
_WORTH_ENTERING = 100
# XLA folds these into whatever reads them, which is quicker than reading their result.
_FREE = ("broadcast_in_dim", "iota")


def hoisted(traced: ClosedJaxpr, inputs: Sequence[Array | None], keeps_derivatives: bool = True) -> Rest:
    """Run what follows from the `inputs` that are not None. Gives the rest, as a function of the others."""
    jaxpr = traced.jaxpr
    fixed = dict(zip(jaxpr.constvars, traced.consts, strict=True))
    fixed |= {variable: value for variable, value in zip(jaxpr.invars, inputs, strict=True) if value is not None}
    open_inputs = [variable for variable in jaxpr.invars if variable not in fixed]

    def read(values: dict[Var, Array], variable: Var | Literal) -> Any:
        return variable.val if isinstance(variable, Literal) else values.get(variable)

    def bound(equation: JaxprEqn) -> Rest:
        def run(*operands: Array) -> list[Array]:
            outputs = equation.primitive.bind(*operands, **equation.primitive.get_bind_params(equation.params))
            return outputs if equation.primitive.multiple_results else [outputs]

        return run

    moving: list[tuple[Rest, Sequence[Var | Literal], Sequence[Var]]] = []
    for equation in jaxpr.eqns:
        known, name = [read(fixed, variable) for variable in equation.invars], equation.primitive.name
        if all(value is not None for value in known):
            fixed.update(zip(equation.outvars, bound(equation)(*known), strict=True))
            if keeps_derivatives and name in _FREE:
                moving.append((bound(equation), equation.invars, equation.outvars))
        elif keeps_derivatives and is_large_call(equation):
            unknown = [variable for variable, value in zip(equation.invars, known, strict=True) if value is None]
            moving.append((hoisted(equation.params["jaxpr"], known), unknown, equation.outvars))
        elif not keeps_derivatives and name == "custom_jvp_call":
            moving.append((jaxpr_as_fun(equation.params["call_jaxpr"]), equation.invars, equation.outvars))
        else:
            moving.append((bound(equation), equation.invars, equation.outvars))

    def rest(*others: Array) -> list[Array]:
        values = fixed | dict(zip(open_inputs, others, strict=True))
        for run, operands, results in moving:
            values.update(zip(results, run(*(read(values, variable) for variable in operands)), strict=True))
        return [read(values, variable) for variable in jaxpr.outvars]

    return rest


def is_large_call(equation: JaxprEqn) -> bool:
    """Whether it is a `jit` that `hoisted` looks into."""
    return equation.primitive.name == "jit" and len(equation.params["jaxpr"].eqns) > _WORTH_ENTERING


def moving_part(function: Callable[[Array], Array], example: Array) -> Callable[[Array], Array]:
    """The same function, running only what depends on its argument, and that without its custom derivatives."""
    rest = hoisted(jax.make_jaxpr(function)(example), [None], keeps_derivatives=False)
    return lambda x: rest(x)[0]
