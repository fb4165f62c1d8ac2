"""Any range of a job's points, solved on this machine's devices."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import TypeVar, cast

import jax
import numpy as np

from jaxruin.batch.errors import blamed_on
from jaxruin.batch.execution.derivatives import Partials, total_derivative
from jaxruin.batch.execution.kernel import Machine
from jaxruin.batch.execution.optimal_policy import AtOptimalPolicy
from jaxruin.batch.execution.optimum import AtOptimum, OptimumSweep
from jaxruin.batch.execution.sweep import Answers, Sweep
from jaxruin.batch.hardware.devices import find_devices
from jaxruin.batch.hardware.granted import available_cores
from jaxruin.batch.spec.axes import Setting, Settings
from jaxruin.batch.spec.job import Job, Variant
from jaxruin.batch.spec.policies import AXIS as POLICY
from jaxruin.batch.spec.policies import LEVELS_COLUMN
from jaxruin.batch.spec.recipes import axes_in
from jaxruin.batch.store.tables import OPTIMUM, Columns, derivative_column

_MOST_ROWS_PER_STEP = 1 << 16
_MOST_COMPILERS = 4

_Name = tuple[str, str, tuple[str, ...]]  # of a sweep: its policy, its column and the paths that it differentiates in
SweepT = TypeVar("SweepT", bound=Sweep)


class LocalExecutor:
    def __init__(self, job: Job, machine: Machine) -> None:
        self.devices = machine.devices
        self._job, self._machine = job, machine
        self._search: OptimumSweep | None = None
        self._values: dict[str, Sweep] = {}
        self._slopes: dict[str, Sweep] = {}
        self._variant = next(iter(job.variants.values()))
        self._traced: dict[_Name, dict[tuple[Setting, ...], Sweep]] = {}
        # Scenarios come back to their static values in any order, where an axis passes through them once.
        self._most_traced = max((len(axis.static_settings) for axis in job.grid.axes if axis.companions), default=1)

    def prepare(self, point: int) -> None:
        """Trace what this point's static values call for. A quantity that ignores them carries on as it is."""
        job, static_values = self._job, self._job.grid.static_values(point)
        if job.goal:
            search = partial(OptimumSweep, job.goal, job.grid, machine=self._machine)
            self._search = self._traced_for(("", OPTIMUM, ()), axes_in(job.goal.call), static_values, search)
        self._variant, self._values, self._slopes = job.variants[str(static_values.get(POLICY, ""))], {}, {}
        for column in self._variant.calls:
            self._values[column] = self._sweep(column, (), static_values)
        for column, dependence in self._variant.derivatives.columns.items():
            if dependence.every_path:
                self._slopes[column] = self._sweep(column, dependence.every_path, static_values)

    def _sweep(self, column: str, paths: tuple[str, ...], static_values: Settings) -> Sweep:
        job, variant, optimal = self._job, self._variant, self._variant.optimal
        call, used = variant.calls[column], axes_in(variant.calls[column])
        make: Callable[..., Sweep] = partial(Sweep, paths=paths)
        if self._search and used & self._search.parameters.keys():
            make, used = partial(AtOptimum, optimum=self._search), used | self._search.used
        elif optimal and optimal.key in used:
            best = self._values[optimal.column]
            make, used = partial(AtOptimalPolicy, paths=paths, best=best, optimal=optimal), used | best.used
        # The optimal level may be listed as a quantity too, and one that takes no policy is the same under each.
        first = next(
            (policy, other)
            for policy, each in job.variants.items()
            for other in each.calls
            if _is_same_call(variant, column, each, other)
        )
        make = partial(make, variant.quantities[column], call, job.grid, machine=self._machine)
        return self._traced_for((*first, paths), used, static_values, make)

    def _traced_for(self, name: _Name, used: set[str], static_values: Settings, make: Callable[..., SweepT]) -> SweepT:
        values = {axis: value for axis, value in static_values.items() if axis in used}
        traced, key = self._traced.setdefault(name, {}), tuple(values.values())
        if key not in traced:
            section = "compute.derivatives" if name[2] else "compute.quantities"
            with blamed_on("optimize" if name[1] == OPTIMUM else f"{section} ({name[1]})"):
                traced[key] = make(values)
            if len(traced) > max(self._most_traced, 1):
                del traced[next(iter(traced))]
        return cast(SweepT, traced[key])

    def solve(self, points: range) -> Iterator[Columns]:
        """The rows of these points, in order, in steps of about one call of the slowest quantity."""
        stretch = self._job.grid.stretch
        start = points.start
        while start < points.stop:
            self.prepare(start)
            sweeps = [self._search, *self._values.values(), *self._slopes.values()]
            step = min(_MOST_ROWS_PER_STEP, *(sweep.rows_per_chunk for sweep in sweeps if sweep))
            stop = min(points.stop, (start // stretch + 1) * stretch)
            for first in range(start, stop, step):
                yield self._rows(first, min(first + step, stop))
            start = stop

    def _rows(self, start: int, stop: int) -> Columns:
        grid = self._job.grid
        points = np.arange(start, stop, dtype=np.int64)
        coordinates = grid.coordinates(points)
        columns: Columns = {"point": points}
        columns |= {column.name: column.take(coordinates[axis.name]) for axis in grid.axes for column in axis.columns}
        if self._search:
            columns |= self._search.columns(self._search.answers(coordinates, len(points)))
        values, slopes = (
            {name: sweep.answers(coordinates, len(points)) for name, sweep in sweeps.items()}
            for sweeps in (self._values, self._slopes)
        )
        if POLICY in columns and any(variant.optimal for variant in self._job.variants.values()):
            columns |= _as_lists(values.get(LEVELS_COLUMN), len(points)).columns(LEVELS_COLUMN)
        for name, answers in values.items():
            columns |= {} if name in columns else answers.columns(name)
        return columns | self._derivatives(values, slopes)

    def _derivatives(self, values: dict[str, Answers], slopes: dict[str, Answers]) -> Columns:
        asked, optimal = self._variant.derivatives, self._variant.optimal
        partials = {name: Partials(each, values[name], slopes.get(name)) for name, each in asked.columns.items()}
        level = partials.pop(optimal.column, None) if optimal else None
        columns: Columns = {}
        for key, name in product(asked.keys, partials):
            found = total_derivative(key, partials[name], level, optimal.key if optimal else "")
            if found.value.ndim > 1:  # a list's derivative is as long as the list
                found = found._replace(value=np.where(np.isfinite(values[name].value), found.value, np.nan))
            columns |= found.columns(derivative_column(name, key))
        return columns


def _as_lists(levels: Answers | None, rows: int) -> Answers:
    """The list is empty for a policy that has no optimal level."""
    levels = levels or Answers(np.full(rows, np.nan), np.zeros(rows), np.zeros(rows, np.int8))
    return Answers(*(field.reshape(rows, -1) for field in levels.fields))


def _is_same_call(one: Variant, column: str, other: Variant, its_column: str) -> bool:
    first, second = one.calls[column], other.calls[its_column]
    is_alike = one.quantities[column] == other.quantities[its_column] and first.keys() == second.keys()
    return is_alike and all(first[name] is second[name] for name in first)


@contextmanager
def local_executor(job: Job, device: str = "auto") -> Iterator[LocalExecutor]:
    devices = find_devices(device)
    compiler = ThreadPoolExecutor(min(available_cores(), _MOST_COMPILERS))
    with jax.default_device(devices[0]), compiler:
        yield LocalExecutor(job, Machine(devices, compiler))
