"""Any range of a job's points, solved on this machine's devices."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxruin.batch.devices import available_cores, compilation_cache, find_devices
from jaxruin.batch.job import Job
from jaxruin.batch.recipes import axes_in
from jaxruin.batch.sweep import Sweep

Columns = dict[str, NDArray[Any]]

_MOST_ROWS_PER_STEP = 1 << 16
_MOST_COMPILERS = 4


class LocalExecutor:
    def __init__(self, job: Job, devices: list[Any], compiler: Executor) -> None:
        self.devices = devices
        self._job, self._compiler = job, compiler
        self._sweeps: dict[str, Sweep] = {}

    def prepare(self, point: int) -> None:
        """Trace what this point's static values call for. A quantity that ignores them carries on as it is."""
        grid = self._job.grid
        for quantity, call in self._job.calls.items():
            values = {name: value for name, value in grid.static_values(point).items() if name in axes_in(call)}
            if quantity not in self._sweeps or self._sweeps[quantity].static_values != values:
                self._sweeps[quantity] = Sweep(quantity, call, grid, values, self.devices, self._compiler)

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
        columns = {"point": points} | {axis.name: axis.take(coordinates[axis.name]) for axis in grid.axes}
        for name, sweep in self._sweeps.items():
            value, error, status = sweep.answers(coordinates, len(points))
            parts = (
                {f"{name}_real": value.real, f"{name}_imag": value.imag} if np.iscomplexobj(value) else {name: value}
            )
            columns |= parts | {f"{name}_error": error, f"{name}_status": status}
        return columns


@contextmanager
def local_executor(job: Job, device: str = "auto") -> Iterator[LocalExecutor]:
    devices = find_devices(device)
    compiler = ThreadPoolExecutor(min(available_cores(), _MOST_COMPILERS))
    with jax.default_device(devices[0]), compilation_cache(), compiler:
        yield LocalExecutor(job, devices, compiler)
