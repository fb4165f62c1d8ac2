"""One quantity over the axes that it depends on, and no others."""

import math
from collections import defaultdict
from collections.abc import Mapping, Set
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxruin.batch.execution.kernel import Kernel, Lane, Lanes, Machine, Running
from jaxruin.batch.execution.numbering import Numbering
from jaxruin.batch.execution.sizing import simulations_per_device
from jaxruin.batch.spec.axes import Indices, Settings, Values
from jaxruin.batch.spec.fingerprint import users_cases
from jaxruin.batch.spec.grid import Grid
from jaxruin.batch.spec.recipes import Call, Template, axes_in, fill, fill_call, is_simulation
from jaxruin.batch.store.tables import Columns
from jaxruin.optimisation.sensitivity import check_derivatives, derivatives
from jaxruin.quantities import QUANTITIES
from jaxruin.quantities.refinement import FAILURES_TO_GIVE_UP, REFINEMENTS, count_failures, improves_a_miss
from jaxruin.result import Result, Status

MAX_VALUES_PER_SOLVE = 4096
MAX_KEPT_BYTES = 64 << 20
_BYTES_AROUND_A_CHUNK = 1024
# Few points miss the tolerance as a rule, and a narrow call wastes less on padding.
_NARROWER_WHEN_REFINING = 8


class Answers(NamedTuple):
    """A row for each answer. One that is a list, as of `optimal_bands`, ends at its first value that is not finite."""

    value: Values
    error: NDArray[np.float64]
    status: NDArray[np.int8]
    # For answers whose error may grow later: it is within the tolerance of the larger of the value and this unit.
    unit: NDArray[np.float64] | None = None
    tolerance: NDArray[np.float64] | None = None

    @property
    def fields(self) -> list[Values]:
        return [field for field in self if field is not None]

    def judged(self, at_best: NDArray[np.int8]) -> NDArray[np.int8]:
        """The statuses that the errors now call for, and no better than these."""
        assert self.unit is not None and self.tolerance is not None
        is_accurate = np.isfinite(self.error) & (self.error <= self.tolerance * np.fmax(np.abs(self.value), self.unit))
        return np.maximum(np.maximum(self.status, at_best), ~is_accurate * Status.INACCURATE).astype(np.int8)

    def columns(self, name: str) -> Columns:
        value, error, status = self.value, self.error, self.status
        if value.ndim > 1:
            error, status = error.max(axis=1), status.max(axis=1)
        parts = {f"{name}_real": value.real, f"{name}_imag": value.imag} if np.iscomplexobj(value) else {name: value}
        return parts | {f"{name}_error": error, f"{name}_status": status}


