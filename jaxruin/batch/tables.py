"""Solved rows as Arrow tables, with each status under its name."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxruin.result import Status

StatusCounts = dict[str, Counter[str]]  # for each quantity, its rows in each status

STATUS_NAMES = [Status(code).name.lower() for code in range(len(Status))]
_STATUS_SUFFIX = "_status"


def to_table(steps: list[dict[str, NDArray[Any]]]) -> Any:
    import pyarrow as pa

    columns = {}
    for name in steps[0]:
        values = np.concatenate([step[name] for step in steps])
        is_status = name.endswith(_STATUS_SUFFIX)
        columns[name] = pa.DictionaryArray.from_arrays(values, STATUS_NAMES) if is_status else pa.array(values)
    return pa.table(columns)


def count_statuses(table: Any) -> StatusCounts:
    return {
        name.removesuffix(_STATUS_SUFFIX): Counter(
            {entry["values"]: entry["counts"] for entry in table[name].value_counts().to_pylist()}
        )
        for name in table.column_names
        if name.endswith(_STATUS_SUFFIX)
    }


def describe_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[name]:,} {name}" for name in STATUS_NAMES if counts[name])
