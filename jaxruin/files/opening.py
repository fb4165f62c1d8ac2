"""A file of any format as a table, under the options that claims and scenarios share."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from jaxruin import limits
from jaxruin.advice import shown
from jaxruin.files.delimited import read_delimited
from jaxruin.files.parquet import read_parquet
from jaxruin.files.table import Table
from jaxruin.files.text import read_bytes, refuse_stream
from jaxruin.files.unpacking import ZIP, unpack
from jaxruin.files.workbook import read_workbook


def _is_position(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= 1


def _is_name(value: object) -> bool:
    return isinstance(value, str) and value.strip() != ""


def _is_delimiter(value: object) -> bool:
    return isinstance(value, str) and len(value) == 1 and value not in '"\r\n'


def _is_names(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)


_NAME_OR_POSITION = (lambda value: _is_name(value) or _is_position(value), "a name, or a position from 1")
_OPTIONS: dict[str, tuple[Callable[[object], bool], str]] = {
    "column": _NAME_OR_POSITION,
    "columns": (_is_names, "a list of names"),
    "decimal": (lambda value: value in (".", ","), '"." or ","'),
    "delimiter": (_is_delimiter, 'one character, such as ";" or "\\t"'),
    "encoding": (_is_name, 'a name, such as "cp1252"'),
    "ignore": (_is_names, "a list of names"),
    "label": (_is_name, "a column's name"),
    "last_row": (_is_position, "a row number, from 1"),
    "sheet": _NAME_OR_POSITION,
    "skip_totals": (lambda value: isinstance(value, bool), "true or false"),
}


def check_options(**options: object) -> None:
    for name, value in options.items():
        is_valid, expected = _OPTIONS[name]
        if value is not None and not is_valid(value):
            raise ValueError(f"{name} = {shown(value)} must be {expected}")


@contextmanager
def blamed_on(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def open_table(
    path: Path,
    column: str | int | None,
    decimal: str | None,
    delimiter: str | None,
    encoding: str | None,
    sheet: str | int | None,
    last_row: int | None,
) -> Table:
    """`column` is one that the table should have, which helps to find its sheet or its delimiter."""
    check_options(
        column=column, decimal=decimal, delimiter=delimiter, encoding=encoding, sheet=sheet, last_row=last_row
    )
    # By content, since exports often carry the wrong extension.
    if re.match(r"(https?|s3|gs|ftp):", str(path)) and not path.exists():
        raise ValueError("is an address; download the file and give its path")
    refuse_stream(path)
    content = unpack(path)
    signature = read_bytes(content, 4)
    if signature == ZIP:
        table = read_workbook(content, column=column, sheet=sheet)
    elif signature == b"\xd0\xcf\x11\xe0":
        raise ValueError("is an old xls workbook or has a password; save it as plain xlsx or CSV")
    elif sheet is not None:
        raise ValueError("is not an xlsx workbook, so leave `sheet` out")
    elif signature == b"PAR1":
        table = read_parquet(content)
    elif path.suffix.lower() == ".toml":
        raise ValueError("is a job file, for `jaxruin run`; give the table itself, as CSV, TSV, xlsx or Parquet")
    else:
        limits.TEXT_BYTES.check(path.stat().st_size)
        table = read_delimited(content, column=column, delimiter=delimiter, decimal=decimal, encoding=encoding)
    if last_row is None:
        return table
    return replace(table, rows=takewhile(lambda row: row.number <= last_row, table.rows), known_rows=0)