class Sweep:
    """Answers the quantity's distinct solves in chunks, which it keeps while they can recur.

    A chunk always holds the same solves, whichever rows ask for it, so a resumed run repeats a clean one exactly.

    Args:
        paths: the numbers of the call in which to differentiate. The answers then have a column for each.
        given: an example of each number that a subclass gives to a solve, and that depends on the axes `given_over`.
        single: the array axes whose values cannot share a solve.
        widest: the most solves in a call.
    """

    parameters: Mapping[str, np.float64] = MappingProxyType({})  # that this sweep searches over

    def __init__(
        self,
        quantity: str,
        call: Call,
        grid: Grid,
        static_values: Settings,
        machine: Machine,
        paths: tuple[str, ...] = (),
        *,
        given: Mapping[str, np.float64 | Values] = MappingProxyType({}),
        given_over: Set[str] = frozenset(),
        single: Set[str] = frozenset(),
        widest: float = math.inf,
    ) -> None:
        self.static_values = static_values
        self._quantity, self._call, self._machine, self._paths, self._given = quantity, call, machine, paths, given
        self.used = axes_in(call) | given_over

        room = MAX_VALUES_PER_SOLVE
        self._refinements: tuple[int, ...] = REFINEMENTS
        self._looks_ahead = not given
        method = call.get("method")
        self._is_simulated = is_simulation(method)
        if self._is_simulated:
            paths = fill(method, defaultdict(int, static_values)).paths
            room = 1  # each capital has paths of its own
            widest = min(widest, simulations_per_device(paths, machine.devices[0]) * len(machine.devices))
            self._refinements, self._looks_ahead = REFINEMENTS[:1], False  # only more paths would help

        self._numbering = Numbering(grid, self.used, static_values, room, single)
        self._cycle = self._numbering.cycle
        self._kernels: dict[int, Kernel] = {}
        self._first_kernel = self._kernel(REFINEMENTS[0], int(min(self._numbering.solves, widest)))
        self.width = self._first_kernel.width
        self._kept: dict[int, Answers] = {}
        self._started: dict[int, Running] = {}
        self.rows_per_chunk = self.width * self._numbering.rows_per_solve

    def answers(self, coordinates: dict[str, Indices], rows: int) -> Answers:
        """The answers for rows of the grid, which are quickest to find if they are consecutive."""
        solve, element = self._numbering.locate(coordinates, rows)
        chunk = solve // self.width
        needed = np.unique(np.append(chunk[:-1][chunk[:-1] != chunk[1:]], chunk[-1]))
        chunks = [self._chunk(int(index)) for index in needed]
        self._forget(int(solve[-1]))
        # From the solve's number to its place among the needed chunks, laid end to end.
        solve -= self.width * (needed[0] if len(needed) == 1 else chunk - np.searchsorted(needed, chunk))
        element += solve * self._numbering.values_per_solve
        by_field = zip(*(each.fields for each in chunks), strict=True)
        fields = (field[0] if len(field) == 1 else np.concatenate(field) for field in by_field)
        columns = len(self.parameters) or len(self._paths)
        length = chunks[0].value.shape[1] // self._numbering.values_per_solve // max(columns, 1)
        shape = (-1, *[length] * (length > 1), *[columns] * (columns > 0))
        return Answers(*(field.reshape(shape).take(element, axis=0) for field in fields))

    @property
    def longest_list(self) -> int:
        """The places in each of its answers."""
        return self._first_kernel.row_length // self._numbering.values_per_solve

    def keep_answers(self) -> None:
        """For other sweeps to draw on, each at its own pace."""
        self._cycle = self._numbering.solves

    def _chunk(self, index: int) -> Answers:
        if index in self._kept:
            self._kept[index] = self._kept.pop(index)  # the most recently used goes last
            return self._kept[index]
        kernel = self._first_kernel
        solves = self._solves_of(index)
        running = self._started.get(index) or self._start(kernel, solves)
        # The devices go on with the next chunk while this one is unpacked.
        following = self._solves_of(index + 1)
        self._started = {}
        if self._looks_ahead and len(following) and index + 1 not in self._kept:
            self._started[index + 1] = self._start(kernel, following)
        answers = Answers(*running())
        self._refine(answers, solves)
        self._kept[index] = answers
        return answers

    def _solves_of(self, chunk: int) -> Indices:
        return np.arange(chunk * self.width, min((chunk + 1) * self.width, self._numbering.solves))

    def _refine(self, answers: Answers, solves: Indices) -> None:
        failures = np.zeros(len(solves), np.int64)
        for refinement in self._refinements[1:]:
            has_miss = (answers.status[: len(solves)] == Status.INACCURATE).any(axis=1)
            missed = np.flatnonzero(has_miss & (failures < FAILURES_TO_GIVE_UP))
            if not len(missed):
                return
            one_each = min(len(self._machine.devices), self._numbering.solves)
            kernel = self._kernel(refinement, max(self.width // _NARROWER_WHEN_REFINING, one_each))
            for start in range(0, len(missed), kernel.width):
                rows = missed[start : start + kernel.width]
                running = self._start(kernel, solves[rows])
                finer = Answers(*(field[: len(rows)] for field in running()))
                best = Answers(answers.value[rows], answers.error[rows], answers.status[rows])
                failures[rows] = count_failures(failures[rows], best, finer, axis=1)
                better = self._is_better(best, finer)
                answers.value[rows] = np.where(better, finer.value, best.value)
                answers.error[rows] = np.where(better, finer.error, best.error)
                answers.status[rows] = np.where(better, finer.status, best.status)

    def _is_better(self, best: Answers, finer: Answers) -> NDArray[np.bool_]:
        return improves_a_miss(best, finer) | ((finer.status == Status.OK) & (finer.error < best.error))

    def _forget(self, latest_solve: int) -> None:
        passed = latest_solve // self._cycle * self._cycle // self.width
        for index in [index for index in self._kept if index < passed]:
            del self._kept[index]
        chunk_bytes = _BYTES_AROUND_A_CHUNK + sum(field.nbytes for field in next(iter(self._kept.values())).fields)
        for index in list(self._kept)[: -max(MAX_KEPT_BYTES // chunk_bytes, 1)]:
            del self._kept[index]

    def _start(self, kernel: Kernel, solves: Indices) -> Running:
        return kernel.start(self._lanes(solves, kernel.width))

    def _positions(self, solves: Indices, width: int) -> dict[str, Indices]:
        """A short call is padded by repeating its end."""
        return self._numbering.positions(np.pad(solves, (0, width - len(solves)), mode="edge"))

    def _lanes(self, solves: Indices, width: int) -> Lanes:
        return self._numbering.lanes(self._positions(solves, width))

    def _kernel(self, refinement: int, most: int) -> Kernel:
        if refinement not in self._kernels:
            lanes = self._numbering.lanes(self._numbering.positions(np.zeros(1, np.int64)))
            lane = {name: values[0] for name, values in lanes.items()}
            lane |= self._given
            shared = (self._call, self._numbering.whole_arrays | dict(self.parameters))
            # A trace does not show how long a simulation runs.
            total = None if self._is_simulated else self._numbering.solves
            solve, identity = partial(self._solve, refinement), (self._identity(), refinement)
            final = not (self.parameters or self._paths)
            self._kernels[refinement] = Kernel(solve, shared, lane, self._machine, most, identity, total, final)
        return self._kernels[refinement]

    def _identity(self) -> object:
        """What `_solve` reads besides its arguments."""
        # Any quantity may delegate to a user's kernel, which can change under its name and so rules out a key.
        return QUANTITIES[self._quantity], users_cases(), self._paths, self.static_values, self._numbering.blocks

    def _solve(self, refinement: int, shared: Template, lane: Lane) -> tuple[Array, ...]:
        call, arrays = shared
        values, blocks = self.static_values | arrays | lane, self._numbering.blocks
        for later, name in enumerate(reversed(blocks)):
            values[name] = values[name].reshape(-1, *[1] * later)  # so that the arrays broadcast to their product
        arguments = fill_call(call, values)
        model, others = arguments["model"], {name: value for name, value in arguments.items() if name != "model"}
        if self._paths:
            result = derivatives(self._quantity, model, self._paths, **others, refinement=refinement)
        else:
            result = QUANTITIES[self._quantity](model, **others, refinement=refinement)
        columns = (len(self._paths),) * bool(self._paths)
        places = jnp.shape(result.value)[len(blocks) : jnp.ndim(result.value) - len(columns)]
        if places:
            result = _slopes_of_a_list(result) if columns else _graded_as_one(result)
        shape = (*blocks.values(), *places, *columns)
        fields = (result.value, result.error, result.status.astype(jnp.int8), *self._scales(result, arguments))
        return tuple(jnp.broadcast_to(field, shape).ravel() for field in fields)

    def _scales(self, result: Result, arguments: Call) -> tuple[Array, ...]:
        """The `unit` and `tolerance` of the answers, if they have any use for them."""
        if not self._paths:
            return ()
        return result.details["unit"], jnp.asarray(check_derivatives(self._quantity, keys=self._paths, **arguments))


def _graded_as_one(result: Result) -> Result:
    """A list gets its worst error and status throughout, so that refining never mixes the levels of two solves."""
    is_used, is_first = jnp.isfinite(result.value), jnp.arange(result.value.shape[-1]) == 0
    error = jnp.where(is_used | is_first, result.error, 0.0).max(axis=-1, keepdims=True)
    status = jnp.where(is_first | (result.status == Status.INACCURATE), result.status, 0).max(axis=-1, keepdims=True)
    return Result(jnp.where(is_used | is_first, result.value, jnp.inf), error, status)


def _slopes_of_a_list(result: Result) -> Result:
    """Its unused places have no size, and must not count as misses."""
    unit = result.details["unit"]
    counts = jnp.isfinite(unit) | (jnp.arange(unit.shape[-2]) == 0)[:, None]
    value, error, status = (jnp.where(counts, field, 0) for field in (result.value, result.error, result.status))
    return Result(value, error, status, {"unit": jnp.where(counts, unit, 1.0)})
