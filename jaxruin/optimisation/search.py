"""The best parameters for a quantity, within bounds and under a constraint on another."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.compilation.eager import Program
from jaxruin.compilation.notice import announced
from jaxruin.models.base import Business
from jaxruin.optimisation.gradient import held_fixed, with_gradient
from jaxruin.optimisation.optimum import Optimum, Outcome
from jaxruin.optimisation.problem import Box, Constraint, Problem, are_sound, pose
from jaxruin.parameters import Domain, FieldInfo, convert
from jaxruin.quantities import REFINEMENTS, UnsupportedError
from jaxruin.quantities.arguments import REFINEMENT, Flag
from jaxruin.quantities.routes import UNITS, Quantity
from jaxruin.result import Result, ResultWarning, Status
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.multistart import minimise_in_box
from jaxruin.solvers.tracing.pytrees import either

_STARTS = Domain(1, 64, includes_low=True, includes_high=True, whole=True)
_STEPS = 100
FURTHER_SEARCHES = 2
"""How many finer searches follow one that has not converged."""


def optimize(
    quantity: Quantity | str,
    model: Business,
    *,
    over: Box,
    subject_to: Constraint | None = None,
    minimize: bool = False,
    starts: int = 4,
    tolerance: float | None = None,
    refinement: int = 0,
    **arguments: object,
) -> Optimum:
    """The policy, model or capital that makes a quantity largest, within bounds and under one constraint.

    It solves

        max f(x)   for lowest ≤ x ≤ highest,   with g(x) ≤ limit or g(x) ≥ limit,

    where x holds the parameters, f is the quantity and g the constraint's quantity. The box is scanned, and sequential
    quadratic programming leads on from the best places. It runs under `jax.jit` and `jax.vmap`. The best parameters and
    values have gradients in all other numbers, by the implicit function theorem.

    Args:
        quantity: A quantity such as `jaxruin.dividends`, or its name.
        model: The model. Its numbers that are searched over are replaced.
        over: The lowest and highest value of 1 to 6 parameters, by dotted keys such as "policy.level",
            "model.claims.rate" or "capital".
        subject_to: A `Constraint` on another quantity.
        minimize: Seek the least value instead.
        starts: From how many places to descend. More of them also make the scan finer.
        tolerance: The relative error that both quantities must reach.
        refinement: Extra doublings of the solvers' grids.
        **arguments: The quantities' other arguments, each one number or object. Each gets those that it accepts.

    Returns:
        An `Optimum`. An eager call warns if its `status` is not `Outcome.CONVERGED`.

    References:
        Nocedal and Wright, *Numerical Optimization*, chapter 18.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> given = {"capital": 1, "policy": jaxruin.Barrier(level=1), "discount": 0.03}
        >>> best = jaxruin.optimize(jaxruin.dividends, model, over={"policy.level": (0, 20)}, **given)
        >>> print(f"{best.parameters['policy.level']:.3f}")
        7.844
    """
    problem = pose(quantity, model, over, subject_to, arguments | {"tolerance": tolerance})
    minimize = Flag().convert("minimize", minimize)
    starts = convert("starts", FieldInfo(_STARTS, static=True), starts)
    refinement = convert("refinement", FieldInfo(REFINEMENT, static=True), refinement)

    search, fixed = _SEARCH.jitted if problem.reads_tracers else _SEARCH, held_fixed(problem)
    with announced("compiling and running the search of optimize"):
        best = search(minimize, starts, refinement, fixed)
        is_eager = not isinstance(best.status, jax.core.Tracer)
        for level in [level for level in REFINEMENTS if level > refinement][:FURTHER_SEARCHES]:
            if is_eager and best.status == Outcome.NOT_CONVERGED:
                refinement, best = level, search(minimize, starts, level, fixed)
    if is_eager and best.status != Outcome.CONVERGED:
        warnings.warn(f"optimize {_complaint(best, fixed)}", ResultWarning, stacklevel=2)
    return with_gradient(best, problem, refinement)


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
    gap = _cautious(result, -1.0 if constraint.at_most is None else 1.0, limit)
    scale = jnp.where(limit == 0, unit, jnp.abs(limit))
    value, *ends = (jnp.arcsinh((gap.value + side * gap.error) / scale) for side in (0, -1, 1))
    return Estimate(value, jnp.where(gap.error == 0, 0.0, jnp.maximum(value - ends[0], ends[1] - value)))


def _search(minimize: bool, starts: int, refinement: int, problem: Problem) -> Optimum:
    constraint, (low, high) = problem.constraint, jnp.stack(problem.bounds, axis=1)

    def sample(point: Array) -> tuple[Estimate, Estimate, Array, tuple[Array, list[Result]]]:
        # Rounding must not carry a parameter past its bound.
        values = jnp.where(point < 0.5, low + point * (high - low), high - (1 - point) * (high - low))
        results, excess = problem.results(values, refinement), Estimate.of(-1.0)
        if constraint is not None:
            unit = UNITS[constraint.call.quantity](*problem.model.units, problem.inputs(values)[1])
            excess = _excess(constraint, results[1], unit)
        accurate = jnp.all(jnp.array([result.status != Status.INACCURATE for result in results]))
        return _cautious(results[0], 1.0 if minimize else -1.0), excess, accurate, (values, results)

    found = minimise_in_box(sample, low.size, starts, _STEPS * (1 + refinement // 2))
    values, results = found.findings
    checks = [are_sound(bounds, domain) for bounds, (_, domain) in zip(problem.bounds, problem.domains, strict=True)]
    sound = jnp.all(jnp.array(checks)) & (constraint is None or jnp.isfinite(constraint.limit))
    valid = sound & (found.sample.exists | found.in_doubt)
    status = jnp.where(found.sample.is_feasible, int(Outcome.CONVERGED), int(Outcome.INFEASIBLE))
    status = jnp.where(found.settled & ~found.in_doubt, status, int(Outcome.NOT_CONVERGED))
    status = jnp.where(valid, status, int(Outcome.INVALID))

    missing = jnp.asarray(jnp.nan)
    results = [either(valid, one, Result(missing, missing, jnp.int8(Status.INVALID), one.details)) for one in results]
    values, errors = jnp.where(valid, jnp.stack([values, jnp.minimum(found.reach, 1) * (high - low)]), jnp.nan)
    return Optimum(
        parameters=dict(zip(problem.paths, values, strict=True)),
        errors=dict(zip(problem.paths, errors, strict=True)),
        on_bound=dict(zip(problem.paths, jnp.minimum(values - low, high - values) <= 1e-9 * (high - low), strict=True)),
        result=results[0],
        constraint=None if constraint is None else results[1],
        status=status.astype(jnp.int8),
        evaluations=found.evaluations,
    )


_SEARCH = Program(_search, static=3)


def _complaint(best: Optimum, problem: Problem) -> str:
    names = [call.quantity for call in problem.calls]
    if best.status == Outcome.INVALID:
        return f"found no point within the bounds at which {' and '.join(names)} can be computed"
    if best.status == Outcome.INFEASIBLE and best.constraint is not None:
        return (
            f"found no point that meets {problem.constraint}; the nearest has {np.asarray(best.constraint.value):.6g}"
        )
    for name, result in zip(names, (best.result, best.constraint), strict=False):
        if result is not None and result.status != Status.OK:
            return f"rests on a value of {name} that missed its tolerance (see .error)"
    return (
        "gives the best point seen, unconfirmed: it lies at a jump or on a ridge, or an inaccurate value may be as good"
    )
