"""One quantity over the axes that it depends on, and no others."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxruin.batch.axes import Indices
from jaxruin.batch.grid import Grid, unravel
from jaxruin.batch.kernel import Kernel, Lanes
from jaxruin.batch.recipes import axes_in, fill
from jaxruin.quantities import QUANTITIES, REFINEMENTS
from jaxruin.result import Status

MAX_VALUES_PER_SOLVE = 4096
MAX_KEPT_BYTES = 64 << 20
# Few points miss the tolerance as a rule, and a narrow call wastes less on padding.
_NARROWER_WHEN_REFINING = 8
# As in a plain call, the dearest refinements are spared a solve that the cheaper ones did not help.
_FAILURES_TO_GIVE_UP = 2
_HELPFUL_RATIO = 0.7


class Answers(NamedTuple):
    value: NDArray[Any]
    error: NDArray[np.float64]
    status: NDArray[np.int8]


class Sweep:
    """Numbers the quantity's distinct solves, and answers them in chunks, which it keeps while they can recur.

    A chunk always holds the same solves, whichever rows ask for it, so a resumed run repeats a clean one exactly.
    """

    def __init__(
        self,
        quantity: str,
        call: dict[str, Any],
        grid: Grid,
        static_values: dict[str, Any],
        devices: Sequence[Any],
        compiler: Executor,
    ) -> None:
        self.static_values = static_values
        self._quantity, self._call, self._devices, self._compiler = quantity, call, devices, compiler
        used = axes_in(call)
        self._axes = [axis for axis in grid.axes if axis.name in used and not axis.static]
        self._blocks = _block_lengths([(axis.name, axis.size) for axis in self._axes if axis.array])
        # An array that fits into one solve counts once here, and a longer one once per block.
        self._counts = {axis.name: -(-axis.size // self._blocks.get(axis.name, 1)) for axis in self._axes}
        self._solves = math.prod(self._counts.values())

        ignored = next((index for index, axis in enumerate(grid.axes) if axis.name not in used), len(grid.axes))
        # The rows run through this many solves again for each value of the first axis that is ignored.
        self._cycle = math.prod(self._counts.get(axis.name, 1) for axis in grid.axes[ignored:])

        self._kernels: dict[int, Kernel] = {}
        self._width = self._kernel(REFINEMENTS[0], self._solves).width
        self._kept: dict[int, Answers] = {}
        self._started: dict[int, Any] = {}
        inner = next((index for index, axis in reversed(list(enumerate(grid.axes))) if axis in self._axes), -1)
        repeats = math.prod(axis.size for axis in grid.axes[inner + 1 :] if not axis.static)
        self.rows_per_chunk = self._width * math.prod(self._blocks.values()) * repeats

    def answers(self, coordinates: dict[str, Indices], rows: int) -> Answers:
        """The answers for consecutive rows of the grid."""
        solve, element = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
        for name, count in self._counts.items():
            position, length = coordinates[name], self._blocks.get(name, 1)
            if length > 1:
                element *= length
                element += position if count == 1 else position % length
            if count > 1:
                solve *= count
                solve += position if length == 1 else position // length
        chunk = solve // self._width
        needed = np.unique(np.append(chunk[:-1][chunk[:-1] != chunk[1:]], chunk[-1]))
        chunks = [self._chunk(int(index)) for index in needed]
        self._forget(int(solve[-1]))
        # From the solve's number to its place among the needed chunks, laid end to end.
        solve -= self._width * (needed[0] if len(needed) == 1 else chunk - np.searchsorted(needed, chunk))
        element += solve * math.prod(self._blocks.values())
        fields = (field[0] if len(field) == 1 else np.concatenate(field) for field in zip(*chunks, strict=True))
        return Answers(*(field.take(element) for field in fields))

    def _chunk(self, index: int) -> Answers:
        if index in self._kept:
            self._kept[index] = self._kept.pop(index)  # the most recently used goes last
            return self._kept[index]
        kernel = self._kernels[REFINEMENTS[0]]
        solves = self._solves_of(index)
        running = self._started.get(index) or kernel.start(self._lanes(solves, kernel.width))
        # The devices go on with the next chunk while this one is unpacked.
        following = self._solves_of(index + 1)
        self._started = {}
        if len(following) and index + 1 not in self._kept:
            self._started[index + 1] = kernel.start(self._lanes(following, kernel.width))
        answers = Answers(*map(np.array, running))
        self._refine(answers, solves)
        self._kept[index] = answers
        return answers

    def _solves_of(self, chunk: int) -> Indices:
        return np.arange(chunk * self._width, min((chunk + 1) * self._width, self._solves))

    def _refine(self, answers: Answers, solves: Indices) -> None:
        failures = np.zeros(len(solves), np.int64)
        for refinement in REFINEMENTS[1:]:
            has_miss = (answers.status[: len(solves)] == Status.INACCURATE).any(axis=1)
            missed = np.flatnonzero(has_miss & (failures < _FAILURES_TO_GIVE_UP))
            if not len(missed):
                return
            most = max(self._width // _NARROWER_WHEN_REFINING, min(len(self._devices), self._solves))
            kernel = self._kernel(refinement, most)
            for start in range(0, len(missed), kernel.width):
                rows = missed[start : start + kernel.width]
                running = kernel.start(self._lanes(solves[rows], kernel.width))
                finer = Answers(*(np.asarray(field)[: len(rows)] for field in running))
                best = Answers(answers.value[rows], answers.error[rows], answers.status[rows])
                failures[rows] = _count_failures(failures[rows], best, finer)
                better = _is_better(best, finer)
                answers.value[rows] = np.where(better, finer.value, best.value)
                answers.error[rows] = np.where(better, finer.error, best.error)
                answers.status[rows] = np.where(better, finer.status, best.status)

    def _forget(self, latest_solve: int) -> None:
        passed = latest_solve // self._cycle * self._cycle // self._width
        for index in [index for index in self._kept if index < passed]:
            del self._kept[index]
        chunk_bytes = sum(field.nbytes for field in next(iter(self._kept.values())))
        for index in list(self._kept)[: -max(MAX_KEPT_BYTES // chunk_bytes, 1)]:
            del self._kept[index]

    def _lanes(self, solves: Indices, width: int) -> Lanes:
        """The axes' values in these solves. A short call or block is padded by repeating its end."""
        positions = unravel(np.pad(solves, (0, width - len(solves)), mode="edge"), self._counts)
        lanes = {}
        for axis in self._axes:
            position = positions[axis.name]
            if length := self._blocks.get(axis.name):
                if length == axis.size:
                    continue
                position = np.minimum(position[:, None] * length + np.arange(length), axis.size - 1)
            lanes[axis.name] = axis.take(position)
        return lanes

    def _kernel(self, refinement: int, most: int) -> Kernel:
        if refinement not in self._kernels:
            arrays = {
                axis.name: axis.take(np.arange(axis.size))
                for axis in self._axes
                if self._blocks.get(axis.name) == axis.size
            }
            lane = {name: values[0] for name, values in self._lanes(np.zeros(1, np.int64), 1).items()}
            solve = partial(_solve, self._quantity, refinement, self.static_values, self._blocks)
            self._kernels[refinement] = Kernel(solve, (self._call, arrays), lane, self._devices, most, self._compiler)
        return self._kernels[refinement]


