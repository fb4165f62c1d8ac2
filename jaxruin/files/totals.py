"""Totals rows, which would pass for one enormous claim."""

import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from jaxruin.files.numbers import locate
from jaxruin.files.table import Row, Uncalculated

_WORD = (
    r"(grand |sub-? ?)?(totals?|totale[sn]?|totaal|totalt|totaux|sum|suma|summa|soma|somme|(gesamt|zwischen)?summe|"
    r"gesamt(ergebnis)?|insgesamt|i alt|razem|celkem|yhteensä|итого|всего|合計|合计|average|mean|median|count)"
)
_LABEL = re.compile(rf"[\d\W]*{_WORD}( g[eé]n[eé]ral)?[\d\W]*", re.IGNORECASE)
_MENTION = re.compile(rf"\b{_WORD}\b", re.IGNORECASE)
# A total of rounded amounts, or a rounded total, misses the sum by a little.
_ROUNDING = 1e-3


def refuse_total(row: Row, skip_totals: bool | None, otherwise: str, why: str = "") -> None:
    """Raise unless totals are to be left out. `otherwise` is what else the row could be."""
    if not skip_totals:
        raise ValueError(
            f"{locate(row.number, row.text)} {why}looks like a totals row: set skip_totals = true to leave totals out, "
            f"or skip_totals = false if it is a {otherwise}"
        )


def is_labelled_total(row: Row) -> bool:
    for cell in row.cells:
        # A cell with a digit at each end is a number or a date, and need not crowd the cache.
        if isinstance(cell, str) and not (cell[:1].isdigit() and cell[-1].isdigit()) and _is_label(cell):
            return not isinstance(cell, Uncalculated)
    return False


@lru_cache(maxsize=1024)
def _is_label(text: str) -> bool:
    return _LABEL.fullmatch(text) is not None


def mentions_total(row: Row) -> bool:
    """Weaker than a label: "Total loss" is also a kind of motor claim."""
    return any(isinstance(cell, str) and _MENTION.search(cell) for cell in row.cells)


def sums_the_others(values: NDArray[np.float64], index: int, mentioned: bool) -> bool:
    # Among very few claims, such as 1, 2, 3, it happens by chance.
    if len(values) < (3 if mentioned else 4) or values[index] == 0:
        return False
    others = values.sum() - values[index]
    return bool(abs(values[index] - others) <= _ROUNDING * others and np.count_nonzero(values) > 2)
