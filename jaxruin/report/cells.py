"""Rows as text for people: an answer's value, error and status share one cell."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from jaxruin.batch.summary import _answer as describe_answer
from jaxruin.plot.answers import Answer
from jaxruin.plot.rows import Rows
from jaxruin.plot.text import shown


def usual_columns(rows: Rows) -> list[str]:
    return [*(column for axis in rows.axes for column in axis.columns), *rows.answers]


def cells(table: pa.Table, names: Sequence[str], answers: Mapping[str, Answer]) -> list[list[str]]:
    return [[_cell(row, name, answers.get(name)) for name in names] for row in table.to_pylist()]


def _cell(row: dict[str, Any], name: str, answer: Answer | None) -> str:
    if answer is None:
        return shown(row[name])
    return describe_answer(row[name], row[answer.error], row[answer.status])
