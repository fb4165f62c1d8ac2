"""CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from jaxruin.files.numbers import Cell, locate, parse_amount
from jaxruin.files.table import HEAD_ROWS, Row, Table, as_text, clean, name_key
from jaxruin.files.text import Content, read_text

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_ONE_COLUMN = "\x1f"  # a delimiter that no file has


def read_delimited(
    content: Content, *, column: str | int | None, delimiter: str | None, decimal: str | None, encoding: str | None
) -> Table:
    text = read_text(content, encoding)
    if hint := _EXCEL_HINT.match(text):
        delimiter = delimiter or hint[1]
        text = "\n" + text[hint.end() :]
    numbered = ((number, line.strip(" \n")) for number, line in enumerate(_lines(text), start=1))
    head = dict(islice(((number, line) for number, line in numbered if line), HEAD_ROWS))
    chosen = delimiter or _find_delimiter(head, column, decimal)
    return Table(
        _rows(text, chosen),
        has_row_names=_has_row_names(text, chosen, head, trust_counting=chosen != "," or delimiter is not None),
        splits_at_commas=chosen == ",",
        known_rows=_surely_filled_lines(text),
    )


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _surely_filled_lines(text: str) -> int:
    return sum(text.count(f"{digit}\n") for digit in range(10))


def _find_delimiter(head: dict[int, str], column: str | int | None, decimal: str | None) -> str:
    unquoted = [_QUOTED.sub('""', line) for line in head.values() if not line.startswith("#")]

    def is_in_most_lines(mark: str) -> bool:
        return 2 * sum(mark in line for line in unquoted) > len(unquoted)

    # These never stand inside a number, so they outrank the comma and the space, which do.
    for mark in "\t;|":
        if is_in_most_lines(mark):
            return mark
    numbers = {number: line for number, line in head.items() if parse_amount(line)}
    others = (line for number, line in head.items() if number not in numbers)
    if any("," in line and all(map(parse_amount, line.split(","))) for line in others):
        return ","
    if numbers and 2 * len(numbers) >= sum(number >= min(numbers) for number in head):
        above = [line for number, line in head.items() if number < min(numbers)]
        return _delimiter_of_numbers(numbers, above[-1] if above else None, column, decimal)
    if is_in_most_lines(","):
        return ","
    return " " if is_in_most_lines(" ") else _ONE_COLUMN


def _delimiter_of_numbers(
    numbers: dict[int, str], header: str | None, column: str | int | None, decimal: str | None
) -> str:
    """Decide on lines such as 1990,520, which are one number or two."""
    mark = "," if any("," in line for line in numbers.values()) else " "
    counts = {line.count(mark) for line in numbers.values()}
    if counts == {0}:
        return _ONE_COLUMN
    if header is not None and column is not None and name_key(header.strip('"')) == name_key(str(column)):
        header = "name"
    header_marks = _QUOTED.sub("", header).count(mark) if header is not None else None
    if mark == " " and not isinstance(column, int) and (len(counts) > 1 or header_marks not in (None, *counts)):
        return _ONE_COLUMN
    if mark == "," and (decimal == "," or (not header_marks and len(counts) > 1)):
        return _ONE_COLUMN
    if header_marks == 0:
        starts = [line.split(mark)[0] for line in numbers.values()]
        if len(starts) == 1 or not _counts_from_one(starts):
            return _ONE_COLUMN
    elif (isinstance(column, int) and column > 1) or (header_marks and (column is not None or mark == ",")):
        # "Loss, EUR" over 12,50 is a name with a comma in it as plausibly as two names.
        if column is not None or ", " not in (header or ""):
            return mark
    elif any(parse_amount(part) is None for line in numbers.values() for part in line.split(mark)):
        return _ONE_COLUMN
    raise ValueError(
        f"{locate(*next(iter(numbers.items())))} is ambiguous: set "
        f'delimiter = "{mark}" if the lines hold several columns, or delimiter = ";" if each is one number'
    )


def _counts_from_one(cells: list[str]) -> bool:
    return cells == [str(count) for count in range(1, len(cells) + 1)]


def _has_row_names(text: str, delimiter: str, head: dict[int, str], trust_counting: bool) -> bool:
    """Whether the rows start with labels as R's write.table puts them: all different, and quoted or counting."""
    rows = list(islice(_rows(text, delimiter), HEAD_ROWS // 2))
    body = [row for row in rows if len(row.cells) == len(rows[-1].cells)]
    labels = [as_text(row.cells[0]) for row in body]
    quoted = all(head.get(row.number, "").startswith('"') for row in body)
    return len(set(labels)) == len(labels) and (quoted or (trust_counting and _counts_from_one(labels)))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    latest = ""

    def lines() -> Iterator[str]:
        nonlocal latest
        for latest in _lines(text):
            yield latest.strip(" \n") + "\n" if delimiter == " " else latest

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for record in reader:
            if reader.line_num > number:
                _refuse_swallowed_rows(record, delimiter, number)
            cells: list[Cell] = list(map(clean, record))
            if delimiter == _ONE_COLUMN and cells == [""] and latest.strip() == '""':
                cells = ['""']  # how pandas writes a missing value, to tell it from an empty row
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {number} cannot be read ({error}); look for a quotation mark left open") from None


def _refuse_swallowed_rows(record: list[str], delimiter: str, number: int) -> None:
    """A cell may hold line breaks, but one that holds whole rows comes from a stray quotation mark."""
    for cell in record:
        for line in cell.split("\n")[1:]:
            parts = line.split(delimiter)
            if len(parts) >= len(record) and any(parse_amount(part.strip()) for part in parts):
                raise ValueError(f"{locate(number, cell)} opens a quotation mark that takes in the rows below it")
