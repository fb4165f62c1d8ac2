"""Claims with what stands beside them in a file: their dates and their policy limits."""

import os
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxruin.advice import shown
from jaxruin.files.claims import read_claims
from jaxruin.files.dates import Dates, looks_like_date, parse_dates
from jaxruin.files.layout import find_layout
from jaxruin.files.numbers import AmountColumn, Cell, locate, parse_amount
from jaxruin.files.opening import blamed_on, open_table
from jaxruin.files.table import HEAD_ROWS, Row, Table, as_text, name_key
from jaxruin.files.totals import is_labelled_total

Column = str | int
_EVENT = r"accident|loss|claim|occurrence|event|calendar|underwriting|policy|report(ed|ing)?"
_DATE_NAME = re.compile(
    rf"(({_EVENT}) ?)?(year|yr|date)( of ({_EVENT}))?|occurred|ay|uwy|"
    r"a[nñ]o|ann[eé]e|anno|(schaden)?(jahr|datum)|jaar|år|fecha"
)
# How R, pandas, SAS, databases and people write that there is none. "Unknown" and 0 are not among them.
_NO_LIMIT = re.compile(
    r"|\"\"|[-–—]+|\.|\\n|[#<]?n[./ ]?a[.>]?|#nv|nan|\(?(null|none|nil)\)?|\+?(inf(inity|inite)?|∞)|no|"
    r"(no|without)[- ]?(limit|cap)|not (limited|applicable)|un(limited|ltd\.?|capped)|"
    r"unbegrenzt|unlimitiert|kein limit|illimit[eé]e?|sans limite|ilimitad[oa]|sin l[ií]mite"
)


class Records(NamedTuple):
    amounts: NDArray[np.float64]
    dates: Dates | None = None
    limits: NDArray[np.float64] | None = None
    source: str = ""
    """Which columns were read, in words."""


def read_records(
    path: str | os.PathLike[str],
    column: Column | None = None,
    *,
    dates: Column | None = None,
    date_order: str | None = None,
    limit_column: Column | None = None,
    wants_dates: bool = True,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: Column | None = None,
    skip_totals: bool | None = None,
    last_row: int | None = None,
) -> Records:
    """The claims as `read_claims` reads them. A column of dates or years is found by itself."""
    with blamed_on(path):
        table = open_table(Path(path), column, decimal, delimiter, encoding, sheet, last_row)
        head = list(islice(table.rows, HEAD_ROWS))
        columns = _Columns(table, head, column)
        limit_index = None if limit_column is None else columns.index(limit_column, "limit_column")
        seen = columns.dated()
        dated = seen if dates is None else [columns.index(dates, "dates")]
        index = columns.claims(column, beside=[*dated, *seen, limit_index])
        if index == limit_index or (dates is not None and index in dated):
            raise ValueError(f"column {columns.label(index)} cannot hold both the claims and their dates or limits")
        dated = [other for other in dated if other != index and wants_dates]
        if len(dated) > 1:
            choices = " or ".join(f"dates = {columns.label(other)}" for other in dated)
            raise ValueError(f"has several columns of dates; set {choices}")
    amounts = read_claims(
        path,
        column or index + 1,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        skip_totals=skip_totals,
        last_row=last_row,
    )

    wanted = {"claims": index, "dates": dated[0] if dated else None, "limits": limit_index}
    used = {role: place for role, place in wanted.items() if place is not None}
    source = ", ".join(f"{role} in column {columns.label(place)}" for role, place in used.items())
    if len(used) == 1:
        return Records(amounts, source=source)
    with blamed_on(path):
        body = (row for row in chain(head, table.rows) if row.number >= columns.first_row)
        cells = _cells_of_claims(body, used, amounts, skip_totals)
        found_dates = parse_dates(cells["dates"], date_order) if dated else None
        return Records(amounts, found_dates, _limits(cells["limits"], decimal) if "limits" in used else None, source)


class _Columns:
    """What the first rows of a table tell of its columns."""

    def __init__(self, table: Table, head: list[Row], column: Column | None) -> None:
        self._table, self._head = table, head
        layout = find_layout(table, head, column or 1)[0]
        self.first_row, self._count = layout.first_row, layout.cell_count
        self._body = [row for row in head if row.number >= self.first_row]
        self._names = dict(enumerate(layout.names))

    def label(self, index: int) -> str:
        name = self._names.get(index, "")
        return f'"{name}"' if name and name.isprintable() else str(index + 1)

    def index(self, column: Column, option: str) -> int:
        if isinstance(column, bool) or not isinstance(column, str | int) or (isinstance(column, int) and column < 1):
            raise ValueError(f"{option} = {shown(column)} must be a column's name, or its position from 1")
        try:
            return find_layout(self._table, self._head, column)[1]
        except ValueError as error:
            raise ValueError(re.sub(r"(?<=`)column(?=`)|column(?= = )", option, str(error))) from None

    def dated(self) -> list[int]:
        """The columns that are named as dates or years, or that mostly hold dates which cannot be amounts."""

        def holds_dates(index: int) -> bool:
            cells = [row.cell(index) for row in self._body]
            return 2 * sum(not parse_amount(cell) and looks_like_date(cell) for cell in cells) > len(cells)

        return [
            index
            for index in range(self._count)
            if _DATE_NAME.fullmatch(name_key(self._names.get(index, ""))) or holds_dates(index)
        ]

    def claims(self, column: Column | None, beside: list[int | None]) -> int:
        """The column that was asked for, or else the only numeric one apart from those `beside` it."""

        def masked(row: Row) -> Row:
            cells = [
                f"not a claim: {as_text(cell)}" if index in beside else cell for index, cell in enumerate(row.cells)
            ]
            return row if column or row.number < self.first_row else Row(row.number, cells)

        return find_layout(self._table, list(map(masked, self._head)), column)[1]


def _cells_of_claims(
    body: Iterator[Row], used: dict[str, int], amounts: NDArray[np.float64], skip_totals: bool | None
) -> dict[str, list[tuple[int, Cell]]]:
    """The numbered cells of each column, in the rows that `amounts` came from."""
    cells: dict[str, list[tuple[int, Cell]]] = {role: [] for role in used}
    for row in body:
        if not (skip_totals and is_labelled_total(row)):
            for role, index in used.items():
                cells[role].append((row.number, row.value(index)))
    # A total without a label is the first row or the last.
    start = int(amounts[0] not in (parse_amount(cells["claims"][0][1]) or ()))
    return {role: column[start : start + amounts.size] for role, column in cells.items()}


def means_no_limit(cell: Cell) -> bool:
    return _NO_LIMIT.fullmatch(name_key(cell)) is not None


def _limits(cells: list[tuple[int, Cell]], decimal: str | None) -> NDArray[np.float64]:
    """A policy without a limit has an infinite one."""
    limited = np.array([not means_no_limit(cell) for _, cell in cells])
    column = AmountColumn(decimal)
    for (row, cell), has_limit in zip(cells, limited, strict=True):
        if has_limit:
            amount = parse_amount(cell)
            if amount is None or amount.with_point <= 0 or amount.with_comma <= 0:
                raise ValueError(f"{locate(row, cell)} is not a policy limit; leave the cell empty if there is none")
            column.add(amount, row, cell)
    limits = np.full(limited.size, np.inf)
    limits[limited] = column.values()
    return limits
