"""Solved rows as Arrow tables, with each status under its name."""

from collections import Counter
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from jaxruin.batch.spec.axes import Values
from jaxruin.batch.spec.source import Table
from jaxruin.optimisation import Outcome
from jaxruin.result import Status

if TYPE_CHECKING:
    import pyarrow as pa

Columns = dict[str, Values]
StatusCounts = dict[str, Counter[str]]  # for each quantity, its rows in each status

STATUS_NAMES = [Status(code).name.lower() for code in range(len(Status))]
# An optimum that has converged is "ok" too, so that one filter serves every status column.
OUTCOME_NAMES = ["ok" if outcome == Outcome.CONVERGED else outcome.name.lower() for outcome in sorted(Outcome)]
OPTIMUM = "optimum"
_STATUS_SUFFIX = "_status"


def derivative_column(name: str, key: str) -> str:
    return f"{name}_d_{key}"


def listed_columns(job: Table) -> list[str]:
    """Those of the quantities that the job with these tables asks for."""
    return [*job.get("compute", {}).get("quantities", ()), *job.get("columns", ())]


def derivative_of(column: str, job: Table) -> tuple[str, str] | None:
    """The quantity and the key, if this is a column of derivatives of the job with these tables."""
    pairs = product(listed_columns(job), job.get("compute", {}).get("derivatives", ()))
    return next((pair for pair in pairs if derivative_column(*pair) == column), None)


def optimised_key(column: str) -> str | None:
    """The key whose optimal values this column holds, if it is such a column."""
    is_optimal = column.startswith("optimal.") and not column.endswith(("_error", _STATUS_SUFFIX))
    return column.removeprefix("optimal.") if is_optimal else None


def to_table(steps: list[Columns]) -> "pa.Table":
    import pyarrow as pa

    columns = {}
    for name in steps[0]:
        if steps[0][name].ndim > 1:
            columns[name] = pa.concat_arrays([_lists(step[name]) for step in steps])
            continue
        values = np.concatenate([step[name] for step in steps])
        if name.endswith(_STATUS_SUFFIX):
            names = OUTCOME_NAMES if name == OPTIMUM + _STATUS_SUFFIX else STATUS_NAMES
            columns[name] = pa.DictionaryArray.from_arrays(values, names)
        else:
            columns[name] = pa.array(values)
    return pa.table(columns)


def _lists(values: Values) -> "pa.Array":
    """Each row up to its first number that is not finite."""
    import pyarrow as pa

    is_used = np.logical_and.accumulate(np.isfinite(values), axis=1)
    return pa.ListArray.from_arrays(np.append(0, is_used.sum(axis=1).cumsum()).astype(np.int32), values[is_used])


def count_statuses(table: "pa.Table") -> StatusCounts:
    return {
        name.removesuffix(_STATUS_SUFFIX): Counter(
            {entry["values"]: entry["counts"] for entry in table[name].value_counts().to_pylist()}
        )
        for name in table.column_names
        if name.endswith(_STATUS_SUFFIX)
    }


def describe_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[name]:,} {name}" for name in dict.fromkeys(STATUS_NAMES + OUTCOME_NAMES) if counts[name])
