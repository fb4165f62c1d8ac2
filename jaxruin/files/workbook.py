"""Excel workbooks. openpyxl reads the parts and the values; whether a formula was calculated is decided here."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from jaxruin import limits
from jaxruin.files.numbers import Cell, parse_amount
from jaxruin.files.table import HEAD_ROWS, Row, Table, Uncalculated, clean, name_key
from jaxruin.files.text import Content, read_bytes

if TYPE_CHECKING:
    from openpyxl.worksheet.cell_range import CellRange

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_ROW, _CELL, _FORMULA, _VALUE, _CALCULATION = (f"{{{_MAIN}}}{tag}" for tag in ("row", "c", "f", "v", "calcPr"))
# Strict Open XML has the same elements under other names, which openpyxl does not know.
_STRICT_RELATIONS = b"http://purl.oclc.org/ooxml/officeDocument/relationships"
_FROM_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": _MAIN.encode(),
    _STRICT_RELATIONS: b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}


def read_workbook(content: Content, *, column: str | int | None, sheet: str | int | None) -> Table:
    book = _Book(read_bytes(content))
    names = list(book.sheets)
    limits.SHEETS.check(len(names))
    if not names:
        raise ValueError("has no sheet of cells")
    if sheet is not None:
        return Table(book.rows(_named_sheet(names, sheet)))
    candidates, named = [], []
    for name in names:
        head = [cell for row in islice(book.rows(name), HEAD_ROWS) for cell in row.cells]
        if any(isinstance(cell, Uncalculated) or parse_amount(cell) for cell in head):
            candidates.append(name)
            if isinstance(column, str) and name_key(column) in map(name_key, head):
                named.append(name)
    candidates = named or candidates
    if len(candidates) > 1:
        raise ValueError(
            f'several sheets could hold the table ({_listed(candidates)}); set, say, sheet = "{candidates[0]}"'
        )
    return Table(book.rows((candidates or names)[0]))


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:30])) + ", ..." * (len(names) > 30)


def _named_sheet(names: list[str], sheet: str | int) -> str:
    for name in names:
        if isinstance(sheet, str) and name_key(sheet) == name_key(name):
            return name
    # A command line gives a position as text.
    position = int(sheet) if isinstance(sheet, int) or sheet.isdecimal() else 0
    if 1 <= position <= len(names):
        return names[position - 1]
    raise ValueError(f"has no sheet {sheet!r}; set `sheet` to one of {_listed(names)}, in quotation marks")


class _Book:
    def __init__(self, data: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # they concern styles, never values
                self._reader = reader = ExcelReader(io.BytesIO(_transitional(data)), read_only=True, keep_links=False)
                reader.read_manifest()
                reader.read_strings()
                reader.read_workbook()
                apply_stylesheet(reader.archive, reader.wb)
                parts = reader.parser.find_sheets()
                self.sheets = {sheet.name: part.target for sheet, part in parts if part.Type.endswith("/worksheet")}
            self._awaits_calculation = _awaits_calculation(reader.archive.read(reader.parser.workbook_part_name))
        except Exception as error:  # the zip, XML and workbook layers each have their own
            raise ValueError(f"is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None

    def rows(self, name: str) -> Iterator[Row]:
        from openpyxl.worksheet._reader import WorkSheetParser

        book, number = self._reader.wb, 0
        formats = book.epoch, book._date_formats, book._timedelta_formats
        parser = WorkSheetParser(None, self._reader.shared_strings, True, *formats)
        arrays: list[tuple[CellRange, Uncalculated]] = []
        try:
            with self._reader.archive.open(self.sheets[name]) as source:
                for _, element in ElementTree.iterparse(source):
                    if element.tag != _ROW:
                        continue
                    number, parser.col_counter = int(float(element.get("r", number + 1))), 0
                    arrays = [array for array in arrays if array[0].max_row >= number]
                    filled = {}
                    for node in element.iterfind(_CELL):
                        found = parser.parse_cell(node)
                        cell = self._formula(node, found["value"], arrays) or _cell(found["value"])
                        if cell != "":
                            filled[found["column"]] = cell
                    for area, formula in arrays:
                        filled |= dict.fromkeys(range(area.min_col, area.max_col + 1), formula)
                    element.clear()
                    if filled:
                        yield Row(number, [filled.get(index + 1, "") for index in range(max(filled))])
        except Exception as error:
            raise ValueError(f"is a damaged workbook ({error}); save it again as xlsx or CSV") from None

    def _formula(
        self, node: ElementTree.Element, value: object, arrays: "list[tuple[CellRange, Uncalculated]]"
    ) -> Uncalculated | None:
        """The cell's formula if no result is stored. An array formula is noted, for the other cells that it fills."""
        formula = node.find(_FORMULA)
        if formula is None:
            return None
        if value is None:
            # An empty text, as =IF(B9="","",B9) gives, is a result.
            if node.get("t") == "str" and node.find(_VALUE) is not None:
                return None
        elif not (self._awaits_calculation and node.findtext(_VALUE) in ("0", "0.0")):
            return None
        text = Uncalculated(f"={formula.text or '...'}")
        if formula.get("t") == "array":
            from openpyxl.worksheet.cell_range import CellRange

            arrays.append((CellRange(formula.get("ref")), text))
        return text


def _awaits_calculation(workbook: bytes) -> bool:
    """XlsxWriter and its kin store 0 for every formula, and say here that the results are still to be worked out."""
    # openpyxl would fill in fullCalcOnLoad as true where it is absent.
    element = ElementTree.fromstring(workbook).find(_CALCULATION)
    settings = {} if element is None else element.attrib
    return settings.get("fullCalcOnLoad") in ("1", "true") or any(
        settings.get(name) in ("0", "false") for name in ("calcOnSave", "calcCompleted")
    )


def _transitional(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as source:
        if not any(_STRICT_RELATIONS in source.read(name) for name in source.namelist() if name.endswith(".rels")):
            return data
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
            for name in source.namelist():
                part = source.read(name)
                for strict, usual in _FROM_STRICT.items():
                    part = part.replace(strict, usual)
                target.writestr(name, part)
    return packed.getvalue()


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else clean(str(value))
