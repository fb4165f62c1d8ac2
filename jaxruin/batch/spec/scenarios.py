"""[scenarios]: one axis whose values are the rows of a file, with a column for each key that it sets."""

import inspect
import re
import unicodedata
from pathlib import Path

import numpy as np

from jaxruin import limits
from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys, unknown
from jaxruin.batch.spec.axes import Axis, Values
from jaxruin.batch.spec.keys import matching_keys, nearest_key, resolve_key, take_over
from jaxruin.batch.spec.objects import Column, ObjectReader
from jaxruin.batch.spec.source import Table
from jaxruin.files import ScenarioTable, check_options, locate, name_key, read_scenarios
from jaxruin.quantities import ARGUMENTS
from jaxruin.quantities.arguments import Choice, Flag

AXIS = "scenario"
_FILE_OPTIONS = tuple(inspect.signature(read_scenarios).parameters)[2:]
_LABEL_NAMES = ("scenario", "name", "label", "id", "case")
_ROW_NAMES = ("", "unnamed: 0")
_SURELY_MISSPELT = 0.8
# What another code page, or UTF-8, turns into when it is taken for Windows-1252.
_GARBLED = re.compile("[\xa1-\xff]{4}|\xc3[\xa1-\xbf]|\ufffd")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_TRUTH = {
    **dict.fromkeys(("true", "yes", "1", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "no", "0", "falsch", "faux", "falso", "onwaar"), False),
}


def place_scenarios(tables: Table, keys: list[str], reader: ObjectReader) -> Values:
    """Put the file's columns into the job's tables at their keys. Returns the scenarios' labels."""
    options = dict(tables["scenarios"])
    refuse_unknown_keys(options, ["file", "label", "ignore", *_FILE_OPTIONS], "scenarios")
    if "file" not in options:
        raise JobError('scenarios: needs file = "...", a table with a scenario in each row')
    path = reader.data_file(options.pop("file"), "scenarios.file")
    label, ignore = options.pop("label", None), options.pop("ignore", [])
    ignore = [ignore] if isinstance(ignore, str) else ignore
    with blamed_on(f"scenarios: {path}"):
        check_options(label=label, ignore=ignore)
        table = read_scenarios(path, lambda name: bool(matching_keys(name, keys)), **options)
        label_column, columns = _sort_columns(table, keys, label, ignore, path)
        switches = {key: _switches(table, column, key) for key, column in columns.items() if _is_switch(key)}
        numeric = {key: column for key, column in columns.items() if key not in switches}
        values = switches | dict(zip(numeric, table.numbers(list(numeric.values())), strict=True))
        labels = (
            np.arange(1, len(table.rows) + 1)
            if label_column is None
            else _labels(table, label_column, "encoding" in options)
        )
    rows = [row.number for row in table.rows]
    for key in columns:
        take_over(tables, key, Column(values[key], path, rows), "a column of the scenarios")
    return labels


def scenario_axis(labels: Values, columns: list[Axis]) -> Axis:
    axis = Axis(AXIS, len(labels), labels.take, any(column.static for column in columns), companions=tuple(columns))
    with blamed_on("scenarios"):
        names = " with ".join(column.name for column in columns if column.static)
        limits.STATIC_VALUES.check(len(axis.static_settings), names)
    return axis


def _sort_columns(
    table: ScenarioTable, keys: list[str], label: str | None, ignore: list[str], path: Path
) -> tuple[int | None, dict[str, int]]:
    """The column of labels, and the column of each key. No other column is passed over unasked."""
    where, plain = f"scenarios: {path}", [name_key(name) for name in table.names]
    for name in [*ignore, *([label] if label else [])]:
        if name_key(name) not in plain:
            raise unknown("column", name, filter(None, table.names), where)
    label_column = plain.index(name_key(label)) if label else None
    columns: dict[str, int] = {}
    row_names = None
    for index, name in enumerate(table.names):
        if (
            index == label_column
            or plain[index] in map(name_key, ignore)
            or (table.is_empty(index) and not matching_keys(name, keys))
        ):
            continue
        if index == 0 and plain[0] in _ROW_NAMES and table.is_text(0):
            row_names = 0
        elif index == 0 and plain[0] in _ROW_NAMES and all(map(str.isdecimal, table.texts(0))):
            pass  # R and pandas number their rows
        elif not name:
            raise ValueError(f'column {index + 1} has no name; give it one, or set ignore = [""]')
        elif label_column is None and not matching_keys(name, keys) and _could_label(table, index, keys):
            label_column = index
        else:
            advice = f'If the column sets nothing, add ignore = ["{name}"], or label = "{name}" if it names the rows.'
            key = resolve_key(name, keys, where, advice)
            if columns.setdefault(key, index) != index:
                raise ValueError(f"the columns {table.names[columns[key]]!r} and {name!r} both set {key}")
    if not columns:
        raise ValueError("no column names a key of the job, such as model.loading or capital")
    return row_names if label_column is None else label_column, columns


def _could_label(table: ScenarioTable, column: int, keys: list[str]) -> bool:
    name = table.names[column]
    return name_key(name) in _LABEL_NAMES or (table.is_text(column) and not nearest_key(name, keys, _SURELY_MISSPELT))


def _labels(table: ScenarioTable, column: int, knows_encoding: bool) -> Values:
    first_rows: dict[str, int] = {}
    for row, text in zip(table.rows, table.texts(column), strict=True):
        if not knows_encoding and _GARBLED.search(text):
            raise ValueError(f'{locate(row.number, text)} looks garbled; name its code page, as in encoding = "cp1251"')
        text = " ".join(_CONTROL.sub(" ", unicodedata.normalize("NFC", text)).split())
        if first_rows.setdefault(text, row.number) != row.number:
            raise ValueError(
                f"{locate(row.number, text)} repeats the label of row {first_rows[text]}; make them differ, "
                f'or set ignore = ["{table.names[column]}"] to have the scenarios numbered'
            )
    return np.array(list(first_rows), dtype=object)


def _is_switch(key: str) -> bool:
    return isinstance(_argument_at(key), Choice | Flag)


def _argument_at(key: str) -> object:
    return ARGUMENTS.get(re.sub(r"^(compute|columns\.\w+)\.", "", key))


def _switches(table: ScenarioTable, column: int, key: str) -> Values:
    """What is not understood stays as it is, for the argument's own check to refuse."""
    texts = [text.casefold() for text in table.texts(column)]
    is_flag = isinstance(_argument_at(key), Flag)
    return np.array([_TRUTH.get(text, text) for text in texts] if is_flag else texts, dtype=object)
