"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from jaxruin.files.numbers import Cell, parse_amount
from jaxruin.files.table import HEAD_ROWS, Row, Table, clean, name_key
from jaxruin.files.text import read_bytes


def read_workbook(path: Path, *, column: str | int | None, sheet: str | int | None) -> Table:
    data = read_bytes(path)
    values, formulas = _open(data, data_only=True), _open(data, data_only=False)
    names = [worksheet.title for worksheet in values.worksheets]

    def rows(name: str) -> Iterator[Row]:
        return _rows(values[name], formulas[name])

    if sheet is not None:
        return Table(rows(_named_sheet(names, sheet)))
    heads = {name: [cell for row in islice(rows(name), HEAD_ROWS) for cell in row.cells] for name in names}
    candidates = [name for name in names if any(parse_amount(cell) for cell in heads[name])]
    if isinstance(column, str):
        candidates = [name for name in candidates if name_key(column) in map(name_key, heads[name])] or candidates
    if len(candidates) > 1:
        listed = ", ".join(map(repr, candidates))
        raise ValueError(f'several sheets could hold the table ({listed}); set, say, sheet = "{candidates[0]}"')
    return Table(rows((candidates or names)[0]))


def _open(data: bytes, data_only: bool) -> Any:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they concern styles, never values
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    except Exception as error:  # the zip, XML and workbook layers each have their own
        raise ValueError(f"is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None


def _named_sheet(names: list[str], sheet: str | int) -> str:
    for position, name in enumerate(names, start=1):
        if sheet == position or (isinstance(sheet, str) and name_key(sheet) == name_key(name)):
            return name
    raise ValueError(f"has no sheet {sheet!r}; set `sheet` to one of {', '.join(map(repr, names))}")


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    # Some programs store a wrong size, and openpyxl would stop reading there.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True)
    try:
        for number, (computed, typed) in enumerate(pairs, start=1):
            # A formula with no stored result shows as its text, so that it is reported and not taken for a gap.
            cells = [_cell(formula if value is None else value) for value, formula in zip(computed, typed, strict=True)]
            if any(cell != "" for cell in cells):
                yield Row(number, cells)
    except Exception as error:
        raise ValueError(f"is a damaged workbook ({error})") from None


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else clean(str(value))
