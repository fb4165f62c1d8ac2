"""Where the data are in a table: below which titles and header, and in which column."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Container
from dataclasses import dataclass

from jaxruin.files.numbers import Cell, locate, parse_amount
from jaxruin.files.table import Row, Table, Uncalculated, as_text, name_key

_MISSING = re.compile(
    r"n[./ ]?[adv]\.?|s[./]d\.?|k\.\s?a\.?|nan|null|none|nil|[-+]?inf(inity)?|tb[acd]|unknown|missing|pending|"
    r"[-–—?.*]+|#(n/a|nv|\w+(/0)?[!?])|#{3,}|=.*|\"\"",
    re.IGNORECASE,
)
_STARTS_AS_NUMBER = re.compile(r"[^\w#]*\d\S*(\s\S{1,3})?|[\d\W]*\d[\d\W]*")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}\b.*|\d{1,2}:\d\d.*|\d{4}[-/ ]?[QM-]\d\d?")


@dataclass(frozen=True)
class Layout:
    names: list[str]  # none without a header
    first_row: int  # every row from this one on is data
    width: int  # no row may have a filled cell beyond it
    cell_count: int  # the usual number of cells, empty ones included
    header_is_guessed: bool
    splits_at_commas: bool


def find_layout(table: Table, head: list[Row], column: str | int | None) -> tuple[Layout, int]:
    """The layout of a table of claims, and their column, counted from 0."""
    key = name_key(column) if isinstance(column, str) else None
    named = _row_naming(head, lambda row: key in map(name_key, row.cells)) if key is not None else None
    layout, body = _lay_out(table, head, named, "claims")
    if isinstance(column, str):
        return layout, _named_column(layout.names, column)
    if column is None:
        return layout, _only_numeric_column(layout.names, body)
    if column > max(layout.width, layout.cell_count):
        raise ValueError(f"has no column {column}: `column` counts from 1 to {layout.width}")
    return layout, column - 1


def find_table_layout(table: Table, head: list[Row], is_key: Callable[[str], bool]) -> Layout:
    """The layout of a table of scenarios, whose header holds a name that `is_key` knows."""
    named = _row_naming(head, lambda row: not _has_number(row) and any(is_key(as_text(cell)) for cell in row.cells))
    return _lay_out(table, head, named, "scenarios")[0]


def refuse_extra_cells(row: Row, layout: Layout, wanted: Container[int]) -> None:
    count = len(row.cells)
    # Stray commas after a wanted cell are harmless. After another they may come from a number that was split.
    is_shifted = layout.splits_at_commas and count > layout.cell_count and row.width - 1 not in wanted
    if is_shifted or (count > layout.width and row.width > layout.width):
        raise ValueError(
            f"{locate(row.number, row.text)} has {count} cells where the table has {layout.width}; "
            "put quotation marks around a number that holds the delimiter, or set `delimiter`"
        )


def _lay_out(table: Table, head: list[Row], named: Row | None, contents: str) -> tuple[Layout, list[Row]]:
    """Judge the table by its first rows. A row that could be data is never taken for a title or a header."""
    header = Row(0, list(table.names)) if table.names is not None else named or _guess_header(table, head)
    body = [row for row in head if row.number > header.number] if header else _below_titles(head)
    if not body:
        raise ValueError(f"holds no {contents}")
    width = Counter(row.width for row in body).most_common(1)[0][0]
    cell_count = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    names = [as_text(cell) for cell in header.cells] if header else []
    if header and table.has_row_names and cell_count == len(names) + 1:
        names.insert(0, "")
    if header:
        width = max(len(names), 1)
    if not table.splits_at_commas and header and body[0].width <= width:
        # Notes beside a table are harmless where a number cannot spill over into the next cell.
        width = max(width, *(row.width for row in body))
    guessed = named is None and table.names is None
    return Layout(names, body[0].number, width, max(cell_count, len(names)), guessed, table.splits_at_commas), body


def could_be_value(cell: Cell) -> bool:
    text = as_text(cell)
    return bool(parse_amount(cell) or _MISSING.fullmatch(text) or _STARTS_AS_NUMBER.fullmatch(text))


def _has_number(row: Row) -> bool:
    return any(isinstance(cell, Uncalculated) or parse_amount(cell) for cell in row.cells)


def _row_naming(head: list[Row], names_columns: Callable[[Row], bool]) -> Row | None:
    found = None
    for row in head:
        if names_columns(row):
            found = row  # a title may repeat the name, so the one nearest to the numbers counts
        elif found and any(map(could_be_value, row.cells)):
            break
    return found


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _is_title(row: Row, usual_filled: int) -> bool:
    if as_text(row.cells[0]).startswith("# "):
        return True
    return _filled(row) < usual_filled and not could_be_value(next(cell for cell in row.cells if cell != ""))


def _below_titles(head: list[Row]) -> list[Row]:
    usual_filled = _usual_filled(head)
    start = next((index for index, row in enumerate(head) if not _is_title(row, usual_filled)), len(head))
    return head[start:]


def _usual_filled(head: list[Row]) -> int:
    counts = Counter(_filled(row) for row in head if _has_number(row))
    return counts.most_common(1)[0][0] if counts else 1


def _guess_header(table: Table, head: list[Row]) -> Row | None:
    """The widest row of names above the data: the first such row after the last gap."""
    if len(head) > 1 and head[0].cells == ["", *map(str, range(len(head[0].cells) - 1))] and head[1].cells[0] != "":
        return head[0]  # pandas numbers the columns that have no names
    usual_filled = _usual_filled(head)
    candidates: list[Row] = []
    for row in head:
        if not any(map(could_be_value, row.cells)):
            candidates.append(row)
        elif not _is_title(row, usual_filled):
            break
    candidates = [row for row in candidates if not as_text(row.cells[0]).startswith("# ")] or candidates
    # R and pandas leave the column of row names without a name.
    candidates = [
        row for row in candidates if _filled(row) + (table.has_row_names or row.cells[0] == "") >= min(usual_filled, 2)
    ]
    if not candidates:
        return None
    widest = min(usual_filled, max(map(_filled, candidates)))
    numbered = {row.number: row for row in candidates if _filled(row) >= widest}
    number = max(numbered)
    while number - 1 in numbered:
        number -= 1
    return numbered[number]


def _named_column(names: list[str], column: str) -> int:
    matches = [index for index, name in enumerate(names) if name == column] or [
        index for index, name in enumerate(names) if name_key(name) == name_key(column)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        positions = " or ".join(f"column = {index + 1}" for index in matches)
        raise ValueError(f"has {len(matches)} columns named {column!r}; choose by position, with {positions}")
    if not names:
        raise ValueError(f"has no header with {column!r} in it; leave `column` out, or give its position, from 1")
    by_key = {name_key(name): name for name in names if name}
    nearest = difflib.get_close_matches(name_key(column), by_key, n=1)
    message = f"has no column {column!r}; `column` is one of {', '.join(map(repr, by_key.values()))}"
    if nearest:
        message += f". Did you mean {by_key[nearest[0]]!r}?"
    if not "".join(names).isascii():
        message += " (If these names look garbled, set `encoding`.)"
    raise ValueError(message)


def _only_numeric_column(names: list[str], body: list[Row]) -> int:
    # Amounts in a form that is not understood count too, or a column of years beside them would win.
    def is_numeric(cell: Cell) -> bool:
        if isinstance(cell, Uncalculated):
            return True
        text = as_text(cell)
        return bool(parse_amount(cell) or (_STARTS_AS_NUMBER.fullmatch(text) and not _DATE_OR_TIME.fullmatch(text)))

    numeric = sorted({index for row in body for index, cell in enumerate(row.cells) if is_numeric(cell)})
    if names:  # a cell that spills over in a few rows is no column, and is reported with its row
        usual = Counter(row.width for row in body).most_common(1)[0][0]
        numeric = [index for index in numeric if index < max(len(names), usual)]
    if len(numeric) > 1 and numeric[0] == 0 and names and names[0] in ("", "Unnamed: 0"):
        numeric = numeric[1:]
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise ValueError(
            f"has no column of numbers, starting with {locate(body[0].number, body[0].text)}; "
            "if the columns were not told apart, set `delimiter`"
        )
    choices = [f'"{names[index]}"' if index < len(names) and names[index] else str(index + 1) for index in numeric]
    raise ValueError(f"has several numeric columns; set {' or '.join(f'column = {choice}' for choice in choices)}")
