"""Constrained minima in the unit box: scan it, then descend from the best local minima.

One loop takes one sample a turn, for the scan and for every descent, so the functions are compiled only once.
A descent can stall on a ridge, so with several variables a fresh one from the best point must confirm it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.descent import Descent, Plan, Sample, Verdict
from jaxruin.solvers.tracing.pytrees import Tree, either

Findings = Any
"""A pytree of whatever else is wanted at a point."""

Problem = Callable[[Array], tuple[Estimate, Estimate, Array, Findings]]
"""At a point: the loss, the constraint's excess, whether both are accurate enough, and the findings.

The loss is infinite, without error, where the problem is not defined.
"""

_CONFIRMATIONS = 3


class Minimum(NamedTuple):
    """The best feasible sample or, if there was none, the nearest to feasible."""

    sample: Sample
    findings: Findings
    reach: Array
    """How far the true minimum may lie from the sample, in each variable."""
    settled: Array
    """Whether a descent came to rest at a point as good."""
    in_doubt: Array
    """Whether an inaccurate sample might be as good."""
    evaluations: Array
    ends: Sample
    """Where each descent ended."""


class _Record(NamedTuple):
    point: Array
    least_loss: Array
    least_excess: Array
    accurate: Array


class _State(NamedTuple):
    turn: Array
    point: Array
    records: _Record
    best: tuple[Sample, Findings]
    anchor: Sample
    """The best sample that has slopes."""
    origin: Sample
    confirmed: Array
    scanned: Sample
    unused: Array
    descent: Descent
    plan: Plan
    steps: Array
    finished: Array
    ends: tuple[Sample, Verdict]


def _scan_points(size: int, count: int) -> np.ndarray:
    """Evenly spread points, some of them on the box's faces. They follow Roberts' generalised golden ratio."""
    if size == 1:
        return np.linspace(0, 1, count)[:, None]
    ratio = np.roots([1, *[0] * (size - 1), -1, -1]).real.max()
    points = (0.5 + np.arange(count)[:, None] / ratio ** np.arange(1, size + 1)) % 1
    return np.clip(1.125 * points - 0.0625, 0, 1)


def _standing(sample: Sample) -> tuple[Array, Array]:
    """Feasible samples come first, by loss, and then the others that exist, by excess."""
    tier = jnp.where(sample.is_feasible, 0, jnp.where(sample.exists, 1, 2))
    return tier, jnp.where(tier == 0, sample.loss.value, jnp.where(tier == 1, sample.excess.value, 0.0))


def _beats(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    return (first[0] < second[0]) | ((first[0] == second[0]) & (first[1] < second[1]))


def _is_as_good(sample: Sample, other: Sample, slack: Array) -> Array:
    as_low = sample.is_feasible & (sample.loss.value <= other.loss.value + other.loss.error + slack)
    return jnp.where(other.is_feasible, as_low, sample.excess.value <= other.excess.value + other.excess.error + 1e-6)


def _next_start(scanned: Sample, unused: Array, neighbours: np.ndarray) -> Array:
    """The best unused sample, local minima before the rest."""
    tier, height = _standing(scanned)
    tier = jnp.where(scanned.has_slopes, tier, 2)
    is_minimum = _beats((tier[:, None], height[:, None]), (tier[neighbours], height[neighbours])).all(1)
    # The best sample starts first even if a neighbour ties with it.
    rank = tier + jnp.where(is_minimum | unused.all(), 0, 2) + jnp.where(unused & (tier < 2), 0, 4)
    return jnp.argmin(jnp.where(rank == rank.min(), height, jnp.inf))


def _blank(shapes: Tree, *count: int) -> Tree:
    return jax.tree.map(
        lambda x: jnp.full((*count, *x.shape), jnp.nan if jnp.issubdtype(x.dtype, jnp.floating) else 0, x.dtype), shapes
    )


def _stored(rows: Tree, index: Array, row: Tree) -> Tree:
    """An index past the end stores nothing."""
    return jax.tree.map(lambda array, entry: array.at[index].set(entry, mode="drop"), rows, row)


def minimise_in_box(problem: Problem, size: int, starts: int, most_steps: int) -> Minimum:
    """Search over `size` variables with `starts` descents of at most `most_steps` each."""
    grid = _scan_points(size, 4 * (size + 1) * max(starts, 4))
    count = len(grid)
    neighbours = np.argsort(np.linalg.norm(grid[:, None] - grid, axis=-1), axis=1)[:, 1 : 2 * size + 1]
    if size == 1:
        neighbours[[0, -1], 1] = neighbours[[0, -1], 0]
    radius, descents = count ** (-1 / size) / 2, starts + _CONFIRMATIONS * (size > 1)

    @jax.jit
    def sampled(point: Array) -> tuple[Sample, Array, Findings]:
        def values(point: Array) -> tuple[tuple[Array, Array], tuple[Estimate, Estimate, Array, Findings]]:
            found = problem(point)
            return (found[0].value, found[1].value), found

        slopes, (loss, excess, accurate, findings) = jax.jacfwd(values, has_aux=True)(point)
        return Sample(point, loss, excess, *slopes), accurate, findings

    def turn(state: _State) -> _State:
        sample, accurate, findings = sampled(state.point)
        least_loss, least_excess = (part.value - part.error for part in (sample.loss, sample.excess))
        records = _stored(state.records, state.turn, _Record(state.point, least_loss, least_excess, accurate))
        is_best = _beats(_standing(sample), _standing(state.best[0])) | ~state.best[0].exists
        is_anchor = sample.has_slopes & _beats(_standing(sample), _standing(state.anchor))
        anchor = either(is_anchor, sample, state.anchor)
        scanned = _stored(state.scanned, state.turn, sample)

        descent, verdict = state.descent.after(state.plan, sample)
        ended = (state.turn >= count) & (verdict.ended | (state.steps + 1 >= most_steps))
        ends = _stored(state.ends, jnp.where(ended, state.finished, descents), (descent.here, verdict))
        confirms = ended & (state.finished >= starts) & _is_as_good(state.origin, anchor, verdict.slack)
        begins = ended | (state.turn == count - 1)
        index = _next_start(scanned, state.unused, neighbours)
        explores = state.finished + ended < starts
        origin = either(explores, jax.tree.map(lambda rows: rows[index], scanned), anchor)
        # At a minimum the slope says nothing of the scale.
        descent = either(
            begins, Descent.start(origin, radius, jnp.where(explores, 0, 1e-4 * descent.stiffness)), descent
        )
        plan = descent.plan()
        stepped = jnp.clip(descent.here.point + jnp.nan_to_num(plan.step), 0, 1)
        return _State(
            turn=state.turn + 1,
            point=jnp.where(state.turn + 1 < count, jnp.asarray(grid)[jnp.minimum(state.turn + 1, count - 1)], stepped),
            records=records,
            best=either(is_best, (sample, findings), state.best),
            anchor=anchor,
            origin=either(begins, origin, state.origin),
            confirmed=(confirms & verdict.settled) | (size == 1),
            scanned=scanned,
            unused=state.unused & ~(begins & (jnp.arange(count) == index)),
            descent=descent,
            plan=plan,
            steps=jnp.where(begins, 0, state.steps + 1),
            finished=jnp.where(confirms, descents, state.finished + ended),
            ends=ends,
        )

    first, zero = jnp.asarray(grid[0]), jnp.zeros((), int)
    sample, accurate, findings = _blank(jax.eval_shape(sampled, first))
    number, descent = sample.loss.value, Descent.start(sample, radius)
    initial = _State(
        turn=zero,
        point=first,
        records=_blank(_Record(first, number, number, accurate), count + descents * most_steps),
        best=(sample, findings),
        anchor=sample,
        origin=sample,
        confirmed=accurate,
        scanned=_blank(sample, count),
        unused=jnp.ones(count, bool),
        descent=descent,
        plan=Plan(first, jnp.eye(size), number, number, number),
        steps=zero,
        finished=zero,
        ends=_blank((sample, Verdict(accurate, accurate, number, first)), descents),
    )
    return _conclude(jax.lax.while_loop(lambda state: state.finished < descents, turn, initial))


def _conclude(state: _State) -> Minimum:
    (best, findings), (ends, verdicts), records = state.best, state.ends, state.records
    agreeing = _is_as_good(ends, best, verdicts.slack) & verdicts.settled & state.confirmed
    reach = jnp.where(agreeing[:, None], verdicts.reach + jnp.abs(ends.point - best.point), jnp.inf).min(0)

    # The samples that their errors do not rule out.
    ceiling = jnp.where(best.is_feasible, best.loss.value + best.loss.error, jnp.finfo(float).max)
    taken = jnp.arange(records.accurate.size) < state.turn
    contenders = taken & ~(records.least_loss > ceiling) & ~(records.least_excess > 0)
    spread = jnp.where(contenders[:, None], jnp.abs(records.point - best.point), 0.0).max(0)
    in_doubt = jnp.any(contenders & (~records.accurate | ~best.is_feasible))
    return Minimum(best, findings, jnp.maximum(reach, spread), agreeing.any(), in_doubt, state.turn, ends)
