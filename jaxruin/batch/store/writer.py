"""Gathers solved rows into a few large parts, and stores them while the next are being solved."""

import time
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor

from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.tables import Columns, to_table

# These bound the memory, the work that a kill can lose, and the files of a slow run.
PART_BYTES = 16 << 20
SAVE_SECONDS = 20.0
PARTS_OF_A_SHARD = 8


def write_parts(steps: Iterable[Columns], folder: ResultFolder, shard: range) -> None:
    """Store consecutive rows of a shard. If solving fails or is interrupted, those that are done are stored first.

    Rows too few for a part go into a checkpoint, which the next one replaces. A part never changes, so a folder can be
    read while it is written.
    """
    gathered: list[Columns] = []
    writing: Future[None] | None = None

    def save(as_part: bool) -> None:
        nonlocal gathered, writing
        if writing:
            writing.result()  # raises if the disk is full, and keeps parts from queueing up in memory
        ready, gathered = gathered, [] if as_part else gathered.copy()
        if ready:
            write = folder.write_part if as_part else folder.write_checkpoint
            writing = writer.submit(lambda: write(to_table(ready)))

    # The first rows are shown at once, so that a mistake in a long job is seen early.
    enough = len(shard) / PARTS_OF_A_SHARD if folder.parts(shard) else 0
    with ThreadPoolExecutor(1) as writer:
        size, rows, deadline = 0, 0, time.monotonic() + SAVE_SECONDS
        try:
            for step in steps:
                gathered.append(step)
                size += sum(column.nbytes for column in step.values())
                rows += len(step["point"])
                if size >= PART_BYTES or time.monotonic() >= deadline:
                    save(as_part=size >= PART_BYTES or rows >= enough)
                    deadline = time.monotonic() + SAVE_SECONDS
                    if not gathered:
                        size, rows, enough = 0, 0, len(shard) / PARTS_OF_A_SHARD
        finally:
            save(as_part=True)
            if writing:
                writing.result()
