"""Who may write which points of a folder."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from jaxruin.batch.errors import JobError
from jaxruin.batch.store.leases import Lease, Taken, hold, leases_in, pauses

_POINTS = re.compile(r"(\d{12,})-(\d{12,})")
_FLOCK_CLAIM = re.compile(rf"\.jaxruin-({_POINTS.pattern})\.lock")
_GATE_SECONDS = 300.0


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def change_manifest(folder: Path, is_needed: Callable[[], bool], change: Callable[[], None]) -> None:
    """Of the runs that find a change needed, one at a time makes it. Most find that it has been made meanwhile."""
    deadline, pause = time.monotonic() + _GATE_SECONDS, pauses()
    while is_needed():
        with suppress(Taken), hold(folder, "manifest"):
            if is_needed():
                change()
            return
        if time.monotonic() > deadline:
            raise JobError(f"{folder}: another run is setting this folder up; wait for it, or choose another folder")
        time.sleep(next(pause))


@contextmanager
def claim(folder: Path, points: range) -> Iterator[Lease | None]:
    """Keep other runs off these points."""
    if not points:
        yield None
        return
    with ExitStack() as held:
        subject = f"{points.start:012d}-{points.stop:012d}"
        try:
            lease = held.enter_context(hold(folder, subject, lambda other: bool(overlap(points, _points_in(other)))))
        except Taken as taken:
            raise _busy(folder, _points_in(taken.lease.subject)) from None
        _respect_flocks(folder, points)
        yield lease


def claimed_in(folder: Path) -> list[range]:
    """The points of the runs that seem to be alive."""
    return [points for lease in leases_in(folder) if (points := _points_in(lease.subject)) and lease.seems_alive()]


def _points_in(subject: str) -> range:
    match = _POINTS.fullmatch(subject)
    return range(int(match[1]), int(match[2])) if match else range(0)


def _busy(folder: Path, points: range) -> JobError:
    return JobError(
        f"{folder}: another run is writing the points {points[0]:,} to {points[-1]:,} here; "
        "wait for it, or choose another folder"
    )


def _respect_flocks(folder: Path, points: range) -> None:
    """A jaxruin that claims by flock may still be running here, or may have left its file."""
    for path in folder.iterdir():
        if (match := _FLOCK_CLAIM.fullmatch(path.name)) and overlap(points, claimed := _points_in(match[1])):
            if sys.platform != "win32":
                import fcntl

                with suppress(OSError), path.open("rb") as file:
                    try:
                        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                    except BlockingIOError:
                        raise _busy(folder, claimed) from None
            path.unlink(missing_ok=True)
