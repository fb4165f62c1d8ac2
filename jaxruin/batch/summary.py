"""The closing lines of a run: a few rows, and how many results have each status."""

import math
import sys
from typing import Any

import numpy as np

from jaxruin.batch.store import ResultFolder
from jaxruin.batch.tables import describe_counts

_ROWS_SHOWN = 12
_MOST_DIGITS = 7
_WIDER_THAN_ANY_TABLE = 10_000


def print_summary(folder: ResultFolder, points: range) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    axes = [axis.name for axis in folder.manifest().axes]
    counts = folder.status_counts(points)
    rows = _sample(folder, points)
    answers = {name: quantity for quantity in counts for name in _value_columns(quantity) if name in rows[0]}

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in [*axes, *answers]:
        table.add_column(name, justify="right", no_wrap=True)
    for row in rows:
        cells = [f"{row[name]:.10g}" if isinstance(row[name], float) else str(row[name]) for name in axes]
        table.add_row(*cells, *(_answer(row, name, quantity) for name, quantity in answers.items()))

    # Users' text is not markup, and a number must never be cut to fit the window.
    console = Console(file=sys.stdout, markup=False, emoji=False, highlight=False, width=_WIDER_THAN_ANY_TABLE)
    console.print(table)
    if len(rows) < len(points):
        console.print(f"({len(rows)} of {len(points):,} rows, evenly spaced)")
    console.print()
    for quantity, count in counts.items():
        console.print(f"{quantity}: {describe_counts(count)}")


def _value_columns(quantity: str) -> tuple[str, ...]:
    return quantity, f"{quantity}_real", f"{quantity}_imag"


def _sample(folder: ResultFolder, among: range) -> list[dict[str, Any]]:
    import pyarrow.parquet as pq

    points = np.unique(np.linspace(among[0], among[-1], _ROWS_SHOWN).round().astype(np.int64)).tolist()
    rows = []
    for part in folder.parts(among):
        if inside := [point - part.points.start for point in points if point in part.points]:
            with pq.ParquetFile(part.path) as file:
                table = file.read()
            rows += [table.slice(index, 1).to_pylist()[0] for index in inside]
    return rows


def _answer(row: dict[str, Any], column: str, quantity: str) -> str:
    value, error, status = row[column], row[f"{quantity}_error"], row[f"{quantity}_status"]
    if math.isnan(value):
        return status
    text = f"{value:,.0f}" if 10**_MOST_DIGITS <= abs(value) < 1e15 else f"{value:.{_MOST_DIGITS}g}"
    if status != "ok":
        return f"{text} ± {error:.1g} ({status})"
    return f"{text} ± {error:.1g}" if error > 1e-4 * abs(value) > 0 else text
