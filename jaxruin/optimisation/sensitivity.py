"""Derivatives of a quantity, each with an error and a status."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.compilation.eager import Program, is_staging
from jaxruin.compilation.notice import announced
from jaxruin.engines.choice import find_case
from jaxruin.engines.interface import Arguments
from jaxruin.models.base import Business
from jaxruin.optimisation.calls import Call, accepted_by, name_of, noise_of, require_complete
from jaxruin.optimisation.paths import domains_of, value_at, with_values
from jaxruin.parameters import Domain, FieldInfo, convert, require_float64
from jaxruin.quantities import QUANTITIES, UnsupportedError
from jaxruin.quantities.arguments import REFINEMENT, Fingerprint, fingerprints, static_tolerance
from jaxruin.quantities.calls import check_call
from jaxruin.quantities.refinement import refine
from jaxruin.quantities.routes import UNITS, Quantity
from jaxruin.result import Result, ResultWarning, Status
from jaxruin.solvers.approximation.checked_slope import Tangent, probe_offsets, slope_error
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.tracing.compiling import is_final
from jaxruin.solvers.tracing.no_gradient import refusing_gradients

_MONEY = ("capital", "amount", "surplus", "deficit", "retention", "level", "policy.level", "policy.threshold")
_FINER = 2
_LOOSER, _LOOSEST = 100, 1e-3
"""By default a derivative may be this much less accurate than the value."""


def derivative(
    quantity: Quantity | str,
    model: Business,
    wrt: str,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    **arguments: object,
) -> Result:
    """How fast a quantity changes with one number of the model, the policy or the call.

    It is the partial derivative ∂f/∂x of the quantity f in the number x, with all other numbers held fixed. Unlike
    `jax.grad`, it tells how accurate it is. The status is `OK` if

        error ≤ tolerance · max(|∂f/∂x|, F/X),

    where F is the larger of |f| and its natural unit, and X is the size of x. By equation the error comes from a second
    resolution and from differences of values, and at a kink it covers the slopes on both sides. With
    `method=MonteCarlo(...)` it is one standard error.

    Args:
        quantity: A quantity such as `jaxruin.dividends`, or its name.
        model: The model.
        wrt: The number's dotted key, such as "model.loading", "model.claims.rate", "policy.level" or "capital".
        tolerance: The relative error to reach. By default it is 100 times the quantity's own, and at most 0.001.
        refinement: Extra doublings of the solver's grids. An eager call refines further where it must.
        **arguments: The quantity's other arguments, by name. An array is differentiated point by point.

    Returns:
        A `Result` of the quantity's shape, with F/X as `details["unit"]`.

    References:
        Griewank and Walther, *Evaluating Derivatives*.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.25)
        >>> slope = jaxruin.derivative(jaxruin.ruin_probability, model, "model.loading", capital=5)
        >>> print(f"{slope.value:.5f}")
        -1.17721
    """
    request = _pose(quantity, model, [wrt], tolerance, arguments)
    refinement = _static_refinement(refinement)
    if request.is_traced:
        return jax.tree.map(lambda leaf: leaf[..., 0], _differentiate(request, refinement))
    with announced(f"compiling and solving the derivative of {request.call.quantity}"):
        result = _differentiate(request, refinement)
        if not request.call.is_simulated:
            result = refine(result, refinement, functools.partial(_differentiate, request))[1]
    result = jax.tree.map(lambda leaf: jax.device_put(np.asarray(leaf)[..., 0]), result)
    _warn(request, result)
    return result


def derivatives(
    quantity: Quantity | str,
    model: Business,
    keys: Sequence[str],
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    **arguments: object,
) -> Result:
    """`derivative` in each of the `keys`, along a last axis. It neither refines nor warns.

    `details["unit"]` is F/X, below which a derivative needs only an absolute error.
    """
    return _differentiate(_pose(quantity, model, keys, tolerance, arguments), _static_refinement(refinement))


def check_derivatives(quantity: Quantity | str, model: Business, keys: Sequence[str], **arguments: object) -> float:
    """The tolerance that `derivatives` would use, or ValueError if it would refuse. Nothing is computed."""
    return _pose(quantity, model, keys, arguments.pop("tolerance", None), arguments).tolerance


class _Request(eqx.Module):
    model: Business
    call: Call
    domains: tuple[tuple[str, Domain], ...] = eqx.field(static=True)
    tolerance: float = eqx.field(static=True)
    functions: tuple[Fingerprint, ...] = eqx.field(static=True)

    @property
    def inputs(self) -> Arguments:
        return {"model": self.model, **self.call.arguments}

    @property
    def is_traced(self) -> bool:
        has_tracers = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self))
        return has_tracers or is_staging() or any(function.reads_tracers for function in self.functions)

    def sizes(self) -> list[Array]:
        """The size of each number. One that is zero has none of its own."""

        def size(key: str, domain: Domain) -> Array:
            own = jnp.abs(value_at(self.inputs, key))
            if key in _MONEY:
                return jnp.maximum(own, self.model.retained().units[0])
            return jnp.where(own > 1e-12, own, 1.0) if domain.contains(0.0) else own

        return [size(key, domain) for key, domain in self.domains]

    def tangent(self, refinement: int, direction: Array, offset: Array | float = 0.0) -> tuple[Result, Result]:
        """The result with the numbers moved by `offset` sizes along `direction`, and its derivative that way."""
        keys = [key for key, _ in self.domains]
        starts = [value_at(self.inputs, key) for key in keys]
        moved = [x + offset * way * size for x, way, size in zip(starts, direction, self.sizes(), strict=True)]

        def solve(values: list[Array]) -> Result:
            inputs = with_values(self.inputs, dict(zip(keys, values, strict=True)))
            return QUANTITIES[self.call.quantity](**inputs, refinement=refinement)

        with is_final(False):
            return jax.jvp(solve, (moved,), ([jnp.full_like(x, way) for x, way in zip(moved, direction, strict=True)],))


def _static_refinement(refinement: int) -> int:
    return convert("refinement", FieldInfo(REFINEMENT, static=True), refinement)


def _pose(
    quantity: Quantity | str, model: Business, keys: Sequence[str], tolerance: object, given: Arguments
) -> _Request:
    require_float64()
    name = name_of(quantity)
    defaults = {key: each.default for key, each in accepted_by(name).items() if each.default is not each.empty}
    given = {key: value for key, value in {**given, "tolerance": tolerance}.items() if value is not None}
    call = Call.of(name, {key: value for key, value in (defaults | given).items() if value is not None}, arrays=True)
    require_complete(name, call.arguments)
    asked = {key: value for key, value in call.arguments.items() if key != "tolerance"}
    check_call(name, model, asked)
    own = find_case(name, model, asked)[1].tolerance
    domains = domains_of("derivative", keys, {"model": model, **asked})
    if not keys or len(domains) < len(keys):
        raise ValueError(f"derivatives need at least one key, and each key once; got {keys!r:.80}")
    default = math.inf if call.is_simulated else max(own, min(_LOOSER * own, _LOOSEST))
    goal = default if tolerance is None else static_tolerance(tolerance)
    return _Request(model, call, tuple(domains.items()), goal, fingerprints(asked))


class _Solved(NamedTuple):
    tangent: Tangent
    status: Array


def _solve(refinement: int, request: _Request, direction: Array, offset: Array) -> _Solved:
    found, change = request.tangent(refinement, direction, offset)
    slope = jnp.where(found.status <= Status.INACCURATE, change.value, jnp.nan)
    return _Solved(Tangent(Estimate(found.value, found.error), slope), found.status)


def _solve_all(request: _Request, refinement: int, offsets: np.ndarray) -> _Solved:
    """A row for each offset. The solves take turns, so that one compiled program serves them all."""
    count = len(request.domains)
    rows = (np.tile(np.eye(count), (offsets.size, 1)), np.repeat(offsets, count))
    if request.is_traced:
        found = jax.lax.map(lambda row: _solve(refinement, request, *row), rows)
    else:
        each = [_SOLVE(refinement, request, *row) for row in zip(*rows, strict=True)]
        found = jax.tree.map(lambda *leaves: np.stack(leaves), *each)
    # The keys go last.
    return jax.tree.map(
        lambda leaf: leaf.reshape(offsets.size, count, *leaf.shape[1:]).transpose(0, *range(2, leaf.ndim + 1), 1), found
    )


def _judged(
    request: _Request, value: Array, status: Array, slope: Array, error_given: Callable[[Array, Array], Array]
) -> Result:
    """`error_given` takes the sizes of the numbers and of the value."""
    unit = UNITS[request.call.quantity](*request.model.retained().units, request.call.arguments)
    scale = jnp.maximum(jnp.abs(value), jnp.asarray(unit)[..., None])
    size = jnp.stack([jnp.broadcast_to(size, value.shape[:-1]) for size in request.sizes()], axis=-1)
    error = error_given(size, scale)
    error = jnp.where(jnp.isfinite(slope) & (error >= 0), error, jnp.inf)
    accurate = jnp.isfinite(error) & (error <= request.tolerance * jnp.maximum(jnp.abs(slope), scale / size))
    exists = status <= Status.INACCURATE
    status = jnp.where(exists, jnp.where(accurate, int(Status.OK), int(Status.INACCURATE)), status)
    slope, error = slope * jnp.where(exists, 1.0, jnp.nan), jnp.where(exists, error, jnp.nan)
    return Result(slope, error, status.astype(jnp.int8), {"unit": scale / size})


def _compare(request: _Request, fine: _Solved, coarse: _Solved) -> Result:
    tangent, status = jax.tree.map(lambda rows: rows[0], fine)
    error = functools.partial(slope_error, tangent, coarse.tangent, probe_offsets(request.tolerance))
    return _judged(request, tangent.height.value, status, tangent.slope, error)


def _simulate(refinement: int, request: _Request) -> Result:
    def along(direction: Array) -> tuple[Array, ...]:
        found, change = request.tangent(refinement, direction)
        # A value whose error is unbounded says as little of its slope.
        error = jnp.where(jnp.isfinite(found.error), jnp.linalg.norm(noise_of(change), axis=0), jnp.inf)
        return found.value, found.status, change.value, error

    value, status, slope, error = jax.vmap(along, out_axes=-1)(jnp.eye(len(request.domains)))
    return _judged(request, value, status, slope, lambda size, scale: error)


_SOLVE, _COMPARE = Program(_solve, static=1), Program(_compare)
_SIMULATE = Program(_simulate, static=1, runs_long=lambda refinement: True)
_without_gradient = refusing_gradients(
    UnsupportedError,
    "derivative has no gradient of its own: for a second derivative, apply jax.jacfwd twice to the quantity",
)


def _differentiate(request: _Request, refinement: int) -> Result:
    is_traced = request.is_traced
    request = _without_gradient(request) if is_traced else request
    if request.call.is_simulated:
        result = (_simulate if is_traced else _SIMULATE)(refinement, request)
    else:
        level = min(refinement, int(REFINEMENT.high) - _FINER)
        coarse = _solve_all(request, level, probe_offsets(request.tolerance))
        result = _COMPARE(request, _solve_all(request, level + _FINER, np.zeros(1)), coarse)
    return _without_gradient(result) if is_traced else result


def _warn(request: _Request, result: Result) -> None:
    status = np.asarray(result.status)
    missed = (
        f"missed the tolerance {request.tolerance:g} (see .error)" if request.tolerance < 1 else "has no finite error"
    )
    reasons = {
        Status.INACCURATE: missed + ("" if request.call.is_simulated else ", as it does at a kink"),
        Status.UNDEFINED: "does not exist, since the quantity does not",
        Status.INVALID: "has a parameter out of range, or a treaty that costs the whole premium",
    }
    for kind, reason in reasons.items():
        if count := int(np.sum(status == kind)):
            where = f" at {count} of {status.size} points" if status.ndim else ""
            title = f"the derivative of {request.call.quantity} in {request.domains[0][0]}"
            warnings.warn(f"{title}{where} {reason}", ResultWarning, stacklevel=3)
