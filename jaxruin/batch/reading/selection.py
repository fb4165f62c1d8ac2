"""The rows and columns that `show` and `export` were asked for."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import pyarrow as pa

from jaxruin.batch.reading.conditions import find_name, parse_conditions
from jaxruin.batch.reading.nearby import describe_nearby
from jaxruin.batch.reading.rows import FolderRows


class Selection:
    def __init__(self, rows: FolderRows, where: Sequence[str] = (), columns: Sequence[str] = ()) -> None:
        self.rows = rows
        rows.require_rows()
        self.conditions = parse_conditions(where, rows.schema)
        names = [name.strip() for listed in columns for name in listed.split(",")]
        self.named = list(dict.fromkeys(find_name(name, rows.schema.names, "column", "--columns") for name in names))
        self.columns = self._with_errors(self.named) or rows.schema.names

    def _with_errors(self, names: Sequence[str]) -> list[str]:
        """A value never travels without its error and status."""
        columns = []
        for name in names:
            answer = self.rows.answers.get(name)
            columns += answer.columns if answer else [name]
        return list(dict.fromkeys(columns))

    @cached_property
    def count(self) -> int:
        return self.rows.count(self.conditions)

    def describe_nearby(self) -> str:
        return describe_nearby(self.rows, self.conditions)

    def tables(self) -> Iterator[pa.Table]:
        return self.rows.matching(self.conditions, self.columns)

    def first(self, most: int) -> pa.Table:
        tables = []
        for table in self.tables():
            tables.append(table if len(table) <= most else table.take(list(range(most))))
            most -= len(tables[-1])
            if not most:
                break
        return pa.concat_tables(tables)
