"""A job's results, in a folder or a DataFrame, addressed by point. A folder is read one part at a time."""

import abc
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.answers import Answer, answers_in, inputs_in
from jaxruin.batch.reading.conditions import Condition, all_hold
from jaxruin.batch.spec.axes import Indices
from jaxruin.batch.spec.scenarios import AXIS as SCENARIO
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.parts import Part, damaged, is_sound, well_placed
from jaxruin.batch.store.tables import StatusCounts

if TYPE_CHECKING:
    import pandas as pd

_POINTS_AT_ONCE = 1 << 19


class GridAxis(NamedTuple):
    name: str
    size: int
    stride: int  # points from one of its values to the next
    columns: tuple[str, ...]

    def position(self, points: Indices) -> Indices:
        return points // self.stride % self.size


class Rows(abc.ABC):
    def __init__(self, schema: pa.Schema, axes: Sequence[tuple[tuple[str, ...], int]]) -> None:
        self.schema = schema
        self.answers: dict[str, Answer] = answers_in(schema.names)
        self.lists = {name for name in self.answers if pa.types.is_list(schema.field(name).type)}
        sizes = [size for _, size in axes]
        self.axes = [
            GridAxis(columns[0], size, math.prod(sizes[index + 1 :]), columns)
            for index, (columns, size) in enumerate(axes)
        ]

    @abc.abstractmethod
    def scan(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Every row, in order and in pieces."""

    @abc.abstractmethod
    def take(self, points: Indices, columns: Sequence[str]) -> pa.Table:
        """The rows of those of the sorted points that are there, with their column `point`."""

    @abc.abstractmethod
    def along(self, axis: GridAxis, most: int | None) -> Iterator[Indices]:
        """Batches of sorted points that between them have each of the axis's values, or at least `most` of them."""

    def unknown_positions(self, axis: GridAxis) -> Indices:
        """The ends of each stretch of the axis that no row has reached yet."""
        return np.zeros(0, np.int64)

    def matching(self, conditions: Sequence[Condition], columns: Sequence[str]) -> Iterator[pa.Table]:
        for table in self.scan([*columns, *(condition.column for condition in conditions)]):
            yield (table.filter(all_hold(conditions, table)) if conditions else table).select(columns)

    def count(self, conditions: Sequence[Condition]) -> int:
        return sum(map(len, self.matching(conditions, ["point"])))


class FolderRows(Rows):
    """The parts that were in the folder when it was opened."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.folder = ResultFolder(path)
        self.manifest, self.parts = self.folder.manifest(), self.folder.parts()
        self.runs: list[range] = []
        if misplaced := set(self.parts).difference(well_placed(self.parts, self.manifest.rows)):
            raise damaged(min(misplaced, key=lambda part: part.path))
        for part in self.parts:
            reached = self.runs[-1].stop if self.runs else -1
            start = self.runs.pop().start if part.points.start == reached else part.points.start
            self.runs.append(range(start, part.points.stop))
        self.stored = sum(map(len, self.runs))
        self._checked: set[Path] = set()
        schema = pq.read_schema(self._sound(self.parts[0])).remove_metadata() if self.parts else pa.schema([])
        sizes = {axis.name: axis.size for axis in self.manifest.axes}
        companions = [name for name in inputs_in(schema.names) if name not in sizes]
        super().__init__(
            schema, [((name, *companions) if name == SCENARIO else (name,), size) for name, size in sizes.items()]
        )

    def describe_missing(self) -> str:
        """Empty if the folder is finished."""
        missing, rows = self.manifest.rows - self.stored, self.manifest.rows
        return f"{self.folder.path} is unfinished: {missing:,} of {rows:,} rows are missing" if missing else ""

    def status_counts(self) -> StatusCounts:
        for part in self.parts:
            self._sound(part)
        return self.folder.status_counts(parts=self.parts)

    def require_rows(self) -> None:
        if not self.stored:
            raise JobError(f"{self.describe_missing()}; run the job to get some")

    def scan(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        return (self._read(part, columns) for part in self.parts)

    def take(self, points: Indices, columns: Sequence[str]) -> pa.Table:
        tables = [self.schema.empty_table().select(["point", *columns])]
        for part in self.parts:
            first, last = np.searchsorted(points, [part.points.start, part.points.stop])
            if first < last:
                tables.append(self._read(part, columns).take(points[first:last] - part.points.start))
        return pa.concat_tables(tables)

    def count(self, conditions: Sequence[Condition]) -> int:
        return super().count(conditions) if conditions else self.stored

    def along(self, axis: GridAxis, most: int | None) -> Iterator[Indices]:
        for run, steps in self._steps(axis):
            if most and len(steps) > most:
                batches = iter([steps.start + spread(len(steps), most)])
            else:
                starts = steps[::_POINTS_AT_ONCE]
                batches = (np.arange(start, min(start + _POINTS_AT_ONCE, steps.stop)) for start in starts)
            for batch in batches:
                yield np.maximum(batch * axis.stride, run.start)

    def unknown_positions(self, axis: GridAxis) -> Indices:
        starts, stops = np.array([(steps.start, steps.stop) for _, steps in self._steps(axis)]).T
        neighbours = np.unique(np.concatenate([starts - 1, stops]) % axis.size)
        return neighbours[[not np.any((position - starts) % axis.size < stops - starts) for position in neighbours]]

    def _steps(self, axis: GridAxis) -> list[tuple[range, range]]:
        """For each run, its values of `point // stride`, until the axis repeats. One run may serve for all."""
        passes = [(run, range(run.start // axis.stride, run[-1] // axis.stride + 1)[: axis.size]) for run in self.runs]
        return [(run, steps) for run, steps in passes if len(steps) == axis.size][:1] or passes

    def _read(self, part: Part, columns: Sequence[str]) -> pa.Table:
        with pq.ParquetFile(self._sound(part)) as file:
            return file.read(list(dict.fromkeys(["point", *columns])), use_threads=False)

    def _sound(self, part: Part) -> Path:
        if part.path not in self._checked and not is_sound(part):
            raise damaged(part)
        self._checked.add(part.path)
        return part.path


class FrameRows(Rows):
    """A DataFrame of results, which its owner may have sorted or filtered: its points are numbered anew."""

    def __init__(self, frame: "pd.DataFrame") -> None:
        names = [name for name in frame.columns if isinstance(name, str) and name != "point"]
        answers = answers_in(names)
        if not answers or frame.empty:
            raise JobError("the table must have rows, and the columns NAME, NAME_error and NAME_status of a quantity")
        inputs = inputs_in(names)
        axes: list[tuple[tuple[str, ...], int]] = []
        points = np.zeros(len(frame), np.int64)
        for name in inputs:
            if axes and axes[-1][0][0] == SCENARIO and frame.groupby(SCENARIO)[name].nunique().max() == 1:
                axes[-1] = ((*axes[-1][0], name), axes[-1][1])
            else:
                positions, values = frame[name].factorize(use_na_sentinel=False)
                axes.append(((name,), len(values)))
                points = points * len(values) + positions
        self._points, order = np.unique(points, return_index=True)
        self._table = pa.Table.from_pandas(frame[names], preserve_index=False).take(order)
        self._table = self._table.add_column(0, "point", pa.array(self._points))
        # An axis that lists a value twice repeats rows exactly. Rows that differ would be hidden.
        super().__init__(self._table.schema, axes)
        numbers = [name for name in answers if name not in self.lists]
        if len(order) < len(frame) and len(order) < len(frame[[*inputs, *numbers]].drop_duplicates()):
            raise JobError(f"the table has different rows for the same {', '.join(inputs) or 'point'}; pass one job's")

    def scan(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        yield self._table

    def take(self, points: Indices, columns: Sequence[str]) -> pa.Table:
        return self._table.select(["point", *columns]).filter(np.isin(self._points, points))

    def along(self, axis: GridAxis, most: int | None) -> Iterator[Indices]:
        yield np.sort(self._points[np.unique(axis.position(self._points), return_index=True)[1]])


def spread(size: int, most: int) -> Indices:
    """At most `most` of range(size), evenly spaced and with both ends."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)
