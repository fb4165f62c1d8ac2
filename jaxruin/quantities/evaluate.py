"""What happens around every kernel: checks, compilation, statuses and warnings."""

import math
import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.compilation.eager import Program, is_staging
from jaxruin.compilation.notice import announced
from jaxruin.engines.choice import find_case
from jaxruin.engines.interface import CHECKS, USED, Arguments, Case
from jaxruin.laws.empirical import Empirical, padded
from jaxruin.methods import MonteCarlo
from jaxruin.models import BailOut, Bands, Barrier, Model, Tax, Threshold
from jaxruin.models.base import Business
from jaxruin.models.regimes import RegimeModel
from jaxruin.models.understood import require_consistent
from jaxruin.parameters import FieldInfo, Parameters, concrete, convert, require_float64
from jaxruin.quantities.arguments import ARGUMENTS, REFINEMENT, fingerprints, is_static, static_tolerance
from jaxruin.quantities.calls import check_call
from jaxruin.quantities.refinement import refine
from jaxruin.quantities.routes import UNITS
from jaxruin.quantities.slopes import Moving, along
from jaxruin.result import Result, ResultWarning, Status
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import runs_briefly
from jaxruin.solvers.tracing.pytrees import PyTree

_SMALLEST_BATCH = 16
_SLOPES = "slopes along the directions"
_PADDED = (
    *("ruin_probability", "required_capital", "extra_capital", "scale_function", "reach_probability"),
    *("dividends", "optimal_barrier", "tax_revenue", "optimal_tax_threshold", "capital_injections"),
    *("optimal_bands", "optimal_dividends", "optimal_dividend_threshold"),
)


class _Plan(NamedTuple):
    """What a compilation depends on, besides shapes."""

    case: Case
    resolution: Resolution
    static: tuple[tuple[str, Hashable], ...]
    functions: tuple[Hashable, ...]


def _solve(plan: _Plan, model: Business, traced: Arguments, tolerance: Array) -> Result:
    """One solve at a fixed resolution."""
    # Claims that a `jit` closes over are constants, and XLA would take minutes to sort them while it compiles.
    model = jax.tree.map(lambda leaf: jax.lax.optimization_barrier(leaf) if jnp.size(leaf) > 64 else leaf, model)
    valid, inputs = model.is_valid(), dict[str, Any](plan.static)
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
    gross, model = model, model.retained()
    answer = plan.case.solve(
        gross if hasattr(plan.case.kernel, "takes_gross_model") else model, plan.resolution, inputs
    )

    value, error = answer.estimate.value, jax.lax.stop_gradient(answer.estimate.error)
    money, time = model.units
    unit = UNITS[plan.case.quantity](money, time, inputs)
    error = jnp.where(jnp.isfinite(value) & (error >= 0), error, jnp.inf)
    accurate = jnp.isfinite(error) & (error <= tolerance * jnp.maximum(jnp.abs(value), unit))
    if (used := answer.details.get(USED)) is not None:
        accurate, error = jnp.full_like(used, (accurate | ~used).all()), jnp.where(used, error, 0.0)
    status = jnp.where(accurate, int(Status.OK), int(Status.INACCURATE))
    status = jnp.where(valid, jnp.where(answer.defined, status, int(Status.UNDEFINED)), int(Status.INVALID))
    exists = status <= int(Status.INACCURATE)
    missing = complex(math.nan, math.nan) if jnp.iscomplexobj(value) else math.nan
    value, error = jnp.where(exists, value, missing), jnp.where(exists, error, jnp.nan)
    return Result(value, error, status.astype(jnp.int8), answer.details)


def _solve_with_slopes(plan: _Plan, inputs: PyTree, directions: dict[int, Array], tolerance: Array) -> Result:
    """The same, with the value's derivative along each of the `directions` among the details."""
    result, slopes = along(lambda model, traced: _solve(plan, model, traced, tolerance), inputs, directions)
    return Result(result.value, result.error, result.status, result.details | {_SLOPES: slopes})


_SOLVE = Program(_solve, static=1, runs_long=lambda plan: plan.case.method is MonteCarlo, is_final=True)
_SOLVE_WITH_SLOPES = Program(_solve_with_slopes, static=1)


