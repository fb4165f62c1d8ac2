"""When a solve that missed its tolerance is tried again on a finer grid, and when that is given up."""

from collections.abc import Callable
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxruin.engines.interface import USED
from jaxruin.result import Result, Status

REFINEMENTS = (0, 2, 4, 6, 8)
"""The refinements tried in turn. Each costs a compilation, which is why they come two doublings apart."""

FAILURES_TO_GIVE_UP = 2
_HELPFUL_RATIO = 0.7


class Graded(Protocol):
    """Errors and statuses, of a `Result` or of a job's rows."""

    @property
    def error(self) -> Array | np.ndarray: ...

    @property
    def status(self) -> Array | np.ndarray: ...


def count_failures(
    failures: int | NDArray[np.int64], best: Graded, finer: Graded, axis: int | None = None
) -> NDArray[np.int64]:
    """How many refinements in a row have helped no point along `axis`. One that changed nothing is the last."""
    missed = best.status == Status.INACCURATE
    helped = missed & ((finer.error < _HELPFUL_RATIO * best.error) | (finer.status != Status.INACCURATE))
    unchanged = ~missed | (np.isfinite(best.error) & (finer.error == best.error))
    return np.where(helped.any(axis), 0, np.where(unchanged.all(axis), FAILURES_TO_GIVE_UP, failures + 1))


def improves_a_miss(best: Graded, finer: Graded) -> NDArray[np.bool_]:
    """Where `best` missed the tolerance, and `finer` settles the point or comes no further from it."""
    settles = (finer.status != Status.INACCURATE) | ~(finer.error > best.error)
    return np.asarray((best.status == Status.INACCURATE) & settles)


def refine(best: Result, start: int, solve: Callable[[int], Result]) -> tuple[int, Result]:
    """Refine while any point is inaccurate and refining helps. Gives the last helpful level and the best result."""
    helpful, failures = start, 0
    for level in (level for level in REFINEMENTS if level > start):
        if failures >= FAILURES_TO_GIVE_UP or not np.any(best.status == Status.INACCURATE):
            break
        finer = solve(level)
        failures = int(count_failures(failures, best, finer))
        helpful, best = helpful if failures else level, _merge(best, finer)
    return helpful, best


def _merge(best: Result, finer: Result) -> Result:
    if USED in best.details:  # one list, whose places must not be mixed with another's
        is_worse = finer.status[0] == Status.INACCURATE and np.max(finer.error) > np.max(best.error)
        return best if is_worse else finer
    better = improves_a_miss(best, finer)

    def merged(new: Array, old: Array) -> Array | np.ndarray:
        # A penalty function can close over a number that is being differentiated.
        library = jnp if isinstance(new, jax.core.Tracer) else np
        return library.where(better if new.ndim else better.any(), new, old)

    return jax.tree.map(merged, finer, best)
