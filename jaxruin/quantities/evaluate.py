"""What happens around every kernel: checks, compilation, statuses and warnings."""

import functools
import math
import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.methods import MonteCarlo
from jaxruin.models import Model
from jaxruin.parameters import FieldInfo, Parameters, concrete, convert, require_float64
from jaxruin.quantities.arguments import ARGUMENTS, REFINEMENT, fingerprints, static_tolerance
from jaxruin.quantities.refinement import refine
from jaxruin.quantities.routes import UNITS, Route, find_route
from jaxruin.result import Result, ResultWarning, Status
from jaxruin.solvers.resolution import Resolution

_SMALLEST_BATCH = 16


class _Plan(NamedTuple):
    """What a compilation depends on, besides shapes."""

    route: Route
    resolution: Resolution
    static: tuple[tuple[str, Any], ...]
    functions: tuple[Hashable, ...]


@functools.partial(jax.jit, static_argnums=0)
def _solve(plan: _Plan, model: Any, traced: dict[str, Any], tolerance: Array) -> Result:
    """One solve at a fixed resolution."""
    valid, inputs = model.is_valid(), dict(plan.static)
    for name, value in traced.items():
        if isinstance(value, Parameters):
            valid &= value.is_valid()
        else:
            in_range = ARGUMENTS[name].holds(value)
            valid &= in_range
            if ARGUMENTS[name].array:
                # The points share a grid, which a bad one must not spoil. Every array argument allows the value 1.
                value = jnp.where(in_range, value, 1.0)
        inputs[name] = value
    model = model.retained()
    answer = plan.route.kernel(model, plan.resolution, **plan.route.taken(inputs))

    value, error = answer.estimate.value, jax.lax.stop_gradient(answer.estimate.error)
    money, time = model.units
    unit = UNITS[plan.route.quantity](money, time, inputs)
    error = jnp.where(jnp.isfinite(value) & (error >= 0), error, jnp.inf)
    accurate = jnp.isfinite(error) & (error <= tolerance * jnp.maximum(jnp.abs(value), unit))
    status = jnp.where(accurate, int(Status.OK), int(Status.INACCURATE))
    status = jnp.where(valid, jnp.where(answer.defined, status, int(Status.UNDEFINED)), int(Status.INVALID))
    exists = status <= int(Status.INACCURATE)
    missing = complex(math.nan, math.nan) if jnp.iscomplexobj(value) else math.nan
    value, error = jnp.where(exists, value, missing), jnp.where(exists, error, jnp.nan)
    return Result(value, error, status.astype(jnp.int8), answer.details)


def evaluate(name: str, model: Any, tolerance: float | None, refinement: int, **given: Any) -> Result:
    """Answer one call of a public function."""
    require_float64()
    given = {key: value for key, value in given.items() if value is not None}
    given = {key: ARGUMENTS[key].convert(key, value) if key in ARGUMENTS else value for key, value in given.items()}
    route = find_route(name, model, given)
    tolerance = route.tolerance if tolerance is None else static_tolerance(tolerance)
    refinement = convert("refinement", FieldInfo(REFINEMENT, static=True), refinement)
    static = tuple((key, value) for key, value in given.items() if key in ARGUMENTS and ARGUMENTS[key].static)
    traced = {key: value for key, value in given.items() if key not in dict(static)}

    arrays = [key for key in traced if key in ARGUMENTS and ARGUMENTS[key].array]
    shape = np.broadcast_shapes(*(traced[key].shape for key in arrays))
    leaves, structure = jax.tree.flatten((model, traced))
    known = [concrete(leaf) for leaf in leaves]
    is_plain = all(leaf is not None for leaf in known)
    points = _Points(shape, _batch_size(math.prod(shape)) if is_plain else math.prod(shape), tuple(arrays))

    def solve(level: int, model: Any, traced: dict[str, Any]) -> Result:
        plan = _Plan(route, Resolution.of(tolerance, level), static, fingerprints(given))
        return points.unpack(_solve(plan, model, points.pack(traced), np.float64(tolerance)))

    if not is_plain:
        return solve(refinement, model, traced)
    plain = jax.tree.unflatten(structure, known)
    result = solve(refinement, *plain)
    if isinstance(result.status, jax.core.Tracer):
        return result
    level = refinement
    # A simulation's error falls with its paths, which are the caller's to choose.
    if not isinstance(given.get("method"), MonteCarlo):
        level, result = refine(result, refinement, lambda level: solve(level, *plain))
    if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
        result = solve(level, model, traced)
    _warn(name, plain[0], result, tolerance)
    return jax.tree.map(lambda leaf: jax.device_put(leaf) if isinstance(leaf, np.ndarray) else leaf, result)


def _batch_size(count: int) -> int:
    """Plain calls are padded to a few sizes, so that a new number of capitals seldom compiles anew."""
    return 1 if count == 1 else max(_SMALLEST_BATCH, 1 << (count - 1).bit_length())


class _Points(NamedTuple):
    """The array arguments of a call, broadcast to `shape`, flattened and padded to `size`."""

    shape: tuple[int, ...]
    size: int
    names: tuple[str, ...]

    def pack(self, arguments: dict[str, Any]) -> dict[str, Any]:
        def flat(array: Any) -> Any:
            library: Any = np if isinstance(array, np.ndarray) else jnp
            array = library.broadcast_to(array, self.shape).ravel()
            if array.size == 0:
                return np.ones(max(self.size, 1))
            return library.pad(array, (0, self.size - array.size), mode="edge") if array.size < self.size else array

        return arguments | {
            name: arguments[name].ravel()
            if ARGUMENTS[name].costly and arguments[name].size == 1
            else flat(arguments[name])
            for name in self.names
        }

    def unpack(self, result: Result) -> Result:
        def shaped(array: Any) -> Any:
            array = array if isinstance(array, jax.core.Tracer) else np.asarray(array)
            if not self.names or array.ndim == 0:
                return array
            return array[..., : math.prod(self.shape)].reshape(array.shape[:-1] + self.shape)

        return jax.tree.map(shaped, result)


def _likely_cause(name: str, model: Any) -> str:
    """Of a quantity that does not exist. Each function's docstring has its own conditions."""
    if isinstance(model, Model) and model.economy is None and model.retained().net_profit <= 0:
        return "the premium does not exceed the expected claims"
    return f"help(jaxruin.{name}) has its definition"


def _warn(name: str, model: Any, result: Result, tolerance: float) -> None:
    status = np.asarray(result.status)
    reasons = {
        Status.INACCURATE: f"missed the tolerance {tolerance:g} (see .error)"
        if tolerance < 1
        else "has no finite error",
        Status.UNDEFINED: "does not exist",
        Status.INVALID: "has a parameter out of range, or a treaty that costs the whole premium",
    }
    for kind, reason in reasons.items():
        if count := int(np.sum(status == kind)):
            where = f" at {count} of {status.size} points" if status.ndim else ""
            cause = f": {_likely_cause(name, model)}" if kind == Status.UNDEFINED else ""
            warnings.warn(f"{name} {reason}{where}{cause}", ResultWarning, stacklevel=4)
