"""One answer along one or two axes of a grid, with the other axes held at one value each."""

import inspect
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.answers import Answer
from jaxruin.batch.reading.conditions import Condition, Where, all_hold, describe, find_name, parse_conditions
from jaxruin.batch.reading.nearby import describe_nearby
from jaxruin.batch.reading.rows import FolderRows, FrameRows, GridAxis, Rows, spread
from jaxruin.batch.spec.axes import Indices
from jaxruin.batch.spec.scenarios import AXIS as SCENARIO
from jaxruin.batch.store.tables import optimised_key
from jaxruin.display import one_line
from jaxruin.quantities import ARGUMENTS, QUANTITIES

if TYPE_CHECKING:
    import pandas as pd

Results: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Values = NDArray[Any]  # numbers, switches or labels

MISSING = "missing"  # the status of a point that is not solved yet
MOST_VALUES = 400
# For a quantity and one of its axes, the quantities that give the best value on that axis, the likelier first.
_OPTIMA = {
    ("dividends", "policy.level"): ("optimal_dividend_threshold", "optimal_barrier"),
    ("conditional_dividends", "policy.level"): ("optimal_conditional_barrier",),
    ("tax_revenue", "policy.threshold"): ("optimal_tax_threshold",),
}


@dataclass(frozen=True)
class Scale:
    """The values of an axis that are drawn. Numbers are in rising order."""

    axis: GridAxis
    positions: Indices
    values: Values
    is_known: Mask  # False for a guess that stands for rows not solved yet, to leave a gap there

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, kept: Indices | Mask) -> "Scale":
        return replace(self, positions=self.positions[kept], values=self.values[kept], is_known=self.is_known[kept])

    @property
    def name(self) -> str:
        return self.axis.name

    @property
    def is_numeric(self) -> bool:
        return self.name != SCENARIO and self.values.dtype.kind in "if" and bool(np.isfinite(self.values).all())


@dataclass(frozen=True)
class Slice:
    """The arrays have a row for each value of `y`, or one row, and a column for each value of `x`, or one column."""

    name: str
    x: Scale | None
    y: Scale | None
    fixed: dict[str, object]
    value: Floats
    error: Floats
    status: Values
    optima: dict[str, tuple[str, Floats]]  # for an axis, the quantity that is its optimum, and its values

    def describe(self) -> str:
        """Which part of the grid this is."""
        fixed = ", ".join(f"{name} = {one_line(value)}" for name, value in self.fixed.items())
        notes = [f"at {fixed}"] if fixed else []
        for scale in filter(None, (self.x, self.y)):
            if (drawn := int(scale.is_known.sum())) < scale.axis.size:
                notes.append(f"{drawn:,} of {scale.axis.size:,} values of {scale.name}")
        if missing := int(np.sum(self.status == MISSING)):
            notes.append(f"{missing:,} of {self.status.size:,} points missing")
        return "; ".join(notes)


