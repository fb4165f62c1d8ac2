"""Parquet tables."""

from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING

from jaxruin.files.numbers import Cell
from jaxruin.files.table import Row, Table, clean
from jaxruin.files.text import Content

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile


def read_parquet(content: Content) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content) if isinstance(content, bytes) else content)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"is not a readable Parquet file ({error}); copy or save it again") from None
    names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
    return Table(_rows(file, names), names=names, known_rows=file.metadata.num_rows)


def _rows(file: "ParquetFile", names: list[str]) -> Iterator[Row]:
    import pyarrow as pa

    batches = file.iter_batches(columns=names)
    records = (record for batch in batches for record in zip(*(part.to_pylist() for part in batch), strict=True))
    try:
        with file:
            for number, record in enumerate(records, start=1):
                yield Row(number, [_cell(value) for value in record])
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"is a damaged Parquet file ({error}); copy or save it again") from None


def _cell(value: object) -> Cell:
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return float(value)
    # Parquet has no empty rows for layout, so a null is a missing value.
    return "null" if value is None else clean(str(value)) or "null"
