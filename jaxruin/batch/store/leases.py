"""Exclusion between machines by plain files. Lustre and NFS may refuse flock, or grant it to every node at once.

A process makes a file of its own and then looks for its rivals' files, so of two at least one sees the other. It
touches the file while it lives. A file that stays untouched is removed, and its owner learns so at the next touch.
"""

import logging
import os
import random
import re
import socket
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

TOUCH_SECONDS = 5.0
LEASE_SECONDS = 60.0
# Clocks differ between machines, so even an old file is watched for this many touches.
_TOUCHES_WATCHED = 3
_NAME = re.compile(r"\.jaxruin-([\w-]+)\.([0-9a-f]{8})-(\d{1,9})-(\d+)-[0-9a-f]{8}\.lock")


class Lease(NamedTuple):
    path: Path
    subject: str
    machine: str
    process: int
    born: int  # tells the process from a later one with its number; 0 if unknown

    def touch(self) -> bool:
        """False if it has been taken away."""
        try:
            os.utime(self.path)
        except OSError:
            if self.last_touch() is not None:
                raise
            return False
        return True

    def last_touch(self) -> float | None:
        try:
            with self.path.open("rb") as file:  # NFS answers a plain stat from its cache
                return os.fstat(file.fileno()).st_mtime
        except OSError:
            return self.path.stat().st_mtime if os.path.lexists(self.path) else None

    def is_running(self) -> bool | None:
        """Whether its process is, or None if that cannot be seen from here."""
        if self.machine != _this_machine() or os.name != "posix":
            return None
        try:
            os.kill(self.process, 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass  # another user's
        born = _birth_of(self.process)
        return born == self.born if born and self.born else None

    def seems_alive(self) -> bool:
        """A guess that needs no waiting, and so must decide nothing."""
        running = self.is_running()
        return time.time() - (self.last_touch() or 0) < LEASE_SECONDS if running is None else running


class Taken(Exception):
    def __init__(self, lease: Lease) -> None:
        self.lease = lease


def leases_in(folder: Path) -> list[Lease]:
    matches = filter(None, (_NAME.fullmatch(path.name) for path in sorted(folder.iterdir())))
    return [Lease(folder / match[0], match[1], match[2], int(match[3]), int(match[4])) for match in matches]


@contextmanager
def hold(folder: Path, subject: str, clashes: Callable[[str], bool] | None = None) -> Iterator[Lease]:
    """Raises `Taken` if a live process holds this subject, or one that `clashes`. Dead ones' files are removed."""

    def rivals() -> list[Lease]:
        return [lease for lease in leases_in(folder) if (clashes or subject.__eq__)(lease.subject)]

    owner = _this_machine(), os.getpid(), _birth_of(os.getpid())
    for pause in pauses():
        _outlast(rivals())
        name = f".jaxruin-{subject}.{'-'.join(map(str, owner))}-{uuid.uuid4().hex[:8]}.lock"
        own = Lease(folder / name, subject, *owner)
        try:
            own.path.touch(exist_ok=False)
            if rivals() == [own]:
                with _kept_alive(own):
                    yield own
                return
        finally:
            with suppress(OSError):
                own.path.unlink()
        time.sleep(pause)


def pauses() -> Iterator[float]:
    """Random and growing, so that a thousand shards that start at once do not keep meeting."""
    chance, longest = random.SystemRandom(), 0.05
    while True:
        yield chance.uniform(0, longest)
        longest = min(2 * longest, TOUCH_SECONDS)


@contextmanager
def _kept_alive(lease: Lease) -> Iterator[None]:
    released = threading.Event()

    def keep_touching() -> None:
        while not released.wait(TOUCH_SECONDS):
            with suppress(OSError):  # a file server may come back
                lease.touch()

    threading.Thread(target=keep_touching, daemon=True).start()
    try:
        yield
    finally:
        released.set()


def _outlast(rivals: list[Lease]) -> None:
    """Return once all are gone, or raise `Taken` at the first sign of life."""
    watched = {}
    for lease in rivals:
        if running := lease.is_running():
            raise Taken(lease)
        if running is None:
            watched[lease] = lease.last_touch()
        else:
            lease.path.unlink(missing_ok=True)
    started, has_told = time.monotonic(), False
    while watched:
        time.sleep(TOUCH_SECONDS / 10)
        waited = time.monotonic() - started
        for lease, before in list(watched.items()):
            touched = lease.last_touch()
            if touched is not None and touched != before:
                raise Taken(lease)
            age = time.time() - touched if touched and waited >= _TOUCHES_WATCHED * TOUCH_SECONDS else 0
            if touched is None or max(waited, age) >= LEASE_SECONDS:
                lease.path.unlink(missing_ok=True)
                del watched[lease]
        if watched and waited > 1.5 * TOUCH_SECONDS and not has_told:
            message = "%s: waiting up to %.0f s to be sure that a run on another machine has died"
            logging.getLogger("jaxruin").warning(message, rivals[0].path.parent, LEASE_SECONDS)
            has_told = True


def _this_machine() -> str:
    """Equal only where process numbers mean the same. Containers may share a host's name."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks += [Path("/proc/sys/kernel/random/boot_id").read_text(), str(Path("/proc/self/ns/pid").readlink())]
    return f"{zlib.crc32(repr(marks).encode()):08x}"


def _birth_of(process: int) -> int:
    """In Linux's clock ticks. 0 if unknown, and -1 for a dead process that its parent has not yet collected."""
    try:
        fields = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()
        return -1 if fields[0] == b"Z" else int(fields[19])
    except (OSError, IndexError, ValueError):
        return 0
