"""Dates as people write them: 2024-01-31, 31/01/2024, Jan 31, 2024, 20240131, and months, quarters and years."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxruin.files.numbers import Cell, locate
from jaxruin.files.table import as_text

DATE_ORDERS = ("dmy", "mdy", "ymd")
_YEARS = range(1000, 2200)
# For a date that is missing, spreadsheets and databases write their first day, all of which lie before this year.
_MODERN = 1901
_SPREADSHEET_ZERO = (1899, 1900)
_SUSPECT_YEARS, _SUSPECT_WAITS = 20, 10
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_TIME = re.compile(
    r"(?<=\d)(,? +(at )?|t|:(?=\d\d:\d\d:))\d{1,2}:\d\d[\d:.,]*( ?[ap]\.?m\.?)?( ?[a-z]{1,4})?( ?[-+][\d:]+)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]")
_MONTH_NAMES = (
    "january januar janvier enero",
    "february februar fevrier febrero",
    "march marz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)

Span = tuple[float, float]


class Dates(NamedTuple):
    """When each day, month, quarter or year starts and ends, in years: 1980-01-01 runs from 1980 to 1980 + 1/366."""

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]


def parse_dates(cells: Iterable[tuple[int, Cell]], order: str | None = None) -> Dates:
    """A column of numbered cells. The order of day, month and year is decided over all of them, or refused."""
    if order is not None and order not in DATE_ORDERS:
        raise ValueError(f"date_order = {order!r} must be one of {', '.join(DATE_ORDERS)}")
    known: dict[Cell, dict[str, Span]] = {}
    places: dict[Cell, str] = {}
    column, orders, narrowed_by = [], [order] if order else list(DATE_ORDERS), f'date_order = "{order}"'
    for row, cell in cells:
        column.append(cell)
        if cell in known:
            continue
        known[cell], places[cell] = readings(cell), locate(row, cell)
        if not known[cell]:
            raise ValueError(f"{places[cell]} is not a date or a year; correct it, or set `years` to do without dates")
        possible = [name for name in orders if name in known[cell]]
        if not possible:
            raise ValueError(f"{places[cell]} has day, month and year in another order than {narrowed_by}")
        if possible != orders:
            orders, narrowed_by = possible, places[cell]
    for cell, spans in known.items():
        if len({spans[name] for name in orders}) > 1:
            choices = " or ".join(f'date_order = "{name}"' for name in orders)
            raise ValueError(f"{places[cell]} is an ambiguous date, and no other row settles it: set {choices}")
    dates = Dates(*np.array([known[cell][orders[0]] for cell in column]).reshape(-1, 2).T)
    if (index := _stand_in(dates)) is not None:
        raise ValueError(
            f"{places[column[index]]} is not a date that fits the other rows, and looks like a stand-in for a missing "
            "one; correct it, or set `years` to how long the claims were observed"
        )
    return dates


def _stand_in(dates: Dates) -> int | None:
    """The place of an early date that lies too far before the rest, and would stretch the period many times."""
    starts = np.unique(dates.starts)
    if not starts.size or starts[0] >= _MODERN:
        return None
    first = int(dates.starts.argmin())
    if starts.size == 1:
        return first if dates.ends[first] - starts[0] < 1 else None
    later = starts[starts > starts[0] + 1]
    if not later.size:
        return None
    gap, span = later[0] - starts[0], dates.ends.max() - later[0]
    is_far = gap > _SUSPECT_WAITS * span / later.size or (int(starts[0]) in _SPREADSHEET_ZERO and gap > span)
    return first if gap > _SUSPECT_YEARS and is_far else None


def looks_like_date(cell: Cell) -> bool:
    """Whether a cell is a date even without a header that says so. 1204-07 is more likely a claim's number."""
    return any(start >= _MODERN - 1 or end - start < 0.01 for start, end in readings(cell).values())


def readings(cell: Cell) -> dict[str, Span]:
    """What a cell means under each order of day, month and year that can be the one."""
    text = as_text(cell)
    if len(text) > 60:
        return {}
    letters = unicodedata.normalize("NFKD", text.casefold())
    text = " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())
    text = _FILLER.sub(" ", _TIME.sub("", _WEEKDAY.sub("", text)))
    parts = re.findall(r"[0-9]+|[^-‐–/.,' 0-9]+", text)
    if len(parts) == 3 and all(map(_is_whole, parts)) and len(parts[0]) != 4:
        spans = {order: _day(*(parts[order.index(letter)] for letter in "ymd")) for order in DATE_ORDERS}
        return {order: span for order, span in spans.items() if span}
    span = _unambiguous(text, parts)
    return dict.fromkeys(DATE_ORDERS, span) if span else {}


def _is_whole(part: str) -> bool:
    return part.isascii() and part.isdigit()


def _unambiguous(text: str, parts: list[str]) -> Span | None:
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):  # a spreadsheet's count of days
        day = _SERIAL_ZERO + datetime.timedelta(int(text[:5]))
        return _day(str(day.year), str(day.month), str(day.day))
    if match := re.fullmatch(r"([0-9]{4})([0-9]{2})?([0-9]{2})?([.,]0+)?", text):
        year, month, day_number, _ = match.groups()
        if month and not day_number and int(year) < _MODERN - 1:
            return None  # 150304 is more likely a day of 2015 than a month of 1503
        return _day(year, month, day_number) if day_number else _part(year, month or "1", 12 if month else 1)
    numbers, words = [part for part in parts if _is_whole(part)], [part for part in parts if not _is_whole(part)]
    if len(numbers) == 3 and not words:
        return _day(*numbers)
    if len(numbers) == 2 and words in ([], ["m"], ["q"]):
        # 1990.5 is as likely the middle of the year as its fifth month.
        index, year = sorted(numbers, key=len)
        return None if re.fullmatch(r"\d{4}[.,]\d+", text) else _part(year, index, 4 if words == ["q"] else 12)
    month = _month_number(words[0]) if len(words) == 1 else None
    if month and len(numbers) == 2:
        day_number, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _day(year, month, day_number)
    return _part(numbers[0], month, 12) if month and len(numbers) == 1 else None


def _month_number(word: str) -> str | None:
    found = [number for number, names in enumerate(_MONTH_NAMES, start=1) if f" {word}" in f" {names}"]
    return str(found[0]) if len(found) == 1 and len(word) >= 3 else None


def _part(year: str, index: str, parts: int) -> Span | None:
    """One of the equal parts of a year."""
    if int(year) not in _YEARS or not 1 <= int(index) <= parts:
        return None
    return int(year) + (int(index) - 1) / parts, int(year) + int(index) / parts


def _day(year: str, month: str, day: str) -> Span | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else 1950 + (int(year) - 50) % 100
    try:
        number, length = (
            datetime.date(full_year, *end).timetuple().tm_yday for end in ((int(month), int(day)), (12, 31))
        )
    except ValueError:
        return None
    return _part(str(full_year), str(number), length)