def _solve(
    quantity: str, refinement: int, static_values: dict[str, Any], blocks: dict[str, int], shared: Any, lane: Any
) -> tuple[Any, ...]:
    call, arrays = shared
    values = static_values | arrays | lane
    for later, name in enumerate(reversed(blocks)):
        values[name] = values[name].reshape(-1, *[1] * later)  # so that the arrays broadcast to their product
    arguments = fill(call, values)
    result = QUANTITIES[quantity](arguments.pop("model"), **arguments, refinement=refinement)
    fields = (result.value, result.error, result.status.astype(jnp.int8))
    return tuple(jnp.broadcast_to(field, tuple(blocks.values())).ravel() for field in fields)


def _block_lengths(sizes: list[tuple[str, int]]) -> dict[str, int]:
    """How many values of each array go into one solve. The fastest axis is served first, in even blocks."""
    room, lengths = MAX_VALUES_PER_SOLVE, {}
    for name, size in reversed(sizes):
        blocks = -(-size // room)
        lengths[name] = -(-size // blocks)
        room = room // lengths[name] if blocks == 1 else 1
    return dict(reversed(lengths.items()))


def _is_better(best: Answers, finer: Answers) -> NDArray[np.bool_]:
    is_settled = finer.status != Status.INACCURATE
    return np.where(
        best.status == Status.INACCURATE,
        is_settled | ~(finer.error > best.error),
        (finer.status == Status.OK) & (finer.error < best.error),
    )


def _count_failures(failures: Indices, best: Answers, finer: Answers) -> Indices:
    """Per solve, how many refinements in a row have not helped. One that changed nothing is the last."""
    missed = best.status == Status.INACCURATE
    helped = missed & ((finer.error < _HELPFUL_RATIO * best.error) | (finer.status != Status.INACCURATE))
    unchanged = ~missed | (np.isfinite(best.error) & (finer.error == best.error))
    return np.where(helped.any(axis=1), 0, np.where(unchanged.all(axis=1), _FAILURES_TO_GIVE_UP, failures + 1))
