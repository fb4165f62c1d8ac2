"""The distinct solves of one call: which row of the grid needs which, and what each is given."""

import math
from collections.abc import Set

import numpy as np
from numpy.typing import NDArray

from jaxruin.batch.execution.kernel import Lanes
from jaxruin.batch.spec.axes import Axis, Indices, Settings
from jaxruin.batch.spec.grid import Grid, unravel


class Numbering:
    """Counts through the axes that are `used` and not static, with the last one fastest.

    One solve takes up to `room` values of the array axes, other than those in `single`.
    """

    def __init__(self, grid: Grid, used: set[str], static_values: Settings, room: int, single: Set[str]) -> None:
        columns = {axis: [each for each in axis.columns if each.name in used and not each.static] for axis in grid.axes}
        self._columns = {axis: found for axis, found in columns.items() if found}
        self._subsets = {axis.name: _matching(axis, static_values) for axis in self._columns if axis.static}
        arrays = [axis for axis in self._columns if axis.array and axis.name not in single]
        self.blocks = _block_lengths(arrays, room)
        self.whole_arrays = {
            axis.name: axis.take(np.arange(axis.size)) for axis in arrays if self.blocks[axis.name] == axis.size
        }
        sizes = {axis.name: len(self._subsets.get(axis.name, range(axis.size))) for axis in self._columns}
        # An array that fits into one solve counts once here, and a longer one once per block.
        self._counts = {name: -(-size // self.blocks.get(name, 1)) for name, size in sizes.items()}
        self.solves = math.prod(self._counts.values())
        self.values_per_solve = math.prod(self.blocks.values())

        matters = [axis.name in used or axis in self._columns for axis in grid.axes]
        # The rows run through this many solves again for each value of the first axis that is ignored.
        self.cycle = math.prod(self._counts.get(axis.name, 1) for axis in grid.axes[[*matters, False].index(False) :])
        inner = max((index for index, axis in enumerate(grid.axes) if axis in self._columns), default=-1)
        repeats = math.prod(axis.size for axis in grid.axes[inner + 1 :] if not axis.static)
        self.rows_per_solve = self.values_per_solve * repeats

    def locate(self, coordinates: dict[str, Indices], rows: int) -> tuple[Indices, Indices]:
        """For each row, its solve and its place among that solve's values."""
        solve, element = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
        for name, count in self._counts.items():
            position, length = coordinates[name], self.blocks.get(name, 1)
            if name in self._subsets:
                position = np.searchsorted(self._subsets[name], position)
            if length > 1:
                element *= length
                element += position if count == 1 else position % length
            if count > 1:
                solve *= count
                solve += position if length == 1 else position // length
        return solve, element

    def positions(self, solves: Indices) -> dict[str, Indices]:
        """Each solve's position along each axis, or its block's."""
        positions = unravel(solves, self._counts)
        return positions | {name: subset[positions[name]] for name, subset in self._subsets.items()}

    def coordinates(self, solves: Indices) -> dict[str, Indices]:
        """For each value of these solves in turn, its position along each axis. A short block repeats its end."""
        within = unravel(np.arange(self.values_per_solve), self.blocks)
        positions, coordinates = self.positions(solves), {}
        for axis in self._columns:
            first = positions[axis.name][:, None] * self.blocks.get(axis.name, 1)
            offsets = within.get(axis.name, np.zeros(self.values_per_solve, np.int64))
            coordinates[axis.name] = np.minimum(first + offsets, axis.size - 1).ravel()
        return coordinates

    def lanes(self, positions: dict[str, Indices]) -> Lanes:
        """The axes' values in these solves. A short block is padded by repeating its end."""
        lanes: Lanes = {}
        for axis, columns in self._columns.items():
            position = positions[axis.name]
            if axis.name in self.whole_arrays:
                continue
            if length := self.blocks.get(axis.name):
                position = np.minimum(position[:, None] * length + np.arange(length), axis.size - 1)
            lanes |= {column.name: column.take(position) for column in columns}
        return lanes


def _matching(scenarios: Axis, static_values: Settings) -> NDArray[np.int64]:
    """The scenarios that have these static values, and so share their compiled code."""
    matches = np.ones(scenarios.size, bool)
    for column in scenarios.companions:
        if column.name in static_values:
            matches &= column.telling_values() == static_values[column.name]
    return np.flatnonzero(matches)


def _block_lengths(arrays: list[Axis], room: int) -> dict[str, int]:
    """How many values of each array go into one solve. The fastest axis is served first, in even blocks."""
    lengths = {}
    for axis in reversed(arrays):
        blocks = -(-axis.size // room)
        lengths[axis.name] = -(-axis.size // blocks)
        room = room // lengths[axis.name] if blocks == 1 else 1
    return dict(reversed(lengths.items()))
