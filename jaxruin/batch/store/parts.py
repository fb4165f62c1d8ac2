"""One Parquet part: its name, its bytes, and whether they are still the ones that were written."""

import json
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from jaxruin.batch.errors import JobError
from jaxruin.batch.store.tables import count_statuses

if TYPE_CHECKING:
    import pyarrow as pa

PART_NAME = re.compile(r"part-(\d{12})-(\d{12})\.parquet")
COUNTS_KEY = b"jaxruin.status_counts"
# Parquet's own checksums leave out the footer and the pages' headers. This one is of the whole file, in its footer.
_CHECKSUM_MARK = b"jaxruin-crc32:"
_BLANK = b"0" * 8


class Part(NamedTuple):
    path: Path
    points: range


def part_name(points: range) -> str:
    return f"part-{points.start:012d}-{points.stop:012d}.parquet"


def encode_part(table: "pa.Table") -> bytearray:
    import pyarrow as pa
    import pyarrow.parquet as pq

    footer = {COUNTS_KEY: json.dumps(count_statuses(table)), b"jaxruin.checksum": _CHECKSUM_MARK + _BLANK}
    names = table.column_names
    first_answer = next(index for index, name in enumerate(names) if name.endswith("_error")) - 1
    # Axes and statuses repeat a few values. Looking for repeats among the answers would only take time.
    repeating = names[1:first_answer] + [name for name in names if name.endswith("_status")]
    sink = pa.BufferOutputStream()
    pq.write_table(
        table.replace_schema_metadata(footer),
        sink,
        use_dictionary=repeating,
        column_encoding={"point": "DELTA_BINARY_PACKED"},
        write_statistics=names[:first_answer],
        write_page_checksum=True,  # for readers of single columns
    )
    content = bytearray(sink.getvalue())
    place = content.rindex(_CHECKSUM_MARK) + len(_CHECKSUM_MARK)
    content[place : place + len(_BLANK)] = _checksum(content, place, table["point"][0].as_py(), len(table))
    return content


def _checksum(content: bytes | bytearray, place: int, start: int, rows: int) -> bytes:
    """Of the part's points, which ties it to its name, and of all its bytes but the checksum's own."""
    view, checksum = memoryview(content), zlib.crc32(part_name(range(start, start + rows)).encode())
    return b"%08x" % zlib.crc32(view[place + len(_BLANK) :], zlib.crc32(view[:place], checksum))


def _sound_content(part: Part) -> bytes | None:
    # A file that may not be read is an error, and is not taken for a damaged one.
    try:
        content = part.path.read_bytes()
    except FileNotFoundError:  # another shard has just removed it as damaged
        return None
    mark = content.rfind(_CHECKSUM_MARK)
    if mark < 0:
        return content if _decodes_without_checksum(content, part.points) else None
    place = mark + len(_CHECKSUM_MARK)
    matches = content[place : place + len(_BLANK)] == _checksum(content, place, part.points.start, len(part.points))
    return content if matches else None


def _decodes_without_checksum(content: bytes, points: range) -> bool:
    """A part may have Parquet's page checksums instead."""
    import pyarrow as pa

    try:
        table = _decode(content)
        footer = table.schema.metadata or {}
        is_whole = len(table) == len(points) and table["point"][0].as_py() == points.start
    except (pa.ArrowException, OSError, KeyError, ValueError):
        return False
    return is_whole and COUNTS_KEY in footer and b"jaxruin.checksum" not in footer


def _decode(content: bytes) -> "pa.Table":
    import pyarrow as pa
    import pyarrow.parquet as pq

    return pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read()


def is_sound(part: Part) -> bool:
    return _sound_content(part) is not None


def read_part(part: Part) -> "pa.Table | None":
    """The part's rows as an Arrow table, or None if it is damaged."""
    content = _sound_content(part)
    return None if content is None else _decode(content)


def well_placed(parts: Iterable[Part], rows: int) -> list[Part]:
    """Of parts given in order, those that neither repeat the rows of an earlier one nor lie beyond the grid."""
    kept: list[Part] = []
    for part in parts:
        if (not kept or kept[-1].points.stop <= part.points.start) and part.points.stop <= rows:
            kept.append(part)
    return kept


def damaged(part: Part) -> JobError:
    return JobError(f"{part.path}: is damaged or repeats other rows; run the job again to mend the folder")


def gaps_between(parts: Iterable[Part], points: range) -> list[range]:
    """The stretches of `points` that none of these parts, given in order, holds."""
    gaps, reached = [], points.start
    for part in parts:
        gaps.append(range(reached, min(part.points.start, points.stop)))
        reached = max(reached, part.points.stop)
    return [gap for gap in [*gaps, range(reached, points.stop)] if gap]
