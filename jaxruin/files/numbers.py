"""Amounts of money as people write them: 1234.5, 1.234,50 €, $1,234.50, 1'234.-, (1 234)."""

import math
import re
from array import array
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Cell = str | float

# A list, since any three capitals would also match the "MIO" of "5 MIO".
_CURRENCY_CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MAD|MXN|MYR|NGN|"
    "NOK|NZD|PEN|PHP|PLN|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
_CURRENCY = rf"[A-Z]{{0,2}}\$|[¢-¥\u20a0-\u20c0]|{_CURRENCY_CODES}|[Kk]r\.?|S?Fr\.|Rs\.?|zł|Kč|Ft|руб\.?"
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–])?\s*(?P<before>{_CURRENCY})?\s*(?P<inner_sign>[-+−–(])?\s*"
    r"(?P<digits>[.,]?\d(?:[\d.,'’\s]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?:(?<=[.,])[-–]{{1,2}}|(?P<trailing_sign>-))?\s*(?P<after>{_CURRENCY})?(?P<close>\))?"
)
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?")


def _digit_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last three are India's lakh and crore.
    groups = r"(?:(?:\d{3}(?P=mark))*|(?:\d{2}(?P=mark))*)\d{3}"
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}'’\s]){groups}"
    return re.compile(rf"(?P<whole>\d*|{grouped})(?:[{decimal}](?P<fraction>\d*))?")


_WITH_POINT = _digit_pattern(".", ",")
_WITH_COMMA = _digit_pattern(",", ".")


class Amount(NamedTuple):
    """A cell's value under each decimal mark, NaN where that mark cannot be the one."""

    with_point: float
    with_comma: float
    currency: str = ""


def parse_amount(cell: Cell) -> Amount | None:
    """Both readings of a cell, or None if it is no finite number under either."""
    if not isinstance(cell, str):
        return Amount(cell, cell) if math.isfinite(cell) else None
    if len(cell) < 100 and _PLAIN.fullmatch(cell) and cell[-4:-3] != ".":
        value = float(cell)
        return Amount(value, math.nan if "." in cell else value)
    match = _AMOUNT.fullmatch(cell) if len(cell) < 100 else None
    if match is None or (match["before"] and match["after"]):
        return None
    if bool(match["open"] or match["inner_sign"] == "(") != bool(match["close"]):
        return None
    signs = (match["open"], match["sign"], match["inner_sign"], match["trailing_sign"])
    sign = -1.0 if any(mark not in (None, "+") for mark in signs) else 1.0
    point, comma = (
        sign * _value(pattern, match["digits"], match["exponent"]) for pattern in (_WITH_POINT, _WITH_COMMA)
    )
    if math.isnan(point) and math.isnan(comma):
        return None
    return Amount(point, comma, match["before"] or match["after"] or "")


def _value(pattern: re.Pattern[str], digits: str, exponent: str | None) -> float:
    match = pattern.fullmatch(digits)
    if match is None or (exponent and match["mark"]):
        return math.nan
    whole = match["whole"].replace(match["mark"], "") if match["mark"] else match["whole"]
    value = float(f"{whole or 0}.{match['fraction'] or 0}{exponent or ''}")
    return value if math.isfinite(value) else math.nan


class AmountColumn:
    """Collects a column under both decimal marks, since only the whole column shows which one is meant."""

    def __init__(self, decimal: str | None, elsewhere: str | None = None) -> None:
        """`elsewhere` is the mark of the table's other columns, which settles an ambiguous one."""
        self._decimal, self._elsewhere = decimal, elsewhere
        self._readings = {".": array("d"), ",": array("d")}
        self._ruled_out_by: dict[str, str] = {}
        self._ambiguous: tuple[str, Amount] | None = None
        self._currencies: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._readings["."])

    def add(self, amount: Amount, row: int, cell: Cell) -> None:
        point, comma, currency = amount
        self._readings["."].append(point)
        self._readings[","].append(comma)
        if currency and currency not in self._currencies:
            self._currencies[currency] = locate(row, cell)
        if point == comma:
            return
        impossible = "." if math.isnan(point) else "," if math.isnan(comma) else None
        if impossible is None:
            self._ambiguous = self._ambiguous or (locate(row, cell), amount)
        elif impossible not in self._ruled_out_by:
            self._ruled_out_by[impossible] = locate(row, cell)

    def values(self) -> NDArray[np.float64]:
        if len(self._currencies) > 1:
            first, second, *_ = self._currencies.values()
            raise ValueError(f"{first} and {second} are in different currencies; convert them to one")
        # Adding zero turns "-0" into 0.
        return np.array(self._readings[self._decimal_mark()], dtype=np.float64) + 0.0

    def _decimal_mark(self) -> str:
        if self._decimal in self._ruled_out_by:
            raise ValueError(f'{self._ruled_out_by[self._decimal]} is not a number with decimal = "{self._decimal}"')
        if self._decimal:
            return self._decimal
        if len(self._ruled_out_by) == 2:
            raise ValueError(
                f"{self._ruled_out_by[',']} has a decimal point but {self._ruled_out_by['.']} has a decimal comma; "
                "write all the numbers one way"
            )
        if not self._ruled_out_by and self._elsewhere:
            return self._elsewhere
        if not self._ruled_out_by and self._ambiguous:
            place, amount = self._ambiguous
            raise ValueError(
                f'{place} is ambiguous, and no other row settles it: set decimal = "." if it means '
                f'{amount.with_point:g}, or decimal = "," if it means {amount.with_comma:g}'
            )
        return "," if "." in self._ruled_out_by else "."


def without_percent(cell: Cell) -> Cell:
    return cell.removesuffix("%").rstrip() if isinstance(cell, str) else cell


def settled_mark(cells: Iterable[Cell]) -> str | None:
    """The one decimal mark under which all the numbers among these cells can be read, if there is just one."""
    marks = {".", ","}
    for amount in filter(None, map(parse_amount, cells)):
        marks -= {mark for mark, value in zip(".,", amount[:2], strict=True) if math.isnan(value)}
    return marks.pop() if len(marks) == 1 else None


def read_numbers(
    cells: Iterable[tuple[int, Cell, str]], decimal: str | None, elsewhere: str | None = None, percent: bool = True
) -> NDArray[np.float64]:
    """The values of cells, each between its row's number and the words for what it should be.

    One decimal mark holds for them all, and with `percent` 5% is 0.05.
    """
    amounts, percentages = AmountColumn(decimal, elsewhere), []
    for row, cell, expected in cells:
        bare = without_percent(cell) if percent else cell
        if (amount := parse_amount(bare)) is None:
            raise ValueError(f"{locate(row, cell)} is not {expected}")
        if bare != cell:
            percentages.append(len(amounts))
        amounts.add(amount, row, cell)
    values = amounts.values()
    # In decimal, so that 1.1% is the 0.011 that a user filters on.
    values[percentages] = [float(Decimal(repr(value)) / 100) for value in values[percentages].tolist()]
    return values


def locate(row: int, cell: Cell) -> str:
    """A cell as messages name it."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return f"row {row} ({text if len(text) <= 80 else text[:77] + '...'!r})"
