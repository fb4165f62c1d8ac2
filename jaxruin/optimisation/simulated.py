"""The search of `optimize` on a simulation: scan with few paths, polish with all of them, and value with fresh ones."""

import dataclasses
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.methods import MonteCarlo
from jaxruin.optimisation.calls import noise_of
from jaxruin.optimisation.objective import judge, optimum_of, sign_of, values_at
from jaxruin.optimisation.optimum import Optimum
from jaxruin.optimisation.problem import Problem
from jaxruin.policies import DividendBarrier
from jaxruin.result import Result, Status
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.multistart import Minimum, minimise_in_box
from jaxruin.solvers.optimise.noisy_newton import NoisyMinimum, Observation, polish

_SCAN_SHARE, _FEWEST_PATHS = 16, 1000
_STEPS = 12
_SIGNIFICANT = 4
"""In standard errors."""


def _with_methods(problem: Problem, change: Callable[[MonteCarlo], MonteCarlo]) -> Problem:
    def is_method(node: object) -> bool:
        return isinstance(node, MonteCarlo)

    return jax.tree.map(lambda node: change(node) if is_method(node) else node, problem, is_leaf=is_method)


def _with_few_paths(method: MonteCarlo) -> MonteCarlo:
    return dataclasses.replace(method, paths=max(method.paths // _SCAN_SHARE, min(method.paths, _FEWEST_PATHS)))


def _methods(problem: Problem) -> list[MonteCarlo | None]:
    """That of each quantity, if it is simulated."""
    methods = [given.get("method") for given in problem.inputs(jnp.zeros(len(problem.paths)))]
    return [method if isinstance(method, MonteCarlo) else None for method in methods]


def _scan(problem: Problem, minimize: bool, starts: int, refinement: int) -> tuple[Minimum, float]:
    """The best point with few paths, and how much noisier its loss is than with all."""
    coarse = _with_methods(problem, _with_few_paths)
    noisier = [math.sqrt(each.paths / _with_few_paths(each).paths) if each else 1.0 for each in _methods(problem)]

    def sample(point: Array) -> tuple[Estimate, Estimate, Array, None]:
        values = values_at(problem, point)
        # With common random numbers, two points differ by far less noise than either has.
        results = [
            Result(each.value, each.error / factor, each.status)
            for each, factor in zip(coarse.results(values, refinement), noisier, strict=True)
        ]
        return *judge(problem, minimize, values, results), None

    return minimise_in_box(sample, len(problem.paths), starts, _STEPS), noisier[0]


def _heights(problem: Problem, minimize: bool, results: list[Result]) -> Estimate:
    """The loss, and the excess over the limit in the constrained quantity's own units."""
    loss, excess = Estimate(results[0].value * (1 if minimize else -1), results[0].error), Estimate.of(-1.0)
    if problem.constraint is not None:
        excess = Estimate(sign_of(problem.constraint) * (results[1].value - problem.constraint.limit), results[1].error)
    return jax.tree.map(lambda *parts: jnp.stack(parts), loss, excess)


def _observe(problem: Problem, minimize: bool, refinement: int, point: Array) -> Observation:
    methods = _methods(problem)
    signs = [1 if minimize else -1, sign_of(problem.constraint) if problem.constraint else 0]

    def simulate(point: Array) -> tuple[tuple[Array, Array], Estimate]:
        results = problem.results(values_at(problem, point), refinement)
        noise = {index: signs[index] * noise_of(results[index]) for index, method in enumerate(methods) if method}
        none = jnp.zeros_like(next(iter(noise.values())))
        heights = _heights(problem, minimize, results)
        return (heights.value, jnp.stack([noise.get(0, none), noise.get(1, none)])), heights

    (slopes, noise), heights = jax.jacfwd(simulate, has_aux=True)(point)
    return Observation(heights, slopes, noise)


def _distance_to_ties(scanned: Minimum, noisier: float, found: NoisyMinimum) -> Array:
    """How far off the other optima lie that the scan could not tell from the best."""
    ends, best = scanned.ends, scanned.sample
    margin = _SIGNIFICANT * noisier * best.loss.error
    offsets = ends.point - found.point
    # A descent that only stalled on the same hill is about as good as the curvature there predicts.
    is_elsewhere = jnp.sum(offsets @ found.curvature * offsets, axis=1) / 2 > 4 * margin
    is_elsewhere &= jnp.abs(offsets).max(1) > 0.1
    ties = ends.is_feasible & (ends.loss.value <= best.loss.value + margin) & is_elsewhere
    return jnp.where(ties[:, None], jnp.abs(offsets), 0.0).max(0)


def _has_many_jumps(problem: Problem, values: Array) -> Array:
    """Where a surplus rests at a level, a quantity jumps whenever that level passes an observed claim."""
    found = jnp.asarray(False)
    for given in problem.inputs(values):
        policy, claims = given.get("policy"), getattr(given["model"], "claims", None)
        moves = any(path.startswith(("policy.", "model.claims.", "model.reinsurance.")) for path in problem.paths)
        if moves and policy is not None and policy.pays_shareholders and getattr(claims, "atoms", None) is not None:
            found |= policy.slope_at(policy.level) == 0 if isinstance(policy, DividendBarrier) else True
    return found


def search_simulation(minimize: bool, starts: int, refinement: int, problem: Problem) -> Optimum:
    scanned, noisier = _scan(problem, minimize, starts, refinement)
    low, high = jnp.stack(problem.bounds, axis=1)
    start = scanned.sample.point
    # Slopes say nothing of jumps, so there only the values count.
    jumps = _has_many_jumps(problem, values_at(problem, start))
    found = polish(lambda point: _observe(problem, minimize, refinement, point), start, low == high, ~jumps)
    reach = jnp.where(jumps, 1.0, jnp.maximum(found.errors, _distance_to_ties(scanned, noisier, found)))

    values = values_at(problem, found.point)
    results = _with_methods(problem, lambda method: method.with_seed_moved(1)).results(values, refinement)
    loss, excess = (_heights(problem, minimize, results)[index] for index in (0, 1))
    # Fresh paths must confirm the constraint, and that the gradients have not led downhill.
    holds = excess.value <= _SIGNIFICANT * math.sqrt(2) * excess.error
    scan_loss = scanned.sample.loss
    is_worse = loss.value > scan_loss.value + _SIGNIFICANT * (loss.error + 1.5 * noisier * scan_loss.error)
    is_worse &= scanned.sample.is_feasible & (found.multiplier == 0)
    accurate = jnp.all(jnp.array([result.status == Status.OK for result in results]))
    return optimum_of(
        problem,
        values,
        reach,
        results,
        exists=scanned.sample.exists | scanned.in_doubt,
        settled=found.settled & accurate & (~found.is_feasible | (holds & ~is_worse)),
        is_feasible=found.is_feasible,
        evaluations=scanned.evaluations + found.evaluations + 1,
    )
