"""A job on a device against the same job on the CPU."""

import time
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxruin.batch.execution.runner import run
from jaxruin.batch.spec.source import Table
from jaxruin.result import ResultWarning

if TYPE_CHECKING:
    import pandas as pd

# Of a column's largest value. The error of a closed form is given as little more than its own rounding.
_ROUNDING = 1e-12


class Timed(NamedTuple):
    table: "pd.DataFrame"
    first_seconds: float
    seconds: float  # of a second run, which finds its programs compiled
    repeats: bool  # bit for bit


class Agreement(NamedTuple):
    difference: float  # the largest
    wrong: int  # rows that differ by more than their errors
    not_ok: int  # rows, on either side


def timed(job: Table, device: str) -> Timed:
    tables, seconds = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # `agreement` counts them
        for _ in range(2):
            started = time.perf_counter()
            tables.append(run(job, device=device))
            seconds.append(time.perf_counter() - started)
    return Timed(tables[0], seconds[0], seconds[1], tables[0].equals(tables[1]))


def agreement(found: "pd.DataFrame", expected: "pd.DataFrame") -> Agreement:
    largest, is_right = 0.0, np.ones(len(expected), bool)
    for error in (name for name in expected.columns if name.endswith("_error")):
        values = expected[error.removesuffix("_error")].to_numpy()
        difference = np.abs(found[error.removesuffix("_error")].to_numpy() - values)
        is_right &= difference <= (found[error] + expected[error]).to_numpy() + _ROUNDING * np.abs(values).max()
        largest = float(np.maximum(largest, difference.max()))
    is_ok = [(table.filter(like="_status") == "ok").all(axis=1).to_numpy() for table in (found, expected)]
    return Agreement(largest, int(np.sum(~is_right)), int(np.sum(~(is_ok[0] & is_ok[1]))))
