"""A result folder: a manifest, and Parquet parts that are named after the points they hold."""

import errno
import json
import os
import re
import uuid
import warnings
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from jaxruin.atomic import write_atomically
from jaxruin.batch.errors import JobError
from jaxruin.batch.spec.wording import Wording, read_wording
from jaxruin.batch.store.leases import Lease
from jaxruin.batch.store.locks import change_manifest, claim, claimed_in, overlap
from jaxruin.batch.store.parts import (
    COUNTS_KEY,
    PART_NAME,
    Part,
    damaged,
    encode_part,
    gaps_between,
    is_sound,
    part_name,
    read_part,
    well_placed,
)
from jaxruin.batch.store.tables import StatusCounts, count_statuses

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from jaxruin.batch.store.manifest import Manifest

# Parquet readers pass over names that start with an underscore or a dot.
_MANIFEST = "_manifest.json"
# Apart from the manifest, which never changes.
_WORDING = "_wording.json"
_UNFINISHED = re.compile(r"\.jaxruin-(?:(\d{12})-)?[0-9a-f]{32}\.tmp")
# Its last field ties it to the manifest, so that no other job adopts one that was left behind.
_CHECKPOINT = re.compile(r"_checkpoint-(\d{12})-(\d{12})-([0-9a-f]{8})")
_EVERY_POINT = range(10**12)
_ADVICE = "Use --overwrite (overwrite=True in Python) to replace them, or choose another folder."


class ResultFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._lease: Lease | None = None
        self._checkpoint: Path | None = None

    @property
    def is_started(self) -> bool:
        return (self.path / _MANIFEST).exists()

    def manifest(self) -> "Manifest":
        from jaxruin.batch.store.manifest import Manifest

        if not self.is_started:
            raise JobError(f"{self.path}: is not a result folder, since it has no {_MANIFEST}")
        return Manifest.read(self.path / _MANIFEST)

    def wording(self) -> Wording:
        """The [report] of the job as it was last run."""
        path = self.path / _WORDING
        try:
            return read_wording(json.loads(path.read_bytes()))
        except FileNotFoundError:
            return Wording()
        except (ValueError, TypeError, AttributeError):
            raise JobError(f"{path}: is damaged; run the job again to mend it") from None

    def write_wording(self, wording: Wording, first_point: int = 0) -> None:
        """`first_point` is one that this run has claimed, so that no other takes the draft for a leftover."""
        with suppress(JobError):
            if self.wording() == wording:
                return
        self._write_atomically(_WORDING, f"{first_point:012d}-", json.dumps(asdict(wording), indent=2).encode())

    def holds(self, manifest: "Manifest") -> bool:
        """True if this job has been started here, and False if none has. Raises `JobError` if another has."""
        if self.path.exists() and not self.path.is_dir():
            raise JobError(f"{self.path}: cannot be used as the result folder, since it is a file")
        # Parts are looked for first, since a run that starts meanwhile writes its manifest before them.
        has_parts = self.path.exists() and self.parts()
        if not (self.path / _MANIFEST).exists():
            if has_parts:
                raise JobError(f"{self.path}: holds results but no {_MANIFEST} to say of which job. {_ADVICE}")
            return False
        if changes := manifest.changes_since(self.manifest()):
            listed = "".join(f"  {change}\n" for change in changes)
            raise JobError(f"{self.path}: holds the results of another job:\n{listed}{_ADVICE}")
        return True

    def parts(self, points: range = _EVERY_POINT) -> list[Part]:
        """The parts that hold any of these points, in order."""
        matches = (PART_NAME.fullmatch(name) for name in sorted(path.name for path in self.path.iterdir()))
        parts = (Part(self.path / match[0], range(int(match[1]), int(match[2]))) for match in matches if match)
        return [part for part in parts if overlap(part.points, points)]

    def missing(self, points: range) -> list[range]:
        return gaps_between(self.parts(points), points)

    def status_counts(self, points: range = _EVERY_POINT, parts: list[Part] | None = None) -> StatusCounts:
        """From the footers of these parts, or of all, without reading their rows."""
        import pyarrow.parquet as pq

        total: StatusCounts = defaultdict(Counter)
        for part in self.parts(points) if parts is None else parts:
            wanted = overlap(part.points, points)
            if wanted == part.points:
                counted = json.loads(pq.read_schema(part.path).metadata[COUNTS_KEY])
            else:
                counted = count_statuses(pq.read_table(part.path).slice(wanted.start - part.points.start, len(wanted)))
            for quantity, counts in counted.items():
                total[quantity].update(counts)
        return dict(total)

    @contextmanager
    def claimed_for(self, manifest: "Manifest", overwrite: bool, points: range | None = None) -> Iterator[None]:
        """Keep other runs off these points (by default all), and leave for them only sound parts of this very job.

        `overwrite` removes all of another job, but of this job only the parts within `points`, which spares the
        other shards.
        """
        points = range(manifest.rows) if points is None else points

        def must_clear() -> bool:
            return overwrite and (len(points) == manifest.rows or self._holds_another_job(manifest))

        def start() -> None:
            if must_clear():
                self._clear()
            if not self.holds(manifest):
                self._remove_checkpoints(_EVERY_POINT)
                self._write_atomically(_MANIFEST, "", manifest.model_dump_json(indent=2).encode())

        with ExitStack() as held:
            with self._usable():
                change_manifest(self.path, lambda: must_clear() or not self.holds(manifest), start)
                self._lease = held.enter_context(claim(self.path, points))
            held.callback(setattr, self, "_lease", None)
            # From here on the claim keeps the manifest as it is.
            if not self.holds(manifest):
                raise JobError(f"{self.path}: another run has just cleared it; wait for it, or choose another folder")
            if points:
                self._remove_leftovers(points, manifest.rows)
            for part in self.parts(points):
                if (overwrite and overlap(part.points, points) == part.points) or not is_sound(part):
                    part.path.unlink(missing_ok=True)  # a neighbouring shard may share it
            if overwrite:
                self._remove_checkpoints(points)
            self._adopt_checkpoints(points)
            yield

    def claimed(self) -> list[range]:
        """The points that live runs have claimed. One that died on another machine counts for a minute more."""
        return claimed_in(self.path)

    def checkpoints(self) -> list[Part]:
        """The rows that runs have saved on their way to a part, the longest first."""
        stamp = self._stamp()
        found = (part for part in self._any_checkpoints() if part.path.name.endswith(stamp))
        return sorted(found, key=lambda part: -len(part.points))

    def clear(self) -> None:
        """Remove jaxruin's own files, unless a run is writing."""
        with self._usable():
            change_manifest(self.path, lambda: True, self._clear)

    def write_part(self, table: "pa.Table") -> None:
        points = _points_of(table)
        self._write_atomically(part_name(points), f"{points.start:012d}-", encode_part(table))
        self._replace_checkpoint(None)

    def write_checkpoint(self, table: "pa.Table") -> None:
        """Save rows that the next part or checkpoint will repeat."""
        points = _points_of(table)
        name = f"_checkpoint-{points.start:012d}-{points.stop:012d}-{self._stamp()}"
        self._write_atomically(name, f"{points.start:012d}-", encode_part(table))
        self._replace_checkpoint(self.path / name)

    def _replace_checkpoint(self, new: Path | None) -> None:
        if self._checkpoint and self._checkpoint != new:
            self._checkpoint.unlink(missing_ok=True)
        self._checkpoint = new

    def _stamp(self) -> str:
        return f"{zlib.crc32((self.path / _MANIFEST).read_bytes()):08x}"

    def _any_checkpoints(self) -> list[Part]:
        matches = filter(None, (_CHECKPOINT.fullmatch(path.name) for path in self.path.iterdir()))
        return [Part(self.path / match[0], range(int(match[1]), int(match[2]))) for match in matches]

    def _remove_checkpoints(self, points: range) -> None:
        for checkpoint in self._any_checkpoints():
            if overlap(checkpoint.points, points):
                checkpoint.path.unlink(missing_ok=True)

    def _adopt_checkpoints(self, points: range) -> None:
        """Make parts of what killed runs saved of these points. The rest is left for the shard that it belongs to."""
        for checkpoint in self.checkpoints():
            if own := overlap(checkpoint.points, points):
                if (table := read_part(checkpoint)) is not None:
                    for gap in self.missing(own):
                        self.write_part(table.slice(gap.start - checkpoint.points.start, len(gap)))
                if table is None or not self.missing(checkpoint.points):
                    checkpoint.path.unlink(missing_ok=True)

    @contextmanager
    def _usable(self) -> Iterator[None]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise JobError(f"{self.path}: cannot be used as the result folder: {error.strerror}") from None

    def _holds_another_job(self, manifest: "Manifest") -> bool:
        try:
            self.holds(manifest)
        except JobError:
            return True
        return False

    def _remove_leftovers(self, points: range, rows: int) -> None:
        """Half-written files for these points, and parts that repeat rows or lie beyond the grid."""
        for path in self.path.iterdir():
            if (match := _UNFINISHED.fullmatch(path.name)) and (match[1] is None or int(match[1]) in points):
                path.unlink(missing_ok=True)
        parts = self.parts()
        for part in set(parts).difference(well_placed(parts, rows)):
            part.path.unlink(missing_ok=True)

    def _clear(self) -> None:
        with claim(self.path, _EVERY_POINT):
            manifest = self.path / _MANIFEST
            if manifest.exists() and not self.parts() and b"jaxruin" not in manifest.read_bytes():
                raise JobError(f"{manifest}: is not jaxruin's, so it is not removed; choose another folder")
            # The manifest goes last, so that an interruption leaves no parts for another job to adopt.
            self._remove_leftovers(_EVERY_POINT, 0)
            self._remove_checkpoints(_EVERY_POINT)
            (self.path / _WORDING).unlink(missing_ok=True)
            manifest.unlink(missing_ok=True)

    def _write_atomically(self, name: str, owner: str, content: bytes | bytearray) -> None:
        draft = f".jaxruin-{owner}{uuid.uuid4().hex}.tmp"
        write_atomically(self.path / name, content, draft, last_check=self._require_claim)

    def _require_claim(self) -> None:
        # A run that takes over removes the claim and then the drafts. So either this fails, or the renaming does.
        if self._lease and not self._lease.touch():
            raise RuntimeError(
                f"{self.path}: this run has lost its claim, so it stops. Another run takes over from one that "
                "has been silent for a minute"
            )