def evaluate(name: str, model: Business, tolerance: float | None, refinement: int, **given: Any) -> Result:
    """Answer one call of a public function."""
    require_float64()
    given = {key: value for key, value in given.items() if value is not None}
    given = {key: ARGUMENTS[key].convert(key, value) if key in ARGUMENTS else value for key, value in given.items()}
    check_call(name, model, given)
    _, case = find_case(name, model, given)
    require_consistent(given.get("policy"))
    tolerance = case.tolerance if tolerance is None else static_tolerance(tolerance)
    refinement = convert("refinement", FieldInfo(REFINEMENT, static=True), refinement)
    static = tuple((key, value) for key, value in given.items() if is_static(key, value))
    traced = {key: value for key, value in given.items() if key not in dict(static)}
    functions = fingerprints(given)

    is_eager = all(concrete(leaf) is not None for leaf in jax.tree.leaves((model, traced))) and not is_staging()
    if is_eager and _takes_padding(case, model):
        model = jax.tree.map(padded, model, is_leaf=lambda node: type(node) is Empirical)
    arrays = [key for key in traced if key in ARGUMENTS and ARGUMENTS[key].array]
    shape = np.broadcast_shapes(*(traced[key].shape for key in arrays))
    points = _Points(shape, _batch_size(math.prod(shape)) if is_eager else math.prod(shape), tuple(arrays))
    is_closed = not any(function.reads_tracers for function in functions)

    def plan(level: int) -> _Plan:
        return _Plan(case, Resolution.of(tolerance, level), static, functions)

    def solve(level: int, model: Business, traced: Arguments) -> Result:
        run = _SOLVE if is_closed else _SOLVE.jitted
        # A gradient's solve must have the grids with which its refinement was chosen.
        with runs_briefly(runs_briefly.value or (is_eager and _SOLVE.may_be_brief(plan(level)))):
            return points.unpack(run(plan(level), model, points.pack(traced), np.float64(tolerance)))

    if not is_eager:
        return solve(refinement, model, traced)
    moving, plain = Moving((model, traced)), jax.tree.map(concrete, (model, traced))
    has_slopes = moving.is_few and is_closed and case.method is None and 0 not in shape

    def attempt(level: int) -> Result:
        if not has_slopes:
            return solve(level, *plain)
        inputs = (plain[0], points.pack(plain[1]))
        directions = moving.directions(lambda model, traced: (model, points.pack(traced)))
        return points.unpack(_SOLVE_WITH_SLOPES(plan(level), inputs, directions, np.float64(tolerance)))

    with announced(f"compiling and solving {name}; the first call of a kind takes longest"):
        if case.method is MonteCarlo and moving.places:
            # The paths that give the derivative give the value too.
            result = solve(refinement, model, traced)
            if (status := concrete(result.status)) is not None:
                _warn(name, plain[0], replace(result, status=status), tolerance)  # type: ignore[arg-type]
            return result
        level, result = refinement, attempt(refinement)
        if isinstance(result.status, jax.core.Tracer):
            return result
        # A simulation's error falls with its paths, which are the caller's to choose.
        if case.method is not MonteCarlo:
            level, result = refine(result, refinement, attempt)
        details = {key: part for key, part in result.details.items() if key != _SLOPES}
        if has_slopes and details.keys() <= {*CHECKS} and np.isfinite(result.details[_SLOPES]).all():
            value = moving.attach(result.value, result.details[_SLOPES], lambda *inputs: solve(level, *inputs).value)
            result = Result(value, result.error, result.status, details)
        elif moving.places:
            result = solve(level, model, traced)
    if USED in result.details:
        result = result[: int(np.sum(result.details[USED])) if result.status[0] <= Status.INACCURATE else 1]
    _warn(name, plain[0], result, tolerance)
    return jax.tree.map(lambda leaf: jax.device_put(leaf) if isinstance(leaf, np.ndarray) else leaf, result)


def _takes_padding(case: Case, model: Business) -> bool:
    """Whether idle claims cost this solver next to nothing."""
    is_classical = isinstance(model, Model) and model.dynamics == "classical" and model.volatility is None
    is_solved = case.method is None and case.policy in (None, Barrier, BailOut, Bands, Tax, Threshold)
    return is_classical and case.quantity in _PADDED and is_solved


def _batch_size(count: int) -> int:
    """Eager calls are padded to a few sizes, so that a new number of capitals seldom compiles anew."""
    return 1 if count == 1 else max(_SMALLEST_BATCH, 1 << (count - 1).bit_length())


class _Points(NamedTuple):
    """The array arguments of a call, broadcast to `shape`, flattened and padded to `size`."""

    shape: tuple[int, ...]
    size: int
    names: tuple[str, ...]

    def pack(self, arguments: Arguments) -> Arguments:
        def flat(array: Array | np.ndarray) -> Array | np.ndarray:
            library = np if isinstance(array, np.ndarray) else jnp
            array = library.broadcast_to(array, self.shape).ravel()
            if array.size == 0:
                return np.ones(max(self.size, 1))
            return library.pad(array, (0, self.size - array.size), mode="edge") if array.size < self.size else array

        return dict(arguments) | {
            name: arguments[name].ravel()
            if ARGUMENTS[name].costly and arguments[name].size == 1
            else flat(arguments[name])
            for name in self.names
        }

    def unpack(self, result: Result) -> Result:
        def shaped(array: Array | np.ndarray) -> Array | np.ndarray:
            array = array if isinstance(array, jax.core.Tracer) else np.asarray(array)
            if not self.names or array.ndim == 0:
                return array
            return array[..., : math.prod(self.shape)].reshape(array.shape[:-1] + self.shape)

        return jax.tree.map(shaped, result)


def _likely_cause(name: str, model: Business) -> str:
    """Of a quantity that does not exist. Each function's docstring has its own conditions."""
    if isinstance(model, Model) and model.rate_law is not None and name == "required_capital":
        return "no capital brings ultimate ruin below the chance of a claim rate at which it is certain"
    is_not_invested = isinstance(model, RegimeModel) or (isinstance(model, Model) and model.economy is None)
    if is_not_invested and model.retained().net_profit <= 0:  # type: ignore[attr-defined]
        return "the premium does not exceed the expected claims"
    return f"help(jaxruin.{name}) has its definition"


def _warn(name: str, model: Business, result: Result, tolerance: float) -> None:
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
