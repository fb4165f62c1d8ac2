"""Which columns of a table of results are inputs and which are answers, with their errors and statuses."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from jaxruin.batch.store.tables import OPTIMUM, OUTCOME_NAMES, STATUS_NAMES

EVERY_STATUS = list(dict.fromkeys(STATUS_NAMES + OUTCOME_NAMES))


class Answer(NamedTuple):
    name: str  # of the column of values
    quantity: str
    error: str
    statuses: tuple[str, ...]  # a value at an optimum is only as good as the search

    @property
    def columns(self) -> list[str]:
        return [self.name, self.error, *self.statuses]

    def read(self, row: Mapping[str, Any]) -> tuple[Any, float, str]:
        """The value, the error and the status in one row."""
        return row[self.name], row[self.error], next((row[name] for name in self.statuses if row[name] != "ok"), "ok")

    def status(self, table: pa.Table) -> pa.ChunkedArray:
        """In each row, the first status that is not ok."""
        first, last = (table[name].cast(pa.string()) for name in (self.statuses[0], self.statuses[-1]))
        return pc.if_else(pc.equal(first, "ok"), last, first)


def answers_in(names: Sequence[str]) -> dict[str, Answer]:
    answers = {}
    for name in names:
        quantity = name if f"{name}_error" in names else re.sub(r"_(real|imag)$", "", name)
        statuses = tuple(status for status in (f"{quantity}_status", f"{OPTIMUM}_status") if status in names)
        if statuses and (error := f"{quantity}_error") in names:
            answers[name] = Answer(name, quantity, error, statuses)
    return answers


def inputs_in(names: Sequence[str]) -> list[str]:
    answers = answers_in(names)
    return [name for name in takewhile(lambda name: name not in answers, names) if name != "point"]