class Slicer:
    def __init__(self, rows: Rows, where: Where = None, *, first_scenario: bool = False) -> None:
        """With `first_scenario` that one is held in place of the middle one, since it is usually the plan."""
        self._rows, self._first_scenario = rows, first_scenario
        self._conditions = parse_conditions(where, rows.schema)
        columns = [column for axis in rows.axes for column in axis.columns]
        for condition in self._conditions:
            if condition.column not in columns:
                raise JobError(f"where {condition.text}: a plot is chosen by its axes, which are {', '.join(columns)}")
        self.scales = {axis.name: self._scale(axis) for axis in rows.axes}

    @classmethod
    def of(cls, results: Results, where: Where) -> "Slicer":
        if not isinstance(results, str | os.PathLike):
            if not hasattr(results, "columns"):
                raise TypeError(f"results must be a DataFrame or a result folder, not a {type(results).__name__}")
            return cls(FrameRows(results), where)
        rows = FolderRows(results)
        rows.require_rows()
        if missing := rows.describe_missing():
            warnings.warn(missing, stacklevel=3)
        return cls(rows, where)

    def answer(self, name: str | None) -> Answer:
        names = sorted(self._rows.answers, key=lambda name: name in self._rows.lists)
        name = names[0] if name is None else find_name(name, names, "quantity", "plot")
        if name in self._rows.lists:
            raise JobError(f"plot: {name} holds lists, and only single numbers can be drawn")
        return self._rows.answers[name]

    def varying(self, answer: Answer) -> list[Scale]:
        """The axes that the answer can be drawn along, the most telling first."""
        scales = [scale for scale in self.scales.values() if len(scale) > 1 and self._can_move(answer, scale.name)]
        return sorted(scales, key=lambda scale: (not scale.is_numeric, -len(scale), scale.axis.stride))

    def choose(self, answer: Answer, x: str | None, y: str | None) -> tuple[Scale | None, Scale | None]:
        """The named axes, and in place of None the most telling of the others, if there is one."""
        first, second = (name and self.scales[find_name(name, list(self.scales), "axis", "plot")] for name in (x, y))
        if first and first is second:
            raise JobError(f"plot: {first.name} is named twice; name two different axes")
        others = (scale for scale in self.varying(answer) if scale is not first and scale is not second)
        return first or next(others, None), second or next(others, None)

    def cut(self, answer: Answer, x: Scale | None, y: Scale | None) -> Slice:
        """The other axes stand at their middle values or, where those are not solved yet, at the first that are."""
        free = {scale.name for scale in (x, y) if scale}
        held = [scale[scale.is_known] for scale in self.scales.values() if scale.name not in free]
        across, down = (scale.positions * scale.axis.stride if scale else np.zeros(1, np.int64) for scale in (x, y))
        offsets = across + down[:, None]

        named = ((axis, name) for axis in free for name in reversed(_OPTIMA.get((answer.name, axis), ())))
        optima = {axis: name for axis, name in named if name in self._rows.answers}
        columns = [*answer.columns, *optima.values()]
        points = self._middle(held) + offsets
        table = self._rows.take(np.sort(points, axis=None), columns)
        if not len(table):
            first = self._first_point()
            points = sum(scale.axis.position(first) * scale.axis.stride for scale in held) + offsets
            table = self._rows.take(np.sort(points, axis=None), columns)
        found = table["point"].to_numpy()
        is_found, places = np.isin(points, found), np.searchsorted(found, points)

        def arranged(column: pa.ChunkedArray, absent: float | str = np.nan) -> Values:
            return np.where(is_found, np.append(column.to_numpy(), absent)[places], absent)

        shown_names = [scale.name for scale in held if self._can_move(answer, scale.name)]
        row = self._rows.take(found[:1], shown_names).to_pylist() if shown_names else []
        return Slice(
            answer.name,
            x,
            y,
            {name: row[0][name] for name in shown_names if row},
            arranged(table[answer.name]),
            arranged(table[answer.error]),
            arranged(answer.status(table), MISSING),
            {axis: (name, arranged(table[name])) for axis, name in optima.items()},
        )

    def middle_row(self) -> dict[str, Any]:
        """Where every axis stands at its middle value or, if that is not solved yet, the first row that is."""
        middle = self._middle([scale[scale.is_known] for scale in self.scales.values()])
        columns = [name for name in self._rows.schema.names if name != "point"]
        table = self._rows.take(np.array([middle]), columns)
        return (table if len(table) else self._rows.take(self._first_point(), columns)).to_pylist()[0]

    def rows_along(self, scale: Scale, row: dict[str, Any]) -> list[dict[str, Any]]:
        """Those that are solved among the rows which differ from `row` on this axis alone."""
        steps = scale.positions - scale.axis.position(row["point"])
        columns = [name for name in self._rows.schema.names if name != "point"]
        return self._rows.take(np.sort(row["point"] + steps * scale.axis.stride), columns).to_pylist()

    def _middle(self, held: Sequence[Scale]) -> int:
        places = (0 if self._first_scenario and scale.name == SCENARIO else len(scale) // 2 for scale in held)
        return sum(int(scale.positions[place]) * scale.axis.stride for scale, place in zip(held, places, strict=True))

    def _scale(self, axis: GridAxis) -> Scale:
        conditions = [condition for condition in self._conditions if condition.column in axis.columns]
        tables = []
        for points in self._rows.along(axis, None if conditions else MOST_VALUES):
            table = self._rows.take(points, axis.columns)
            table = table.filter(all_hold(conditions, table))
            tables.append(table.take(spread(len(table), MOST_VALUES)))
        table = pa.concat_tables(tables)
        if not len(table):
            raise self._no_row(conditions)
        positions, firsts = np.unique(axis.position(table["point"].to_numpy()), return_index=True)
        values = np.array(table[axis.name].take(firsts).to_pylist())
        scale = Scale(axis, positions, values, np.ones(len(values), bool))[spread(len(values), MOST_VALUES)]
        if not scale.is_numeric:
            return scale
        unknown = self._rows.unknown_positions(axis)
        if len(unknown := unknown[(positions[0] < unknown) & (unknown < positions[-1])]):
            values = np.append(scale.values, np.interp(unknown, positions, values))
            scale = Scale(axis, np.append(scale.positions, unknown), values, np.arange(len(values)) < len(scale))
        return scale[np.unique(scale.values, return_index=True)[1]]

    def _first_point(self) -> Indices:
        for table in self._rows.matching(self._conditions, ["point"]):
            if len(table):
                return table["point"].to_numpy()[:1]
        raise self._no_row(self._conditions)

    def _no_row(self, conditions: Sequence[Condition]) -> JobError:
        return JobError(f"no row has {describe(conditions)}: {describe_nearby(self._rows, conditions)}")

    def _can_move(self, answer: Answer, axis: str) -> bool:
        """False for an axis that the quantity is not given. Through an optimum, any axis reaches any quantity."""
        argument = axis.partition(".")[0]
        is_optimised = any(map(optimised_key, self._rows.answers))
        if is_optimised or answer.quantity not in QUANTITIES or argument not in ("policy", *ARGUMENTS):
            return True
        taken = inspect.signature(QUANTITIES[answer.quantity]).parameters
        return argument in taken or (argument == "policy" and "tax_rate" in taken)
