"""A result folder: a manifest, and Parquet parts that are named after the points they hold."""

import json
import os
import re
import uuid
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from jaxruin.batch.errors import JobError
from jaxruin.batch.tables import StatusCounts, count_statuses

if TYPE_CHECKING:
    import pandas as pd

    from jaxruin.batch.manifest import Manifest

# Parquet readers pass over names that start with an underscore or a dot.
_MANIFEST = "_manifest.json"
_LOCK = ".jaxruin.lock"
_UNFINISHED = re.compile(r"\.jaxruin-[0-9a-f]{32}\.tmp")
_PART = re.compile(r"part-(\d{12})-(\d{12})\.parquet")
_COUNTS_KEY = b"jaxruin.status_counts"


class Part(NamedTuple):
    path: Path
    points: range


class ResultFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def manifest(self) -> "Manifest":
        from jaxruin.batch.manifest import Manifest

        if not (self.path / _MANIFEST).exists():
            raise JobError(f"{self.path}: is not a result folder, since it has no {_MANIFEST}")
        return Manifest.read(self.path / _MANIFEST)

    def parts(self) -> list[Part]:
        matches = (_PART.fullmatch(path.name) for path in sorted(self.path.iterdir()))
        return [Part(self.path / match[0], range(int(match[1]), int(match[2]))) for match in matches if match]

    def missing(self, points: range) -> list[range]:
        gaps, reached = [], points.start
        for part in self.parts():
            gaps.append(range(reached, min(part.points.start, points.stop)))
            reached = max(reached, part.points.stop)
        return [gap for gap in [*gaps, range(reached, points.stop)] if gap]

    def status_counts(self) -> StatusCounts:
        """From the parts' footers, without reading their rows."""
        import pyarrow.parquet as pq

        total: StatusCounts = defaultdict(Counter)
        for part in self.parts():
            for quantity, counts in json.loads(pq.read_schema(part.path).metadata[_COUNTS_KEY]).items():
                total[quantity].update(counts)
        return dict(total)

    @contextmanager
    def claimed_for(self, manifest: "Manifest", overwrite: bool) -> Iterator[None]:
        """Lock the folder, and leave in it only sound parts of this very job."""
        import filelock

        lock = filelock.FileLock(self.path / _LOCK, blocking=False)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise JobError(f"{self.path}: another run is writing here; wait for it, or choose another folder") from None
        except OSError as error:
            raise JobError(f"{self.path}: cannot be used as the result folder: {error.strerror}") from None
        try:
            if overwrite:
                self._clear()
            self._resume_or_start(manifest)
            yield
        finally:
            lock.release()

    def write_part(self, table: Any) -> None:
        import pyarrow.parquet as pq

        start = table["point"][0].as_py()
        table = table.replace_schema_metadata({_COUNTS_KEY: json.dumps(count_statuses(table))})
        names = table.column_names
        first_answer = next(index for index, name in enumerate(names) if name.endswith("_error")) - 1
        # Axes and statuses repeat a few values. Looking for repeats among the answers would only take time.
        repeating = names[1:first_answer] + [name for name in names if name.endswith("_status")]
        self._write_atomically(
            f"part-{start:012d}-{start + len(table):012d}.parquet",
            lambda file: pq.write_table(
                table,
                file,
                use_dictionary=repeating,
                column_encoding={"point": "DELTA_BINARY_PACKED"},
                write_statistics=names[:first_answer],
                write_page_checksum=True,
            ),
        )

    def _resume_or_start(self, manifest: "Manifest") -> None:
        advice = "Use --overwrite (overwrite=True in Python) to replace them, or choose another folder."
        if (self.path / _MANIFEST).exists():
            if changes := manifest.changes_since(self.manifest()):
                listed = "".join(f"  {change}\n" for change in changes)
                raise JobError(f"{self.path}: holds the results of another job:\n{listed}{advice}")
        elif self.parts():
            raise JobError(f"{self.path}: holds results but no {_MANIFEST} to say of which job. {advice}")
        else:
            self._write_atomically(_MANIFEST, lambda file: file.write(manifest.model_dump_json(indent=2).encode()))
        for path in self.path.iterdir():
            if _UNFINISHED.fullmatch(path.name):
                path.unlink()
        reached = 0
        for part in self.parts():
            if reached <= part.points.start and part.points.stop <= manifest.rows and read_part(part) is not None:
                reached = part.points.stop
            else:
                part.path.unlink()

    def _clear(self) -> None:
        manifest = self.path / _MANIFEST
        if manifest.exists() and not self.parts() and b"jaxruin" not in manifest.read_bytes():
            raise JobError(f"{manifest}: is not jaxruin's, so it is not removed; choose another folder")
        # The manifest goes last, so that an interruption leaves no parts for another job to adopt.
        for part in self.parts():
            part.path.unlink()
        manifest.unlink(missing_ok=True)

    def _write_atomically(self, name: str, write: Callable[[BinaryIO], object]) -> None:
        unfinished = self.path / f".jaxruin-{uuid.uuid4().hex}.tmp"
        try:
            with unfinished.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(self.path / name)
        finally:
            unfinished.unlink(missing_ok=True)


def read_part(part: Part) -> Any:
    """The part's rows as an Arrow table, or None if it is damaged."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    # Opened apart, so that a file that may not be read is an error and is not taken for a damaged one.
    with part.path.open("rb") as file:
        try:
            table = pq.ParquetFile(file, page_checksum_verification=True).read()
            is_whole = len(table) == len(part.points) and table["point"][0].as_py() == part.points.start
        except (pa.ArrowException, OSError, KeyError, ValueError):
            return None
    return table if is_whole else None


def load(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """A folder's results, one row per point, in the grid's order. An unfinished folder warns of what is missing."""
    import pandas as pd
    import pyarrow as pa

    results = ResultFolder(folder)
    rows = results.manifest().rows
    tables, reached = [], 0
    for part in results.parts():
        table = read_part(part) if reached <= part.points.start else None
        if table is None:
            raise JobError(f"{part.path}: is damaged or repeats other rows; run the job again to mend the folder")
        tables.append(table)
        reached = part.points.stop
    if missing := rows - sum(map(len, tables)):
        message = f"{results.path} is unfinished: {missing:,} of {rows:,} rows are missing; run the job again to resume"
        warnings.warn(message, stacklevel=2)
    return pa.concat_tables(tables).to_pandas() if tables else pd.DataFrame({"point": pd.Series(dtype="int64")})
