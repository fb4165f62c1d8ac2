"""Filters on a table of results, such as `capital<=10`. They are parsed, and never run as code."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from jaxruin.batch.errors import JobError, unknown
from jaxruin.batch.reading.answers import EVERY_STATUS

Where = Mapping[str, ArrayLike | Sequence[str]] | str | Iterable[str] | None

_FORM = re.compile(r"([^<>=!]+)(<=|>=|==|!=|<|>|=)(.*)", re.DOTALL)
_PRINTED_PRECISION = 5e-10  # axes are printed to 10 digits, and a number copied from there must find its rows


@dataclass(frozen=True)
class Condition:
    column: str
    operator: str
    values: tuple[float, ...] | tuple[bool | str, ...]
    text: str

    def holds(self, table: pa.Table) -> NDArray[np.bool_]:
        column = table[self.column]
        if not _is_numeric(column.type):
            return pc.is_in(column, pa.array(self.values)).to_numpy() == (self.operator == "=")
        numbers = column.to_numpy()
        precision = _PRINTED_PRECISION if numbers.dtype.kind == "f" else 0
        is_equal = np.zeros(len(numbers), bool)
        for value in self.values:
            is_equal |= np.isclose(numbers, value, rtol=precision, atol=0, equal_nan=True)
        if self.operator in ("=", "!="):
            return is_equal == (self.operator == "=")
        is_beyond = numbers < self.values[0] if self.operator[0] == "<" else numbers > self.values[0]
        return is_beyond | is_equal if self.operator.endswith("=") else is_beyond & ~is_equal


def all_hold(conditions: Sequence[Condition], table: pa.Table) -> NDArray[np.bool_]:
    return np.logical_and.reduce([np.ones(len(table), bool), *(condition.holds(table) for condition in conditions)])


def describe(conditions: Sequence[Condition]) -> str:
    return " and ".join(condition.text for condition in conditions)


def find_name(name: str, names: Sequence[str], what: str, where: str) -> str:
    """The name itself, or the only one that ends with it: `loading` stands for `model.loading`."""
    matches = [name] if name in names else [full for full in names if full.endswith(f".{name}")]
    if len(matches) > 1:
        raise JobError(f"{where}: {name!r} may be {' or '.join(matches)}; write it in full")
    if not matches:
        raise unknown(what, name, names, where)
    return matches[0]


def parse_conditions(where: Where, schema: pa.Schema) -> list[Condition]:
    if isinstance(where, Mapping):
        return [_condition(name, "=", np.atleast_1d(value).tolist(), schema) for name, value in where.items()]
    conditions = []
    for text in [where] if isinstance(where, str) else where or ():
        match = _FORM.fullmatch(text)
        if not match:
            raise JobError(f"where: {text!r} is not a column, one of = != < <= > >=, and a value, as in 'capital<=10'")
        conditions.append(_condition(match[1].strip(), match[2].replace("==", "="), match[3].strip(), schema))
    return conditions


def _condition(name: str, operator: str, written: str | list[object], schema: pa.Schema) -> Condition:
    column = find_name(name, schema.names, "column", "where")
    kind = schema.field(column).type
    items = [item.strip() for item in written.split(",")] if isinstance(written, str) else list(map(str, written))
    text = f"{column} {operator} {written if isinstance(written, str) else ','.join(items)}"
    if pa.types.is_list(kind):
        raise JobError(f"where {text}: {column} holds lists, which cannot be filtered; its error and status can")
    if not items:
        raise JobError(f"where {text}: give at least one value")
    if operator not in ("=", "!=") and (len(items) > 1 or not _is_numeric(kind)):
        raise JobError(f"where {text}: {operator} compares a column of numbers with one number, written as in 1500.5")
    if _is_numeric(kind):
        try:
            return Condition(column, operator, tuple(map(float, items)), text)
        except ValueError:
            raise JobError(f"where {text}: {column} holds numbers; give one filter at a time, as in 1500.5") from None
    is_flag = pa.types.is_boolean(kind)
    if is_flag or column.endswith("_status"):
        items = [item.lower() for item in items]
        choices = ("true", "false") if is_flag else EVERY_STATUS
        for item in set(items).difference(choices):
            raise unknown("value", item, choices, f"where {text}")
        return Condition(column, operator, tuple(item == "true" if is_flag else item for item in items), text)
    # A label may itself hold a comma.
    return Condition(column, operator, (*items, written) if isinstance(written, str) else tuple(items), text)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind)
