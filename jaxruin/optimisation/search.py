"""The best parameters for a quantity, within bounds and under a constraint on another."""

import warnings

import jax
import numpy as np
from jax import Array

from jaxruin.compilation.eager import Program
from jaxruin.compilation.notice import announced
from jaxruin.models.base import Business
from jaxruin.optimisation.gradient import held_fixed, with_gradient
from jaxruin.optimisation.objective import judge, optimum_of, values_at
from jaxruin.optimisation.optimum import Optimum, Outcome
from jaxruin.optimisation.problem import Box, Constraint, Problem, pose
from jaxruin.optimisation.simulated import search_simulation
from jaxruin.parameters import Domain, FieldInfo, convert
from jaxruin.quantities import REFINEMENTS
from jaxruin.quantities.arguments import REFINEMENT, Flag
from jaxruin.quantities.routes import Quantity
from jaxruin.result import Result, ResultWarning, Status
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.multistart import minimise_in_box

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

    With `method=MonteCarlo(...)` every point uses the same random numbers. The parameters' errors are then standard
    errors, and the results come from fresh paths, those of the next seed.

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

    program = _SEARCH_SIMULATION if problem.is_simulated else _SEARCH
    search, fixed = program.jitted if problem.reads_tracers else program, held_fixed(problem)
    with announced("compiling and running the search of optimize"):
        best = search(minimize, starts, refinement, fixed)
        is_eager = not isinstance(best.status, jax.core.Tracer)
        for level in [level for level in REFINEMENTS if level > refinement][:FURTHER_SEARCHES]:
            if is_eager and not problem.is_simulated and best.status == Outcome.NOT_CONVERGED:
                refinement, best = level, search(minimize, starts, level, fixed)
    if is_eager and best.status != Outcome.CONVERGED:
        warnings.warn(f"optimize {_complaint(best, fixed)}", ResultWarning, stacklevel=2)
    return with_gradient(best, problem, refinement)


def _search(minimize: bool, starts: int, refinement: int, problem: Problem) -> Optimum:
    def sample(point: Array) -> tuple[Estimate, Estimate, Array, tuple[Array, list[Result]]]:
        values = values_at(problem, point)
        results = problem.results(values, refinement)
        return *judge(problem, minimize, values, results), (values, results)

    found = minimise_in_box(sample, len(problem.paths), starts, _STEPS * (1 + refinement // 2))
    values, results = found.findings
    return optimum_of(
        problem,
        values,
        found.reach,
        results,
        exists=found.sample.exists | found.in_doubt,
        settled=found.settled & ~found.in_doubt,
        is_feasible=found.sample.is_feasible,
        evaluations=found.evaluations,
    )


_SEARCH = Program(_search, static=3)
_SEARCH_SIMULATION = Program(search_simulation, static=3, runs_long=lambda *_: True)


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
    if problem.is_simulated:
        return "gives a point that is unconfirmed: the paths are too few to locate the optimum, or the quantity jumps"
    return (
        "gives the best point seen, unconfirmed: it lies at a jump or on a ridge, or an inaccurate value may be as good"
    )
