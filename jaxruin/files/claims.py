"""A column of claims from a CSV, TSV, xlsx or Parquet file."""

import os
from collections.abc import Iterable, Mapping
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jaxruin import limits
from jaxruin.advice import refuse_unknown_keywords, shown
from jaxruin.files.layout import Layout, could_be_value, find_layout, refuse_extra_cells
from jaxruin.files.numbers import AmountColumn, locate, parse_amount
from jaxruin.files.opening import blamed_on, check_options, open_table
from jaxruin.files.table import HEAD_ROWS, Row, Table
from jaxruin.files.totals import is_labelled_total, mentions_total, refuse_total, sums_the_others

CLAIMS_OPTIONS = ("column", "decimal", "delimiter", "encoding", "sheet", "skip_totals", "last_row")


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
    **unknown: object,
) -> NDArray[np.float64]:
    """The claims in a file, in its order. Anything doubtful raises `ValueError` with the row and the option to set.

    Args:
        path: a CSV, TSV, xlsx or Parquet file, which may be compressed.
        column: the column's name, or its position from 1. Needed if several columns are numeric.
        decimal: "." or ",". Needed if every amount could be read either way, as 1.234 can.
        delimiter: the character between columns.
        encoding: a text file's code page, such as "cp1251".
        sheet: a workbook's sheet, by name or by position from 1.
        skip_totals: whether rows that look like totals are left out (True) or are claims (False).
        last_row: the number of the last row to read, for a table with notes below it.
    """
    check_call(path, unknown)
    with blamed_on(path):
        check_options(skip_totals=skip_totals)
        table = open_table(Path(path), column, decimal, delimiter, encoding, sheet, last_row)
        return claims_in(table, column, decimal, skip_totals)


def check_call(path: object, options: Mapping[str, object], others: Iterable[str] = ()) -> None:
    refuse_unknown_keywords("a claims file", options, (*CLAIMS_OPTIONS, *others))
    if not isinstance(path, str | os.PathLike):
        raise ValueError(
            f"a claims file is given by its path, got {shown(path)}; for numbers, use Empirical(values=...)"
        )


def claims_in(
    table: Table, column: str | int | None, decimal: str | None, skip_totals: bool | None, may_be_summed: bool = True
) -> NDArray[np.float64]:
    """Nobody sums the ends of bands, so there a last 300 below 0, 100 and 200 is no total."""
    if table.known_rows > limits.CLAIMS.most + HEAD_ROWS:
        raise limits.CLAIMS.refusal()
    head = list(islice(table.rows, HEAD_ROWS))
    layout, index = find_layout(table, head, column)
    body = chain((row for row in head if row.number >= layout.first_row), table.rows)
    return _collect(body, layout, index, decimal, skip_totals, may_be_summed)


def _collect(
    rows: Iterable[Row], layout: Layout, column: int, decimal: str | None, skip_totals: bool | None, may_be_summed: bool
) -> NDArray[np.float64]:
    amounts = AmountColumn(decimal)
    first = last = None
    skipped = 0
    for row in rows:
        if skip_totals is not False and is_labelled_total(row):
            refuse_total(row, skip_totals, "claim")
            skipped += 1
            continue
        refuse_extra_cells(row, layout, (column,))
        cell = row.value(column)
        amount = parse_amount(cell)
        if amount is None:
            raise _not_a_number(row, layout, column, is_first=first is None)
        if amount.with_point < 0 or amount.with_comma < 0:
            raise ValueError(f"{locate(row.number, cell)} is negative, and a claim is 0 or more; correct or remove it")
        amounts.add(amount, row.number, cell)
        if len(amounts) > limits.CLAIMS.most:
            raise limits.CLAIMS.refusal()
        first, last = first or row, row
    if first is None or last is None:
        raise ValueError("holds no claims")
    values = amounts.values()
    return (
        values if skip_totals is False or not may_be_summed else _without_sum(values, first, last, skip_totals, skipped)
    )


def _without_sum(
    values: NDArray[np.float64], first: Row, last: Row, skip_totals: bool | None, skipped: int
) -> NDArray[np.float64]:
    """Deal with a total at either end that has no label of its own."""
    for index, row in ((-1, last), (0, first)):
        if sums_the_others(values, index, mentions_total(row)):
            refuse_total(row, skip_totals, "claim", "is the sum of the other rows, so it ")
            return np.delete(values, index)
    if skip_totals and not skipped:
        raise ValueError("skip_totals = true, but no row looks like a total; leave it out, or set `last_row`")
    return values


def _not_a_number(row: Row, layout: Layout, column: int, is_first: bool) -> ValueError:
    cell = row.cell(column)
    if cell == "":
        problem = f"{locate(row.number, row.text)} has no claim in column {column + 1}"
    else:
        problem = f"{locate(row.number, cell)} is not a number"
    advice = "correct or remove the row"
    if not is_first:
        advice += f", or set last_row = {row.number - 1} if the claims end above it"
    elif layout.header_is_guessed and cell != "" and not could_be_value(cell):
        advice += f', or set column = "{cell}" if it is the header'
    return ValueError(f"{problem}; {advice}")
