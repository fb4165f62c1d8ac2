"""A column of claims from a CSV, TSV, xlsx or Parquet file."""

import os
from collections.abc import Iterable
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jaxruin.files.delimited import read_delimited
from jaxruin.files.layout import Layout, could_be_value, find_layout
from jaxruin.files.numbers import AmountColumn, locate, parse_amount
from jaxruin.files.parquet import read_parquet
from jaxruin.files.table import HEAD_ROWS, Row, Table
from jaxruin.files.text import read_bytes
from jaxruin.files.totals import is_labelled_total, mentions_total, sums_the_others
from jaxruin.files.workbook import read_workbook

MAX_CLAIMS = 10_000_000
_TOTALS_ADVICE = "set skip_totals = true to leave totals out, or skip_totals = false if it is a claim"


def read_claims(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_totals: bool | None = None,
    last_row: int | None = None,
) -> NDArray[np.float64]:
    """The claims in a file, in its order. Anything doubtful raises `ValueError` with the row and the option to set.

    Args:
        path: a CSV, TSV, xlsx or Parquet file.
        column: the column's name, or its position from 1. Needed if several columns are numeric.
        decimal: "." or ",". Needed if every amount could be read either way, as 1.234 can.
        delimiter: the character between columns.
        encoding: a text file's code page, such as "cp1251".
        sheet: a workbook's sheet, by name or by position from 1.
        skip_totals: whether rows that look like totals are left out (True) or are claims (False).
        last_row: the number of the last row to read, for a table with notes below it.
    """
    try:
        _check_options(column, decimal, delimiter, encoding, sheet, skip_totals, last_row)
        table = _open_table(Path(path), column, decimal, delimiter, encoding, sheet)
        if last_row is None and table.known_rows > MAX_CLAIMS + HEAD_ROWS:
            raise _over_limit()
        rows = table.rows if last_row is None else takewhile(lambda row: row.number <= last_row, table.rows)
        head = list(islice(rows, HEAD_ROWS))
        layout = find_layout(table, head, column)
        body = chain((row for row in head if row.number >= layout.first_row), rows)
        return _collect(body, layout, table.splits_at_commas, decimal, skip_totals)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _check_options(
    column: object,
    decimal: object,
    delimiter: object,
    encoding: object,
    sheet: object,
    skip_totals: object,
    last_row: object,
) -> None:
    def is_position(value: object) -> bool:
        return isinstance(value, int) and not isinstance(value, bool) and value >= 1

    def is_name(value: object) -> bool:
        return isinstance(value, str) and value.strip() != ""

    is_character = isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'
    for name, value, is_valid, expected in (
        ("column", column, is_name(column) or is_position(column), "a name, or a position from 1"),
        ("decimal", decimal, decimal in (".", ","), '"." or ","'),
        ("delimiter", delimiter, is_character, 'one character, such as ";" or "\\t"'),
        ("encoding", encoding, is_name(encoding), 'a name, such as "cp1252"'),
        ("sheet", sheet, is_name(sheet) or is_position(sheet), "a name, or a position from 1"),
        ("skip_totals", skip_totals, isinstance(skip_totals, bool), "true or false"),
        ("last_row", last_row, is_position(last_row), "a row number, from 1"),
    ):
        if value is not None and not is_valid:
            raise ValueError(f"{name} = {value!r} must be {expected}")


def _open_table(
    path: Path,
    column: str | int | None,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
    sheet: str | int | None,
) -> Table:
    # By content, since exports often carry the wrong extension.
    signature = read_bytes(path, 4)
    if signature == b"PK\x03\x04":
        return read_workbook(path, column=column, sheet=sheet)
    if signature == b"\xd0\xcf\x11\xe0":
        raise ValueError("is an old xls workbook or has a password; save it as plain xlsx or CSV")
    if sheet is not None:
        raise ValueError("is not an xlsx workbook, so leave `sheet` out")
    if signature == b"PAR1":
        return read_parquet(path)
    return read_delimited(path, column=column, delimiter=delimiter, decimal=decimal, encoding=encoding)


def _collect(
    rows: Iterable[Row], layout: Layout, splits_at_commas: bool, decimal: str | None, skip_totals: bool | None
) -> NDArray[np.float64]:
    amounts = AmountColumn(decimal)
    first = last = None
    skipped = 0
    for row in rows:
        if skip_totals is not False and is_labelled_total(row):
            if not skip_totals:
                raise ValueError(f"{locate(row.number, row.text)} looks like a totals row: {_TOTALS_ADVICE}")
            skipped += 1
            continue
        count = len(row.cells)
        if (count > layout.width and row.width > layout.width) or (splits_at_commas and count > layout.cell_count):
            _refuse_extra_cells(row, layout)
        cell = row.cell(layout.column)
        amount = parse_amount(cell)
        if amount is None:
            raise _not_a_number(row, layout, is_first=first is None)
        if amount.with_point < 0 or amount.with_comma < 0:
            raise ValueError(f"{locate(row.number, cell)} is negative, and a claim is 0 or more; correct or remove it")
        amounts.add(amount, row.number, cell)
        if len(amounts) > MAX_CLAIMS:
            raise _over_limit()
        first, last = first or row, row
    if first is None or last is None:
        raise ValueError("holds no claims")
    values = amounts.values()
    return values if skip_totals is False else _without_sum(values, first, last, skip_totals, skipped)


def _without_sum(
    values: NDArray[np.float64], first: Row, last: Row, skip_totals: bool | None, skipped: int
) -> NDArray[np.float64]:
    """Deal with a total at either end that has no label of its own."""
    for index, row in ((-1, last), (0, first)):
        if sums_the_others(values, index, mentions_total(row)):
            if skip_totals:
                return np.delete(values, index)
            place = locate(row.number, row.text)
            raise ValueError(f"{place} is the sum of the other rows, so it looks like a totals row: {_TOTALS_ADVICE}")
    if skip_totals and not skipped:
        raise ValueError("skip_totals = true, but no row looks like a total; leave it out, or set `last_row`")
    return values


def _refuse_extra_cells(row: Row, layout: Layout) -> None:
    if row.width <= layout.width and layout.column == row.width - 1:
        return  # only stray delimiters follow the claim
    raise ValueError(
        f"{locate(row.number, row.text)} has {len(row.cells)} cells where the table has {layout.width}; "
        "put quotation marks around a number that holds the delimiter, or set `delimiter`"
    )


def _not_a_number(row: Row, layout: Layout, is_first: bool) -> ValueError:
    cell = row.cell(layout.column)
    if cell == "":
        problem = f"{locate(row.number, row.text)} has no claim in column {layout.column + 1}"
    else:
        problem = f"{locate(row.number, cell)} is not a number"
    advice = "correct or remove the row"
    if not is_first:
        advice += f", or set last_row = {row.number - 1} if the claims end above it"
    elif layout.header_is_guessed and cell != "" and not could_be_value(cell):
        advice += f', or set column = "{cell}" if it is the header'
    return ValueError(f"{problem}; {advice}")


def _over_limit() -> ValueError:
    return ValueError(f"is over the limit of {MAX_CLAIMS:,} claims; fit a law to them, or use a sample")
