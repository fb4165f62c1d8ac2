"""Any range of a job's points, solved on this machine's devices."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import jax
import numpy as np

from jaxruin.batch.errors import blamed_on
from jaxruin.batch.execution.kernel import Machine
from jaxruin.batch.execution.optimum import OptimumSweep
from jaxruin.batch.execution.sweep import Sweep
from jaxruin.batch.hardware.devices import find_devices
from jaxruin.batch.hardware.granted import available_cores
from jaxruin.batch.spec.axes import Setting, Settings
from jaxruin.batch.spec.job import Job
from jaxruin.batch.spec.recipes import axes_in
from jaxruin.batch.store.tables import OPTIMUM, Columns

_MOST_ROWS_PER_STEP = 1 << 16
_MOST_COMPILERS = 4


class LocalExecutor:
    def __init__(self, job: Job, machine: Machine) -> None:
        self.devices = machine.devices
        self._job, self._machine = job, machine
        self._sweeps: dict[str, Sweep] = {}
        self._traced: dict[str, dict[tuple[Setting, ...], Sweep]] = {}
        # Scenarios come back to their static values in any order, where an axis passes through them once.
        self._most_traced = max((len(axis.static_settings) for axis in job.grid.axes if axis.companions), default=1)

    def prepare(self, point: int) -> None:
        """Trace what this point's static values call for. A quantity that ignores them carries on as it is."""
        job, optimum = self._job, None
        static_values = job.grid.static_values(point)
        if job.goal:
            search = partial(OptimumSweep, job.goal, job.grid, machine=self._machine)
            optimum = self._choose(OPTIMUM, axes_in(job.goal.call), static_values, search)
        for column, call in job.calls.items():
            used = axes_in(call)
            source = optimum if optimum and used & optimum.parameters.keys() else None
            make = partial(Sweep, job.quantities[column], call, job.grid, machine=self._machine, optimum=source)
            self._choose(column, used | (source.used if source else set()), static_values, make)

    def _choose(self, column: str, used: set[str], static_values: Settings, make: Callable[..., Sweep]) -> Sweep:
        values = {name: value for name, value in static_values.items() if name in used}
        traced, key = self._traced.setdefault(column, {}), tuple(values.values())
        if key not in traced:
            with blamed_on("optimize" if column == OPTIMUM else f"compute.quantities ({column})"):
                traced[key] = make(values)
            if len(traced) > max(self._most_traced, 1):
                del traced[next(iter(traced))]
        self._sweeps[column] = traced[key]
        return traced[key]

    def solve(self, points: range) -> Iterator[Columns]:
        """The rows of these points, in order, in steps of about one call of the slowest quantity."""
        stretch = self._job.grid.stretch
        start = points.start
        while start < points.stop:
            self.prepare(start)
            step = min(_MOST_ROWS_PER_STEP, *(sweep.rows_per_chunk for sweep in self._sweeps.values()))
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
        for name, sweep in self._sweeps.items():
            columns |= sweep.columns(name, sweep.answers(coordinates, len(points)))
        return columns


@contextmanager
def local_executor(job: Job, device: str = "auto") -> Iterator[LocalExecutor]:
    devices = find_devices(device)
    compiler = ThreadPoolExecutor(min(available_cores(), _MOST_COMPILERS))
    with jax.default_device(devices[0]), compiler:
        yield LocalExecutor(job, Machine(devices, compiler))
