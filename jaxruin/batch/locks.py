"""Who may write which points of a folder. The system frees a lock when its process dies, so none goes stale."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from jaxruin.batch.errors import JobError

_GATE = ".jaxruin.lock"
_CLAIM = re.compile(r"\.jaxruin-(\d{12})-(\d{12})\.lock")
# A thousand shards may start at once, and each holds the gate for a moment.
_GATE_SECONDS = 300.0


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


@contextmanager
def gate(folder: Path) -> Iterator[None]:
    """Held while a run looks at the manifest and at others' claims, and makes its own."""
    lock = filelock.FileLock(folder / _GATE, timeout=_GATE_SECONDS)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise JobError(f"{folder}: another run holds {_GATE}; wait for it, or choose another folder") from None
    try:
        yield
    finally:
        lock.release()


def claims_in(folder: Path) -> list[tuple[Path, range]]:
    matches = (_CLAIM.fullmatch(path.name) for path in sorted(folder.iterdir()))
    return [(folder / match[0], range(int(match[1]), int(match[2]))) for match in matches if match]


def is_held(path: Path) -> bool:
    """Needs the gate, or another run could take this look for a claim."""
    try:
        with filelock.FileLock(path, blocking=False):
            return False
    except filelock.Timeout:
        return True


def refuse_claimed(folder: Path, points: range) -> None:
    """Raise if a live run has claimed any of these points, and clear away the claims of dead ones. Needs the gate."""
    for path, claimed in claims_in(folder):
        if overlap(points, claimed):
            if is_held(path):
                raise JobError(
                    f"{folder}: another run is writing the points {claimed[0]:,} to {claimed[-1]:,} here; "
                    "wait for it, or choose another folder"
                )
            path.unlink(missing_ok=True)


@contextmanager
def claim(folder: Path, points: range) -> Iterator[None]:
    """Keep other runs off these points. Entering needs the gate."""
    refuse_claimed(folder, points)
    if not points:
        yield
        return
    path = folder / f".jaxruin-{points.start:012d}-{points.stop:012d}.lock"
    with filelock.FileLock(path, blocking=False):
        try:
            yield
        finally:
            # While it is still locked: afterwards the name may be another run's.
            with suppress(OSError):
                path.unlink()
