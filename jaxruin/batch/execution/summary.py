"""The closing lines of a run: a few rows, and how many results have each status."""

import sys
from itertools import takewhile

import numpy as np

from jaxruin.batch.spec.source import Table
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.tables import OPTIMUM, describe_counts, optimised_key
from jaxruin.batch.wording import describe_answer, show_value

_ROWS_SHOWN = 12
_WIDER_THAN_ANY_TABLE = 10_000


def print_summary(folder: ResultFolder, points: range) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    counts = folder.status_counts(points)
    rows = _sample(folder, points)
    answers = {name: quantity for quantity in counts for name in _value_columns(quantity) if name in rows[0]}
    optimal = [name for name in rows[0] if optimised_key(name) and name not in answers]
    axes = list(takewhile(lambda name: name not in [*answers, *optimal], rows[0]))[1:]

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in [*axes, *optimal, *answers]:
        table.add_column(name, justify="right", no_wrap=True)
    for row in rows:
        cells = [show_value(row[name]) for name in axes]
        cells += [describe_answer(row[name], row[f"{name}_error"], row[f"{OPTIMUM}_status"]) for name in optimal]
        cells += [describe_answer(row[name], row[f"{of}_error"], row[f"{of}_status"]) for name, of in answers.items()]
        table.add_row(*cells)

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


def _sample(folder: ResultFolder, among: range) -> list[Table]:
    import pyarrow.parquet as pq

    points = np.unique(np.linspace(among[0], among[-1], _ROWS_SHOWN).round().astype(np.int64)).tolist()
    rows = []
    for part in folder.parts(among):
        if inside := [point - part.points.start for point in points if point in part.points]:
            with pq.ParquetFile(part.path) as file:
                table = file.read()
            rows += [table.slice(index, 1).to_pylist()[0] for index in inside]
    return rows
