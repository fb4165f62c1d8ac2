"""Gathers solved rows into parts, and writes each while the next is being solved."""

import time
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from jaxruin.batch.store import ResultFolder
from jaxruin.batch.tables import Columns, to_table

# The first bounds the memory, and the second the work that a kill can lose.
PART_BYTES = 16 << 20
PART_SECONDS = 5.0


def write_parts(steps: Iterable[Columns], folder: ResultFolder) -> None:
    """Store consecutive rows. If solving fails or is interrupted, those that are done are stored first."""
    gathered: list[Columns] = []
    writing: Future[None] | None = None

    def flush() -> None:
        nonlocal gathered, writing
        ready, gathered = gathered, []
        if writing:
            writing.result()  # raises if the disk is full, and keeps parts from queueing up in memory
        if ready:
            writing = writer.submit(lambda: folder.write_part(to_table(ready)))

    with ThreadPoolExecutor(1) as writer:
        size, deadline = 0, time.monotonic() + PART_SECONDS
        try:
            for step in steps:
                gathered.append(step)
                size += sum(column.nbytes for column in step.values())
                if size >= PART_BYTES or time.monotonic() >= deadline:
                    flush()
                    size, deadline = 0, time.monotonic() + PART_SECONDS
        finally:
            flush()
            if writing:
                writing.result()
