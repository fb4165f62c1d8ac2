"""Rows as text for people: an answer's value, error and status share one cell."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from jaxruin.batch.reading.answers import Answer
from jaxruin.batch.reading.rows import Rows
from jaxruin.batch.wording import describe_answer
from jaxruin.display import one_line


def usual_columns(rows: Rows) -> list[str]:
    return [*(column for axis in rows.axes for column in axis.columns), *rows.answers]


def cells(table: pa.Table, names: Sequence[str], answers: Mapping[str, Answer]) -> list[list[str]]:
    return list(map(list, zip(*(_column(table, name, answers.get(name)) for name in names), strict=True)))


def _column(table: pa.Table, name: str, answer: Answer | None) -> list[str]:
    values = table[name].to_pylist()
    if answer is None:
        return list(map(one_line, values))
    return list(map(describe_answer, values, table[answer.error].to_pylist(), answer.status(table).to_pylist()))
