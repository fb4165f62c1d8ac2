"""A table of scenarios, one a row, from a CSV, TSV, xlsx or Parquet file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jaxruin import limits
from jaxruin.files.layout import Layout, find_table_layout, refuse_extra_cells
from jaxruin.files.numbers import Cell, locate, parse_amount, read_numbers, without_percent
from jaxruin.files.opening import check_options, open_table
from jaxruin.files.table import HEAD_ROWS, Row, as_text
from jaxruin.files.totals import is_labelled_total, mentions_total, refuse_total, sums_the_others


@dataclass(frozen=True)
class ScenarioTable:
    names: list[str]  # of the columns, "" for one without
    rows: list[Row]
    decimal: str | None

    def is_empty(self, column: int) -> bool:
        return all(row.cell(column) == "" for row in self.rows)

    def is_text(self, column: int) -> bool:
        return not any(parse_amount(without_percent(row.cell(column))) for row in self.rows)

    def texts(self, column: int) -> list[str]:
        return [as_text(self._filled(row, column)) for row in self.rows]

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """A row for each of these columns. One decimal mark holds for them all, and 5% is 0.05."""
        expected = [(column, f"a number, under {self.names[column]!r}") for column in columns]
        cells = ((row.number, self._filled(row, column), words) for column, words in expected for row in self.rows)
        return read_numbers(cells, self.decimal).reshape(len(columns), len(self.rows))

    def _filled(self, row: Row, column: int) -> Cell:
        if row.cell(column) == "":
            advice = "" if row is self.rows[0] else f", or set last_row = {row.number - 1} if the table ends above it"
            raise ValueError(
                f"{locate(row.number, row.text)} has nothing under {self.names[column]!r}; fill it in{advice}"
            )
        return row.value(column)


def read_scenarios(
    path: Path,
    is_key: Callable[[str], bool],
    *,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_totals: bool | None = None,
    last_row: int | None = None,
) -> ScenarioTable:
    """The table below the row in which `is_key` knows a name. `columns` names the columns in place of a header."""
    check_options(columns=columns, skip_totals=skip_totals)
    table = open_table(path, len(columns) if columns else 2, decimal, delimiter, encoding, sheet, last_row)
    if table.known_rows > limits.SCENARIOS.most + HEAD_ROWS:
        raise limits.SCENARIOS.refusal()
    head = list(islice(table.rows, HEAD_ROWS))
    layout = find_table_layout(table, head, is_key)
    names = list(columns or layout.names)
    if not names:
        raise ValueError('has no header; add one, or name its columns in order, as in columns = ["loading", "capital"]')
    if columns and len(columns) != layout.width and len(columns) != layout.cell_count:
        raise ValueError(f"has {layout.width} columns, and `columns` names {len(columns)}")
    names += [""] * (layout.width - len(names))
    body = chain((row for row in head if row.number >= layout.first_row), table.rows)
    keys = {index for index, name in enumerate(names) if is_key(name)}
    rows = _collect(body, layout, keys, skip_totals)
    if skip_totals is not False:
        rows = _without_sum(ScenarioTable(names, rows, decimal), keys, skip_totals)
    return ScenarioTable(names, rows, decimal)


def _collect(body: Iterable[Row], layout: Layout, keys: set[int], skip_totals: bool | None) -> list[Row]:
    rows = []
    for row in body:
        if skip_totals is not False and is_labelled_total(row):
            refuse_total(row, skip_totals, "scenario")
            continue
        refuse_extra_cells(row, layout, keys)
        rows.append(row)
        if len(rows) > limits.SCENARIOS.most:
            raise limits.SCENARIOS.refusal()
    if not rows:
        raise ValueError("holds no scenarios")
    return rows


def _without_sum(table: ScenarioTable, keys: set[int], skip_totals: bool | None) -> list[Row]:
    """Deal with a last row that has no label of a total, but sums every column of numbers."""
    last = table.rows[-1]
    numeric = [index for index in sorted(keys) if parse_amount(last.cell(index))]
    # One column is no evidence: 1, 2, 3, 6 is a likely list of scenarios.
    if len(numeric) < 2 or not all(sums_the_others(each, -1, mentions_total(last)) for each in table.numbers(numeric)):
        return table.rows
    refuse_total(last, skip_totals, "scenario")
    return table.rows[:-1]
