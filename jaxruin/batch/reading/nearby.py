"""Why a filter kept no row, and which values would."""

from collections.abc import Sequence

import numpy as np

from jaxruin.batch.reading.conditions import Condition
from jaxruin.batch.reading.rows import Rows
from jaxruin.display import one_line

_MOST_LABELS = 10


def describe_nearby(rows: Rows, conditions: Sequence[Condition]) -> str:
    """For each filter that keeps no row even alone, what its column holds instead."""
    hints = [
        _nearest(rows, condition) if isinstance(condition.values[0], float) else _labels(rows, condition.column)
        for condition in conditions
        if not any(map(len, rows.matching([condition], ["point"])))
    ]
    return "; ".join(dict.fromkeys(hints)) or "each filter matches some rows, but none passes them all"


def _nearest(rows: Rows, condition: Condition) -> str:
    """The neighbours on both sides of each value that was asked for."""
    nearest = np.zeros(0)
    for table in rows.scan([condition.column]):
        numbers = np.unique(np.append(nearest, table[condition.column].to_numpy()))
        numbers = numbers[~np.isnan(numbers)]
        places = np.searchsorted(numbers, condition.values)
        nearest = numbers[np.intersect1d([places - 1, places], np.arange(len(numbers)))]
    if not len(nearest):
        return f"{condition.column} has no value in any row"
    verb = "value is" if len(nearest) == 1 else "values are"
    return f"for {condition.column} the nearest {verb} {', '.join(map(one_line, nearest))}"


def _labels(rows: Rows, column: str) -> str:
    seen: dict[object, None] = {}
    for table in rows.scan([column]):
        seen |= dict.fromkeys(table[column].unique().to_pylist())
        if len(seen) > _MOST_LABELS:
            break
    labels = ", ".join(map(one_line, list(seen)[:_MOST_LABELS]))
    return f"{column} holds {labels} and more" if len(seen) > _MOST_LABELS else f"{column} holds only {labels}"
