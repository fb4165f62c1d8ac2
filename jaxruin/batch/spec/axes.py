"""Axes: the lists and ranges that stand in a job where a number could."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxruin import limits
from jaxruin.advice import cure_for_text
from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys
from jaxruin.batch.spec.source import Table, Written

# A longer range is computed piece by piece, so that its length costs no memory.
_LONGEST_STORED_RANGE = 1 << 16
_RANGE_FORMS = "a range is { start, stop, num }, { start, stop, step } or { start, stop, num, log = true }"

Indices = NDArray[np.int64]
Values = NDArray[Any]  # of a column: numbers, switches or labels
Setting = float | bool | str
Settings = dict[str, Setting]  # the values of static axes


@dataclass(frozen=True, eq=False)
class Axis:
    name: str  # of its column in the results
    size: int
    take: Callable[[Indices], Values]
    static: bool = False  # each value is compiled separately
    array: bool = False  # one solve takes many of its values
    companions: tuple["Axis", ...] = ()  # columns that move with this one, as a scenario's do with its label

    @property
    def columns(self) -> tuple["Axis", ...]:
        return self, *self.companions

    @cached_property
    def static_settings(self) -> list[Settings]:
        """The distinct values that this axis gives to static parameters."""
        columns = [column for column in self.companions or [self] if column.static]
        rows = zip(*(column.telling_values().tolist() for column in columns), strict=True)
        return [dict(zip((column.name for column in columns), row, strict=True)) for row in dict.fromkeys(rows)]

    def value(self, index: int) -> Setting:
        return self.take(np.array([index])).tolist()[0]

    def telling_values(self) -> Values:
        """The values to check: all of them, or the ends of a long range, between which the rest lie."""
        stored = self.size <= _LONGEST_STORED_RANGE or not isinstance(self.take, _Range)
        return self.take(np.arange(self.size) if stored else np.array([0, self.size - 1]))


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_written(value: object) -> str:
    """A value of a job, for a message."""
    if isinstance(value, Mapping):
        return "a table"
    return str(value).lower() if isinstance(value, bool) else f"{value!r:.80}"


def parse_axis(written: list[Written] | Table, key: str, name: str, *, static: bool, array: bool) -> Axis:
    if isinstance(written, Mapping):
        spaced = _parse_range(written, key)
        if spaced.size > _LONGEST_STORED_RANGE and not static:
            return Axis(name, spaced.size, spaced, array=array)
        _refuse_many_static(spaced.size, key, static)
        values = spaced(np.arange(spaced.size))
    else:
        _refuse_many_static(len(written), key, static)
        values = _parse_list(written, key, static)
    return listed_axis(name, values, static=static, array=array)


def listed_axis(name: str, values: Values, *, static: bool, array: bool = False) -> Axis:
    if static and values.dtype == np.float64 and np.all((values == np.round(values)) & (np.abs(values) < 2**53)):
        values = values.astype(np.int64)
    return Axis(name, len(values), values.take, static, array and not static)


def _refuse_many_static(size: int, key: str, static: bool) -> None:
    if static:
        with blamed_on(key):
            limits.STATIC_VALUES.check(size)


def _parse_list(items: list[Written], key: str, static: bool) -> Values:
    if not items:
        raise JobError(f"{key}: the list is empty; give at least one value")
    if all(map(is_number, items)):
        return np.array(items, dtype=np.float64)
    if static and any(all(isinstance(item, kind) for item in items) for kind in (str, bool)):
        return np.array(items)
    wrong = next(item for item in items if not is_number(item))
    raise JobError(f"{key}: {as_written(wrong)} in the list is not a number{cure_for_text(wrong)}")


@dataclass(frozen=True)
class _Range:
    start: float
    stop: float
    size: int
    log: bool = False

    def __call__(self, indices: Indices) -> NDArray[np.float64]:
        lowest, highest = indices.min(), indices.max()
        if highest - lowest + 1 < indices.size:  # neighbouring rows repeat their values
            return self(np.arange(lowest, highest + 1)).take(indices - lowest)
        share = indices / max(self.size - 1, 1)
        if self.log:
            values = 10 ** (math.log10(self.start) * (1 - share) + math.log10(self.stop) * share)
            values = _as_typed(values, values)
        else:
            values = _as_typed(self.start + (self.stop - self.start) * share, max(abs(self.start), abs(self.stop)))
        return np.where(indices == 0, self.start, np.where(indices == self.size - 1, self.stop, values))


def _as_typed(values: Values | float, magnitude: Values | float) -> NDArray[np.float64]:
    """Undo rounding noise, so that the third step of 0.1 is the 0.3 that a user filters on."""
    with np.errstate(all="ignore"):
        digits = 11 - np.floor(np.log10(magnitude))
        up, down = 10 ** np.maximum(digits, 0), 10 ** np.maximum(-digits, 0)
        rounded = np.round(values * up / down) * down / up + 0.0
        return np.where(np.abs(rounded - values) <= 4e-15 * magnitude, rounded, values)


def _parse_range(table: Table, key: str) -> _Range:
    refuse_unknown_keys(table, ("start", "stop", "num", "step", "log"), key)
    log = table.get("log", False)
    if not {"start", "stop"} <= table.keys() or ("num" in table) == ("step" in table) or (log and "step" in table):
        raise JobError(f"{key}: {_RANGE_FORMS}")
    if not isinstance(log, bool):
        raise JobError(f"{key}.log: must be true or false, not {log!r}")
    for name, value in table.items():
        if name != "log" and not (is_number(value) and math.isfinite(value)):
            raise JobError(f"{key}.{name}: must be a finite number, not {value!r}")
    start, stop = float(table["start"]), float(table["stop"])
    if log and min(start, stop) <= 0:
        raise JobError(f"{key}: with log = true, start and stop must be above 0")
    if "num" in table:
        size = table["num"]
        if size != int(size) or size < (1 if start == stop else 2):
            raise JobError(f"{key}.num: must be a whole number, at least 2 to hold start and stop, not {size!r}")
    else:
        size, stop = _count_steps(start, stop, table["step"], key)
    if size > limits.ROWS.most:
        raise JobError(f"{key}: {limits.ROWS.refusal('the range')}")
    return _Range(start, stop, int(size), log)


def _count_steps(start: float, stop: float, step: float, key: str) -> tuple[int, float]:
    """The number of values and the last one, which is `stop` if a whole number of steps leads there."""
    if step == 0 or (stop - start) / step < 0:
        raise JobError(f"{key}.step: steps of {step!r} do not lead from {start:g} to {stop:g}")
    steps = min((stop - start) / step, 2.0 * limits.ROWS.most)
    if abs(steps - round(steps)) <= 1e-9 + 1e-15 * max(abs(start), abs(stop)) / abs(step):
        return round(steps) + 1, stop
    last = start + math.floor(steps) * step
    return math.floor(steps) + 1, float(_as_typed(last, max(abs(start), abs(last))))
