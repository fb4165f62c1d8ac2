"""Draws an audit's models, solves and refines them, and counts how their statuses stand up to the truth."""

import functools
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from jaxruin import Status
from jaxruin.quantities import REFINEMENTS

COLUMNS = ("Models", "Values", "OK at once", "OK refined", "Undefined", "Inaccurate", "Unchecked", "Wrong")
"""`Values` is the sum of the next four. `Unchecked` and `Wrong` count among those."""


class Truth(NamedTuple):
    """An independent answer, NaN where the quantity does not exist. Its absolute `doubt` is infinite if it has none."""

    value: np.ndarray
    doubt: np.ndarray = 0.0


def agreed(fine, coarse, unit=0.0, rounding=2e-12, limit=1e-6):
    """The truth from two runs of one method. `rounding` and `limit` are shares of |value| + `unit`.

    The worst disagreement counts for all of a model's values, since two runs can agree at a point by chance.
    """
    size = np.abs(fine) + unit + 1e-300
    gaps = np.abs(np.subtract(fine, coarse)) / size
    usable = gaps <= limit
    return Truth(fine, np.where(usable, (np.max(gaps, initial=0, where=usable) + rounding) * size, np.inf))


@dataclass(frozen=True)
class Audit:
    """One quantity over one family of models, which share a compilation."""

    quantity: str
    """The row of the table."""
    family: str
    """It seeds the draws, so audits with one `family` and one `draw` meet the same models."""
    draw: Callable
    """rng ↦ (case, twin). The cases are pytrees of one structure, and the twin is whatever else `truth` needs."""
    solve: Callable
    """(case, refinement=...) ↦ Result."""
    truth: Callable
    """(case, twin) ↦ Truth."""
    models: int
    deepest: int = 4
    """The last refinement that is worth its cost."""
    batch: int = 16
    """Models to a `vmap`. With 1 they go through plain `jit`, as the misses always do."""

    def case(self, index, seed=0):
        return self.draw(np.random.default_rng([seed, zlib.crc32(self.family.encode()), index]))


@dataclass
class Tally:
    """Counts by the names in COLUMNS, and a line for each model with a wrong or an inaccurate value."""

    counts: Counter = field(default_factory=Counter)
    wrong: list = field(default_factory=list)
    inaccurate: list = field(default_factory=list)


def run(audit, seed=0):
    cases, twins = zip(*(audit.case(index, seed) for index in range(audit.models)), strict=True)
    solver = functools.cache(lambda level: jax.jit(lambda case: _arrays(audit.solve(case, refinement=level))))
    firsts = _in_batches(audit, cases) if audit.batch > 1 else map(solver(0), cases)
    tally = Tally()
    for index, (case, twin, first) in enumerate(zip(cases, twins, firsts, strict=True)):
        truth = Truth(*np.broadcast_arrays(*audit.truth(case, twin), first[0])[:2])
        attempts = _refined(first, lambda level, case=case: solver(level)(case), audit.deepest)
        _judge(tally, attempts, truth, f"{audit.quantity}, {audit.family} #{index}", case)
    return tally


def _arrays(result):
    return result.value, result.error, result.status


def _in_batches(audit, cases):
    size = min(audit.batch, len(cases))
    solve = jax.jit(jax.vmap(lambda case: _arrays(audit.solve(case, refinement=0))))
    for start in range(0, len(cases), size):
        chosen = cases[start : start + size]
        padded = chosen + chosen[-1:] * (size - len(chosen))
        found = jax.device_get(solve(jax.tree.map(lambda *leaves: np.stack(leaves), *padded)))
        yield from zip(*(array[: len(chosen)] for array in found), strict=True)


def _refined(first, solve, deepest):
    """(value, error, status) by refinement, until every value has been other than inaccurate once."""
    attempts = {0: jax.device_get(first)}
    for level in (level for level in REFINEMENTS if 0 < level <= deepest):
        if not np.all([status == Status.INACCURATE for *_, status in attempts.values()], axis=0).any():
            break
        attempts[level] = jax.device_get(solve(level))
    return attempts


def _judge(tally, attempts, truth, name, case):
    checked, exists = np.isfinite(truth.doubt), ~np.isnan(truth.value)
    pending, wrong = np.ones(checked.shape, bool), np.zeros(checked.shape, bool)
    for level, (value, error, status) in attempts.items():
        ok, undefined = status == Status.OK, status == Status.UNDEFINED
        actual = np.abs(value - truth.value)
        # Every attempt is judged in full, since a caller may ask for any refinement.
        hidden = checked & ((ok & ~(actual <= 10 * error + truth.doubt)) | (undefined & exists))
        hidden |= status == Status.INVALID
        if hidden.any():
            tally.wrong.append(f"{name}, refinement {level}: {value} ± {error}, truly {truth}\n{case}")
        tally.counts["OK refined" if level else "OK at once"] += int(np.sum(pending & ok))
        tally.counts["Undefined"] += int(np.sum(pending & undefined))
        pending, wrong = pending & ~ok & ~undefined, wrong | hidden
    if pending.any():
        tally.inaccurate.append(f"{name}, refinement {level}: {value} ± {error}, off by {actual}\n{case}")
    sums = {"Values": pending.size, "Inaccurate": pending.sum(), "Unchecked": np.sum(~checked), "Wrong": wrong.sum()}
    tally.counts.update({column: int(count) for column, count in sums.items()}, Models=1)


def table(rows):
    """Markdown for counts by quantity."""
    lines = [("Quantity", *COLUMNS), ("---",) * (1 + len(COLUMNS))]
    for name, counts in (rows | {"All": sum(rows.values(), Counter())}).items():
        lines.append((name, *(f"{counts[column]:,}" for column in COLUMNS)))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
