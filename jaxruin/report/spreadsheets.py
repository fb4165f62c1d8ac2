"""CSV and xlsx, written a part at a time."""

import codecs
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.conditions import describe
from jaxruin.batch.reading.selection import Selection
from jaxruin.display import UNPRINTABLE
from jaxruin.report.facts import job_facts, run_facts
from jaxruin.report.output import written_whole

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

MAX_SHEET_ROWS = 1_048_575  # Excel's, below the header
_MAX_CELL_LENGTH = 32_767
_ROWS_AT_ONCE = 10_000
# A spreadsheet takes a CSV field that starts so for a formula, even in quotation marks.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NEEDS_ESCAPE = re.compile(f"{UNPRINTABLE.pattern}|_(?=x[0-9A-Fa-f]{{4}}_)")


def export(selection: Selection, path: Path, *, overwrite: bool) -> list[str]:
    """Write every selected row, or nothing. Returns what the user should know about the file."""
    write = {".csv": _write_csv, ".xlsx": _write_workbook}.get(path.suffix.lower())
    if write is None:
        raise JobError(f"{path}: must end in .csv or .xlsx")
    with written_whole(path, selection.rows.folder.path, overwrite=overwrite) as file:
        if not selection.count:
            nearby = selection.describe_nearby()
            raise JobError(f"no row has {describe(selection.conditions)}, so nothing was written: {nearby}")
        return write(selection, file)


def _write_csv(selection: Selection, file: BinaryIO) -> list[str]:
    schema = selection.rows.schema
    texts = [name for name in selection.columns if _is_text(schema.field(name).type) and not name.endswith("_status")]
    if texts:
        file.write(codecs.BOM_UTF8)  # or Excel reads labels in the local code page
    guarded = set()
    for index, table in enumerate(map(_with_lists_as_text, selection.tables())):
        columns = dict(zip(table.column_names, table.columns, strict=True))
        for name, column in columns.items():
            if name in texts:
                plain = column.cast(pa.string())
                columns[name] = pc.replace_substring_regex(plain, _FORMULA, r"'\1", max_replacements=1)
                guarded |= set() if columns[name].equals(plain) else {name}
            elif pa.types.is_floating(column.type):
                columns[name] = pc.if_else(pc.is_nan(column), None, column)
        pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=index == 0))
    return [
        f"Text in {name} that a spreadsheet would run as a formula has a ' before it; an .xlsx file keeps it as it is"
        for name in sorted(guarded)
    ]


def _write_workbook(selection: Selection, file: BinaryIO) -> list[str]:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    if selection.count > MAX_SHEET_ROWS:
        raise JobError(
            f"{selection.count:,} rows are over the limit of {MAX_SHEET_ROWS:,} for a sheet, so nothing was written; "
            "export to .csv, or choose fewer rows with --where"
        )
    workbook = Workbook(write_only=True)
    results, about = workbook.create_sheet("results"), workbook.create_sheet("about")
    results.freeze_panes = "A2"
    results.auto_filter.ref = f"A1:{get_column_letter(len(selection.columns))}{selection.count + 1}"
    for index, name in enumerate(selection.columns, 1):
        results.column_dimensions[get_column_letter(index)].width = max(len(name) + 5, 14)
    about.column_dimensions["A"].width = 36
    rows = selection.rows
    facts = [
        ("unfinished", rows.describe_missing()),
        ("rows", f"{selection.count:,} of {rows.manifest.rows:,}"),
        ("where", describe(selection.conditions)),
        *job_facts(rows.manifest),
        *run_facts(rows.manifest),
    ]
    try:
        _append(results, [selection.columns])
        for table in map(_with_lists_as_text, selection.tables()):
            for batch in table.to_batches(_ROWS_AT_ONCE):
                _append(results, zip(*(column.to_pylist() for column in batch.columns), strict=True))
        _append(about, (fact for fact in facts if fact[1]))
    finally:
        for sheet in (results, about):
            sheet.close()
    workbook.save(file)
    return []


def _append(sheet: "Worksheet", rows: Iterable[Iterable[object]]) -> None:
    from openpyxl.cell import WriteOnlyCell

    def cell(value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)  # a sheet has no infinity
        if not isinstance(value, str):
            return value
        escaped = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", value)
        if len(escaped) > _MAX_CELL_LENGTH:
            raise JobError(f"{value[:40]!r}... is over the limit of {_MAX_CELL_LENGTH:,} characters for a cell")
        text = WriteOnlyCell(sheet, escaped)
        text.data_type = "s"  # openpyxl would take =... for a formula, and #N/A for an error
        return text

    for row in rows:
        sheet.append([cell(value) for value in row])


def _with_lists_as_text(table: pa.Table) -> pa.Table:
    """In brackets, as a job writes them, so that no spreadsheet takes them for one number or a formula."""
    for place, field in enumerate(table.schema):
        if pa.types.is_list(field.type):
            items = pc.binary_join(table[place].cast(pa.list_(pa.string())), ", ")
            table = table.set_column(place, field.name, pc.binary_join_element_wise("[", items, "]", ""))
    return table


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind)
