"""From a problem's quantities to the loss and the excess that a search sees, and from its point to an `Optimum`."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.optimisation.optimum import Optimum, Outcome
from jaxruin.optimisation.problem import Constraint, Problem, are_sound
from jaxruin.quantities import UnsupportedError
from jaxruin.quantities.routes import UNITS
from jaxruin.result import Result, Status
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.tracing.pytrees import either


def values_at(problem: Problem, point: Array) -> Array:
    """The parameters at a point of the unit box. Rounding must not carry one past its bound."""
    low, high = jnp.stack(problem.bounds, axis=1)
    return jnp.where(point < 0.5, low + point * (high - low), high - (1 - point) * (high - low))


def sign_of(constraint: Constraint) -> float:
    """That of the constrained quantity in its excess over the limit."""
    return -1.0 if constraint.at_most is None else 1.0


def _cautious(result: Result, sign: float, origin: ArrayLike = 0.0) -> Estimate:
    """sign·(value − origin), of which less is better. An inaccurate value is taken at its worst, to lure nobody."""
    if jnp.iscomplexobj(result.value) or result.value.ndim:
        raise UnsupportedError("optimize needs quantities that are one real number")
    error_bound = jnp.where(result.status == Status.OK, 0.0, result.error)
    estimate = Estimate(sign * (result.value - origin) + error_bound, result.error + error_bound)
    return select(result.status <= Status.INACCURATE, estimate, jnp.inf)


def _excess(constraint: Constraint, result: Result, unit: ArrayLike) -> Estimate:
    """How far the constraint is violated, relative to its limit; far away, on a logarithmic scale."""
    limit = constraint.limit
    gap = _cautious(result, sign_of(constraint), limit)
    scale = jnp.where(limit == 0, unit, jnp.abs(limit))
    value, *ends = (jnp.arcsinh((gap.value + side * gap.error) / scale) for side in (0, -1, 1))
    return Estimate(value, jnp.where(gap.error == 0, 0.0, jnp.maximum(value - ends[0], ends[1] - value)))


def judge(problem: Problem, minimize: bool, values: Array, results: list[Result]) -> tuple[Estimate, Estimate, Array]:
    """The loss, the constraint's excess, and whether both are accurate."""
    excess = Estimate.of(-1.0)
    if problem.constraint is not None:
        unit = UNITS[problem.constraint.call.quantity](*problem.model.units, problem.inputs(values)[1])
        excess = _excess(problem.constraint, results[1], unit)
    accurate = jnp.all(jnp.array([result.status != Status.INACCURATE for result in results]))
    return _cautious(results[0], 1.0 if minimize else -1.0), excess, accurate


def optimum_of(
    problem: Problem,
    values: Array,
    reach: Array,
    results: list[Result],
    *,
    exists: Array,
    settled: Array,
    is_feasible: Array,
    evaluations: Array,
) -> Optimum:
    """`reach` is the error of each parameter, as a share of the distance between its bounds."""
    constraint, (low, high) = problem.constraint, jnp.stack(problem.bounds, axis=1)
    checks = [are_sound(bounds, domain) for bounds, (_, domain) in zip(problem.bounds, problem.domains, strict=True)]
    valid = jnp.all(jnp.array(checks)) & (constraint is None or jnp.isfinite(constraint.limit)) & exists
    status = jnp.where(is_feasible, int(Outcome.CONVERGED), int(Outcome.INFEASIBLE))
    status = jnp.where(valid, jnp.where(settled, status, int(Outcome.NOT_CONVERGED)), int(Outcome.INVALID))

    missing = jnp.asarray(jnp.nan)
    results = [either(valid, one, Result(missing, missing, jnp.int8(Status.INVALID), one.details)) for one in results]
    values, errors = jnp.where(valid, jnp.stack([values, jnp.minimum(reach, 1) * (high - low)]), jnp.nan)
    return Optimum(
        parameters=dict(zip(problem.paths, values, strict=True)),
        errors=dict(zip(problem.paths, errors, strict=True)),
        on_bound=dict(zip(problem.paths, jnp.minimum(values - low, high - values) <= 1e-9 * (high - low), strict=True)),
        result=results[0],
        constraint=None if constraint is None else results[1],
        status=status.astype(jnp.int8),
        evaluations=evaluations,
    )
