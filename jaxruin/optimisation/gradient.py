"""The gradient of an optimum in everything that was not searched over."""

import functools
import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxruin.optimisation.optimum import Optimum, Outcome
from jaxruin.optimisation.problem import Problem
from jaxruin.parameters import concrete
from jaxruin.quantities import UnsupportedError
from jaxruin.result import ResultWarning
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.moving_optimum import Solution, response_of
from jaxruin.solvers.tracing.compiling import is_final
from jaxruin.solvers.tracing.no_gradient import refusing_gradients

Numbers = list[Array]
"""The parameters, the objective and, if there is one, the constrained quantity."""

_first_order_only = refusing_gradients(
    UnsupportedError, "optimize has first derivatives only: take differences of its gradient for a second one"
)
_not_in_a_function = refusing_gradients(
    UnsupportedError, "optimize has no gradient in a number that a penalty function reads: use jaxruin.derivative"
)
_not_simulated = refusing_gradients(
    UnsupportedError,
    "optimize has no gradient under MonteCarlo. Without an active constraint, the derivative of the best value is "
    "jaxruin.derivative of the quantity at the best parameters",
)


def held_fixed(problem: Problem) -> Problem:
    """The problem as the search sees it. Under `grad` alone its numbers are then known."""
    if problem.is_simulated and _is_traced(problem):
        return _not_simulated(problem)
    return jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if _is_traced(leaf) else leaf, problem)


def with_gradient(best: Optimum, problem: Problem, refinement: int) -> Optimum:
    """The optimum as a function of the problem's numbers."""
    if problem.reads_tracers:
        best = _not_in_a_function(best)
    if problem.is_simulated or not _is_traced(problem):
        return best
    return eqx.tree_at(lambda best: _numbers(problem, best), best, _known(refinement, problem, best))


def _is_traced(tree: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _numbers(problem: Problem, best: Optimum) -> Numbers:
    results = [result.value for result in (best.result, best.constraint) if result is not None]
    return [*(best.parameters[path] for path in problem.paths), *results]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _known(refinement: int, problem: Problem, best: Optimum) -> Numbers:
    return _numbers(problem, best)


@functools.partial(_known.defjvp, symbolic_zeros=True)
def _rule(
    refinement: int, primals: tuple[Problem, Optimum], tangents: tuple[Problem, Optimum]
) -> tuple[Numbers, Numbers]:
    problem, best = _first_order_only(primals)
    leaves = enumerate(jax.tree.leaves(tangents[0]))
    moving = {place: tangent for place, tangent in leaves if not isinstance(tangent, SymbolicZero)}
    with is_final(False):
        changes, moves = _changes(refinement, problem, best, moving)
    if (known := concrete(~moves & (best.status == Outcome.CONVERGED))) is not None and known:
        message = "the optimum lies at a jump, on a ridge or where the objective is flat, so its gradient is NaN"
        warnings.warn(message, ResultWarning, stacklevel=2)
    return _numbers(problem, best), changes


@functools.partial(jax.jit, static_argnums=0)
def _changes(refinement: int, problem: Problem, best: Optimum, moving: dict[int, Array]) -> tuple[Numbers, Array]:
    """The tangents of the optimum's numbers, given those of some leaves of the problem, and whether it has them."""

    def functions(problem: Problem, point: Array) -> Estimate:
        results = problem.results(point, refinement)
        values, errors = (jnp.stack([getattr(each, part) for each in results]) for part in ("value", "error"))
        return Estimate(*(jnp.pad(part, (0, 2 - len(results))) for part in (values, errors)))

    def limits(problem: Problem) -> tuple[Array, Array, Array]:
        low, high = jnp.stack(problem.bounds, axis=1)
        return low, high, jnp.asarray(jnp.nan) if problem.constraint is None else problem.constraint.limit

    parts = (best.parameters, best.errors, best.on_bound)
    point, errors, on_bound = (jnp.stack([part[path] for path in problem.paths]) for part in parts)
    response = response_of(functools.partial(functions, problem), Solution(point, errors, on_bound, *limits(problem)))
    converged = best.status == Outcome.CONVERGED
    response = response._replace(moves=response.moves & converged, has_slope=response.has_slope & converged)
    leaves, structure = jax.tree.flatten(problem)

    def pushed(moved: dict[int, Array]) -> tuple[Array, ...]:
        changed = jax.tree.unflatten(structure, [moved.get(place, leaf) for place, leaf in enumerate(leaves)])
        return jax.lax.map(lambda point: functions(changed, point).value, response.points), *limits(changed)

    point, *values = response.changes(*jax.jvp(pushed, ({place: leaves[place] for place in moving},), (moving,))[1])
    return [*point, *values[: len(problem.calls)]], response.moves
