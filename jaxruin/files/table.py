"""What every file format is read into: numbered rows of cells."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from jaxruin.files.numbers import Cell, locate

# Titles, the header and the kind of each column are judged on this many rows.
HEAD_ROWS = 200
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＄￥", "0123456789.,-$¥")


class Uncalculated(str):
    """A workbook's formula whose result is not stored. It stands for a value, and is refused where one is needed."""


class Row(NamedTuple):
    """A row that is not empty, under the number that an editor or a spreadsheet shows for it."""

    number: int
    cells: list[Cell]

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    def value(self, index: int) -> Cell:
        """A cell that is about to be used."""
        cell = self.cell(index)
        if isinstance(cell, Uncalculated):
            raise ValueError(
                f"{locate(self.number, cell)} is a formula that was never calculated; open the workbook in Excel and "
                "save it (in LibreOffice, press Ctrl+Shift+F9 first), or write numbers in place of the formulas"
            )
        return cell

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is filled."""
        return max(index for index, cell in enumerate(self.cells) if cell != "") + 1

    @property
    def text(self) -> str:
        return " | ".join(as_text(cell) for cell in self.cells[: self.width])


@dataclass(frozen=True)
class Table:
    rows: Iterator[Row]
    names: list[str] | None = None  # for a format that stores them apart from the rows
    has_row_names: bool = False  # the rows start with a cell that R leaves out of the header
    splits_at_commas: bool = False  # a comma inside a number would shift the cells after it
    known_rows: int = 0  # a lower bound that is known without reading them


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def name_key(name: Cell) -> str:
    """A column's or sheet's name without the differences that people do not see or mean."""
    return " ".join(unicodedata.normalize("NFKC", as_text(name)).replace("_", " ").casefold().split())


def clean(text: str) -> str:
    """A cell without padding, invisible marks, or the wrappers that make a spreadsheet keep it as text."""
    text = text.strip()
    if text.isascii() and text[:1] not in "='":
        return text
    if not text.isascii():
        text = text.translate(_FULL_WIDTH).strip("\u200b\u200e\u200f\ufeff").strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.strip("'") if text.startswith("'") else text
