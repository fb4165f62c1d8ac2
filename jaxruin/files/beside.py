"""The columns of numbers that can stand beside the claims, and what a cell of each may hold."""

import math
import re
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxruin.files.numbers import Cell, locate, read_numbers
from jaxruin.files.table import name_key

# How R, pandas, SAS, databases and people write that there is none. "Unknown" is not among them.
_NONE = r"|\"\"|[-–—]+|\.|\\n|[#<]?n[./ ]?a[.>]?|#nv|nan|\(?(null|none|nil)\)?|no|not applicable"
_NO_LIMIT = re.compile(
    rf"{_NONE}|\+?(inf(inity|inite)?|∞)|(no|without)[- ]?(limit|cap)|not limited|un(limited|ltd\.?|capped)|"
    r"unbegrenzt|unlimitiert|kein limit|illimit[eé]e?|sans limite|ilimitad[oa]|sin l[ií]mite"
)
_NO_END = re.compile(rf"{_NO_LIMIT.pattern}|[+>]|open|((and|&|or) )?(over|above|more|up)")
_NO_THRESHOLD = re.compile(rf"{_NONE}|(no|without)[- ]?(deductible|excess|threshold)")


class Role(NamedTuple):
    """A column's `option` names it. A cell that matches `blank` stands for `default`, and any other is `allowed`."""

    option: str
    refusal: str
    allowed: Callable[[float], bool] = lambda value: value >= 0
    blank: re.Pattern[str] | None = None
    default: float = math.inf
    takes_percent: bool = False

    def is_blank(self, cell: Cell) -> bool:
        return self.blank is not None and self.blank.fullmatch(name_key(cell)) is not None

    def read(self, cells: list[tuple[int, Cell]], decimal: str | None, elsewhere: str | None) -> NDArray[np.float64]:
        filled = np.array([not self.is_blank(cell) for _, cell in cells])
        written = [(*numbered, self.refusal) for numbered in compress(cells, filled)]
        values = np.full(filled.size, self.default)
        values[filled] = read_numbers(written, decimal, elsewhere, self.takes_percent)
        for (row, cell, _), value in zip(written, values[filled].tolist(), strict=True):
            if not self.allowed(value):
                raise ValueError(f"{locate(row, cell)} is not {self.refusal}")
        return values


ROLES = {
    "limits": Role("limit_column", "a policy limit; leave the cell empty if there is none", lambda x: x > 0, _NO_LIMIT),
    "thresholds": Role(
        "threshold_column", "a deductible; write an amount, or 0 if there is none", blank=_NO_THRESHOLD, default=0.0
    ),
    "upper ends": Role("upper", "the upper end of a band; leave the cell empty if it has none", blank=_NO_END),
    "counts": Role("counts", "a count; write a whole number, or 0", lambda x: x >= 0 and x % 1 == 0),
    "exposures": Role("exposure", "an exposure; write a number of 0 or more"),
    "weights": Role("weights", "a rate or a weight; write a number of 0 or more", takes_percent=True),
}
