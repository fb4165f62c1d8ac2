"""How many solves go into one call, judged from the traced function, so that no compilation is spent on it."""

from typing import Any, NamedTuple

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr

from jaxruin.solvers.compiling import UNOPTIMISED

# A CPU is fastest while a call's arrays stay near its cache. A GPU needs wide calls and has the memory for them.
_CPU_BYTES = 16 << 20
_SHARE_OF_GPU_MEMORY = 8
_UNKNOWN_GPU_MEMORY = 8 << 30
# Bytes of intermediate results per call: about a tenth of a second, so that progress shows and little can be lost.
_CPU_WORK = 1 << 30
_GPU_WORK = 1 << 37
# Simulated paths per call: a few seconds.
_CPU_PATHS = 1 << 19
_GPU_PATHS = 1 << 25
_CPU_WIDEST = 1 << 11
_GPU_WIDEST = 1 << 16
# A call costs the host some milliseconds, so it holds several rounds of what fits into memory.
_MOST_ROUNDS = 8
_ARRAYS_ALIVE = 8
_TURNS_OF_A_WHILE_LOOP = 16


class Cost(NamedTuple):
    """Of one solve, in bytes."""

    largest_array: int
    work: int


def estimate_cost(jaxpr: Jaxpr) -> Cost:
    largest = work = 0
    for equation in jaxpr.eqns:
        sizes = [_bytes(variable.aval) for variable in equation.outvars]
        inner = [estimate_cost(body) for body in _bodies(tuple(equation.params.values()))]
        name = equation.primitive.name
        turns = equation.params["length"] if name == "scan" else _TURNS_OF_A_WHILE_LOOP if name == "while" else 1
        largest = max([largest, *sizes, *(cost.largest_array for cost in inner)])
        work += turns * sum(cost.work for cost in inner) if inner else sum(sizes)
    return Cost(largest, work)


class Share(NamedTuple):
    """A device's part of a call: `solves`, of which it works on `at_once` side by side."""

    solves: int
    at_once: int


def share_of_device(cost: Cost, device: Any, most: int) -> Share:
    """Powers of two, so that jobs of similar size share their entries in the compilation cache."""
    if device.platform == "cpu":
        memory, work, widest = _CPU_BYTES, _CPU_WORK, _CPU_WIDEST
    else:
        total = (device.memory_stats() or {}).get("bytes_limit", _UNKNOWN_GPU_MEMORY)
        memory, work, widest = total // _SHARE_OF_GPU_MEMORY, _GPU_WORK, _GPU_WIDEST
    solves = min(_power_of_two_within(work // max(cost.work, 1)), widest, 1 << (most - 1).bit_length())
    at_once = min(_power_of_two_within(memory // max(_ARRAYS_ALIVE * cost.largest_array, 1)), solves)
    return Share(min(solves, at_once * _MOST_ROUNDS), at_once)


def compiler_options(cost: Cost, device: Any, solves: int | None) -> dict[str, Any]:
    """A job of about one call is over sooner if its machine code is not optimised."""
    is_brief = device.platform == "cpu" and solves is not None and cost.work * solves <= _CPU_WORK
    return UNOPTIMISED if is_brief else {}


def simulations_per_device(paths: int, device: Any) -> int:
    """The most in one call. A trace does not show how long their loop runs."""
    return _power_of_two_within((_CPU_PATHS if device.platform == "cpu" else _GPU_PATHS) // paths)


def _power_of_two_within(count: int) -> int:
    return 1 << (max(count, 1).bit_length() - 1)


def _bytes(aval: Any) -> int:
    return aval.size * aval.dtype.itemsize if isinstance(aval, jax.core.ShapedArray) else 0


def _bodies(parameter: object) -> list[Jaxpr]:
    if isinstance(parameter, tuple | list):
        return [body for item in parameter for body in _bodies(item)]
    if isinstance(parameter, ClosedJaxpr):
        return [parameter.jaxpr]
    return [parameter] if isinstance(parameter, Jaxpr) else []
