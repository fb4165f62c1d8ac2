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
from jaxruin.batch.spec.job import Job
from jaxruin.batch.spec.recipes import axes_in
from jaxruin.batch.store.tables import OPTIMUM, Columns, derivative_column

_MOST_ROWS_PER_STEP = 1 << 16
_MOST_COMPILERS = 4

SweepT = TypeVar("SweepT", bound=Sweep)


class LocalExecutor:
    def __init__(self, job: Job, machine: Machine) -> None:
        self.devices = machine.devices
        self._job, self._machine = job, machine
        self._search: OptimumSweep | None = None
        self._values: dict[str, Sweep] = {}
        self._slopes: dict[str, Sweep] = {}
        self._traced: dict[tuple[str, tuple[str, ...]], dict[tuple[Setting, ...], Sweep]] = {}
        # Scenarios come back to their static values in any order, where an axis passes through them once.
        self._most_traced = max((len(axis.static_settings) for axis in job.grid.axes if axis.companions), default=1)

    def prepare(self, point: int) -> None:
        """Trace what this point's static values call for. A quantity that ignores them carries on as it is."""
        job, static_values = self._job, self._job.grid.static_values(point)
        if job.goal:
            search = partial(OptimumSweep, job.goal, job.grid, machine=self._machine)
            self._search = self._traced_for((OPTIMUM, ()), axes_in(job.goal.call), static_values, search)
        for column in job.calls:
            self._values[column] = self._sweep(column, (), static_values)
        for column, dependence in job.derivatives.columns.items():
            if dependence.every_path:
                self._slopes[column] = self._sweep(column, dependence.every_path, static_values)

    def _sweep(self, column: str, paths: tuple[str, ...], static_values: Settings) -> Sweep:
        job, optimal = self._job, self._job.optimal
        call, used = job.calls[column], axes_in(job.calls[column])
        make: Callable[..., Sweep] = partial(Sweep, paths=paths)
        if self._search and used & self._search.parameters.keys():
            make, used = partial(AtOptimum, optimum=self._search), used | self._search.used
        elif optimal and optimal.key in used:
            best = self._values[optimal.column]
            make, used = partial(AtOptimalPolicy, paths=paths, best=best, key=optimal.key), used | best.used
        # The optimal level may be listed as a quantity too.
        first = next(other for other in job.calls if _is_same_call(job, column, other))
        make = partial(make, job.quantities[column], call, job.grid, machine=self._machine)
        return self._traced_for((first, paths), used, static_values, make)

    def _traced_for(
        self, name: tuple[str, tuple[str, ...]], used: set[str], static_values: Settings, make: Callable[..., SweepT]
    ) -> SweepT:
        values = {axis: value for axis, value in static_values.items() if axis in used}
        traced, key = self._traced.setdefault(name, {}), tuple(values.values())
        if key not in traced:
            section = "compute.derivatives" if name[1] else "compute.quantities"
            with blamed_on("optimize" if name[0] == OPTIMUM else f"{section} ({name[0]})"):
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
        for name, answers in values.items():
            columns |= answers.columns(name)
        return columns | self._derivatives(values, slopes)

    def _derivatives(self, values: dict[str, Answers], slopes: dict[str, Answers]) -> Columns:
        asked, optimal = self._job.derivatives, self._job.optimal
        partials = {name: Partials(each, values[name], slopes.get(name)) for name, each in asked.columns.items()}
        level = partials.pop(optimal.column, None) if optimal else None
        columns: Columns = {}
        for key, name in product(asked.keys, partials):
            found = total_derivative(key, partials[name], level, optimal.key if optimal else "")
            columns |= found.columns(derivative_column(name, key))
        return columns


def _is_same_call(job: Job, one: str, other: str) -> bool:
    first, second = job.calls[one], job.calls[other]
    is_alike = job.quantities[one] == job.quantities[other] and first.keys() == second.keys()
    return is_alike and all(first[name] is second[name] for name in first)


@contextmanager
def local_executor(job: Job, device: str = "auto") -> Iterator[LocalExecutor]:
    devices = find_devices(device)
    compiler = ThreadPoolExecutor(min(available_cores(), _MOST_COMPILERS))
    with jax.default_device(devices[0]), compiler:
        yield LocalExecutor(job, Machine(devices, compiler))