def _points_of(table: "pa.Table") -> range:
    start = table["point"][0].as_py()
    return range(start, start + len(table))


def load(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """Read the results that a job has stored in a folder, after verifying their checksums.

    Args:
        folder: The `out` of `jaxruin.run`, or the `--out` of the command. If it is unfinished, a warning says how many
            rows are missing.

    Returns:
        One row for each point of the job's grid, in order, with the columns that `jaxruin.run` gives.

    Raises:
        JobError: If it is not a result folder, or a part of it is damaged.

    Examples:
        >>> import jaxruin
        >>> import tempfile
        >>> model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "loading": 0.25}
        >>> job = {"model": model, "compute": {"quantities": ["ruin_probability"], "capital": [0, 5]}}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = jaxruin.run(job, out=folder)
        ...     jaxruin.load(folder)["ruin_probability"].round(4).tolist()
        [0.8, 0.2943]
    """
    import pandas as pd
    import pyarrow as pa

    results = ResultFolder(folder)
    rows, parts = results.manifest().rows, results.parts()
    placed, tables = set(well_placed(parts, rows)), []
    for part in parts:
        if part not in placed or (table := read_part(part)) is None:
            raise damaged(part)
        tables.append(table)
    if missing := rows - sum(map(len, tables)):
        message = f"{results.path} is unfinished: {missing:,} of {rows:,} rows are missing; run the job again to resume"
        warnings.warn(message, stacklevel=2)
    return pa.concat_tables(tables).to_pandas() if tables else pd.DataFrame({"point": pd.Series(dtype="int64")})
