"""What a traced function will cost to run and to compile."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal
from jax.interpreters.partial_eval import dce_jaxpr

from jaxruin.solvers.tracing.compiling import USUAL_TURNS
from jaxruin.solvers.tracing.hoisting import is_large_call

_TURNS_OF_A_WHILE_LOOP = 16
# Unoptimised code loses as much time on this many bytes as the optimiser spends on one operation.
_WORK_PER_OPERATION = 1 << 20


class Cost(NamedTuple):
    """Of one call, in bytes but for the `operations`. `shared` is the work that many calls can do once between them."""

    largest_array: int
    work: int
    outputs: int = 0
    operations: int = 0
    shared: int = 0

    def is_brief(self, calls: int = 1) -> bool:
        """Whether optimising the machine code would take longer than it saves."""
        return self.shared + self.work * calls <= self.operations * _WORK_PER_OPERATION


def estimate_cost(jaxpr: Jaxpr, varies: Sequence[bool] | None = None) -> Cost:
    """`varies` marks the inputs that differ from call to call. By default all work is a call's own."""
    largest = work = operations = shared = 0
    moving = {variable for variable, flag in zip(jaxpr.invars, varies or (), strict=False) if flag}
    for equation in jaxpr.eqns:
        sizes = [_bytes(variable.aval) for variable in equation.outvars]
        flags = [not isinstance(variable, Literal) and variable in moving for variable in equation.invars]
        within = flags if any(flags) and is_large_call(equation) else None
        inner = [estimate_cost(body, within) for body in _bodies(tuple(equation.params.values()))]
        if platforms := equation.params.get("branches_platforms"):
            here = [
                cost for cost, names in zip(inner, platforms, strict=True) if jax.default_backend() in (names or ())
            ]
            inner = here or inner[-1:]
        name = equation.primitive.name
        turns = equation.params["length"] if name == "scan" else _TURNS_OF_A_WHILE_LOOP if name == "while" else 1
        if turns > 1 and (usual := re.search(rf"{USUAL_TURNS}(\d+)", str(equation.source_info.name_stack))):
            turns = int(usual[1])
        own = turns * sum(cost.work for cost in inner) if inner else sum(sizes)
        operations += sum(cost.operations for cost in inner) if inner else 1
        if varies is None or any(flags):
            moving.update(equation.outvars)
            largest = max([largest, *sizes, *(cost.largest_array for cost in inner)])
            work, shared = work + own, shared + sum(cost.shared for cost in inner)
        else:
            shared += own
    return Cost(largest, work, sum(_bytes(variable.aval) for variable in jaxpr.outvars), operations, shared)


def live(traced: ClosedJaxpr) -> ClosedJaxpr:
    """Without what no result depends on."""
    jaxpr, _ = dce_jaxpr(traced.jaxpr, [True] * len(traced.jaxpr.outvars), instantiate=True)
    operands = [*jaxpr.outvars, *(variable for equation in jaxpr.eqns for variable in equation.invars)]
    read = {variable for variable in operands if not isinstance(variable, Literal)}
    kept = {variable: value for variable, value in zip(jaxpr.constvars, traced.consts, strict=True) if variable in read}
    return ClosedJaxpr(jaxpr.replace(constvars=list(kept)), list(kept.values()))


def _bytes(aval: object) -> int:
    return aval.size * aval.dtype.itemsize if isinstance(aval, jax.core.ShapedArray) else 0


def _bodies(parameter: object) -> list[Jaxpr]:
    if isinstance(parameter, tuple | list):
        return [body for item in parameter for body in _bodies(item)]
    if isinstance(parameter, ClosedJaxpr):
        return [parameter.jaxpr]
    return [parameter] if isinstance(parameter, Jaxpr) else []
