"""Claims with what stands beside them in a file: dates, limits, deductibles, weights, or the rest of a band."""

import os
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, combinations, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxruin.advice import shown
from jaxruin.files.beside import ROLES
from jaxruin.files.claims import check_call, claims_in
from jaxruin.files.dates import Dates, looks_like_date, parse_dates
from jaxruin.files.layout import find_layout
from jaxruin.files.numbers import Cell, parse_amount, settled_mark
from jaxruin.files.opening import blamed_on, check_options, open_table
from jaxruin.files.table import HEAD_ROWS, Row, Table, as_text, name_key
from jaxruin.files.totals import is_labelled_total

Column = str | int
_EVENT = r"accident|loss|claim|occurrence|event|calendar|underwriting|policy|report(ed|ing)?"
_DATE_NAME = re.compile(
    rf"(({_EVENT}) ?)?(year|yr|date)( of ({_EVENT}))?|occurred|ay|uwy|"
    r"a[nñ]o|ann[eé]e|anno|(schaden)?(jahr|datum)|jaar|år|fecha"
)
_NOT_RATES = re.compile(r"\b(return period|exceed[ae]nce|[oa]?ep|rp|cumulative)\b")


class Records(NamedTuple):
    amounts: NDArray[np.float64]
    dates: Dates | None
    beside: dict[str, NDArray[np.float64]]
    """The other columns, under the options that named them."""
    source: str = ""
    """Which columns were read, in words."""
    column: Column | None = None
    """That of the amounts."""


def read_records(
    path: str | os.PathLike[str],
    column: Column | None = None,
    *,
    dates: Column | None = None,
    date_order: str | None = None,
    wants_dates: bool = True,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: Column | None = None,
    skip_totals: bool | None = None,
    last_row: int | None = None,
    **beside: Column | None,
) -> Records:
    """The claims as `read_claims` reads them, and the columns `beside` them that the options of `ROLES` name.

    A column of dates or years is found by itself.
    """
    check_call(path, beside, (role.option for role in ROLES.values()))
    with blamed_on(path):
        check_options(skip_totals=skip_totals)
        opened = partial(open_table, Path(path), decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet)
        table = opened(column, last_row=last_row)
        head = list(islice(table.rows, HEAD_ROWS))
        columns = _Columns(table, head, column)
        used = columns.roles(column, dates, wants_dates, beside)
        index = used["claims"]
        is_tallied = "counts" in used or "upper ends" in used
        again = opened(column or index + 1, last_row=last_row)
        amounts = claims_in(again, column or index + 1, decimal, skip_totals, may_be_summed=not is_tallied)

        source = ", ".join(f"{role} in column {columns.label(place)}" for role, place in used.items())
        body = (row for row in chain(head, table.rows) if row.number >= columns.first_row)
        cells = _cells_of_claims(body, used, amounts, skip_totals) if len(used) > 1 else {}
        found_dates = parse_dates(cells["dates"], date_order) if "dates" in used else None
        mark = settled_mark(cell for name in cells.keys() - {"dates"} for _, cell in cells[name][:HEAD_ROWS])
        numbers = {role.option: role.read(cells[name], decimal, mark) for name, role in ROLES.items() if name in used}
        return Records(amounts, found_dates, numbers, source, column or columns.key(index))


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

    def key(self, index: int) -> Column:
        """What `column` must be to choose this one."""
        name = self._names.get(index, "")
        return name if name and name.isprintable() and list(self._names.values()).count(name) == 1 else index + 1

    def roles(
        self, column: Column | None, dates: Column | None, wants_dates: bool, beside: dict[str, Column | None]
    ) -> dict[str, int]:
        """The columns to read, by what they hold."""
        named = {
            name: self.index(given, role.option)
            for name, role in ROLES.items()
            if (given := beside.get(role.option)) is not None
        }
        if "weights" in named and _NOT_RATES.search(name_key(self._names.get(named["weights"], ""))):
            raise ValueError(
                f"`weights` takes each loss's own rate, but column {self.label(named['weights'])} seems to hold return "
                "periods or cumulative chances; work out the rates, or rename the column if it holds them"
            )
        seen = [index for index in self.dated() if index not in named.values()]
        dated = seen if dates is None else [self.index(dates, "dates")]
        index = self.claims(column, beside=[*dated, *seen, *named.values()])
        dated = [other for other in dated if dates is not None or (other != index and wants_dates)]
        if len(dated) > 1:
            choices = " or ".join(f"dates = {self.label(other)}" for other in dated)
            raise ValueError(f"has several columns of dates; set {choices}")
        used = {"claims": index} | ({"dates": dated[0]} if dated else {}) | named
        for (first, place), (second, other) in combinations(used.items(), 2):
            if place == other:
                raise ValueError(f"column {self.label(place)} cannot hold both the {first} and the {second}")
        return used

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

    def claims(self, column: Column | None, beside: list[int]) -> int:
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
