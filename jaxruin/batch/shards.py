"""Shares of one job, for machines that write into the same folder. Nothing here starts a JAX backend."""

from jaxruin.batch.errors import JobError
from jaxruin.batch.job import Job
from jaxruin.batch.manifest import Manifest
from jaxruin.batch.store import ResultFolder, gaps_between, read_part


def shard_range(rows: int, index: int, count: int) -> range:
    """The points of shard `index` of `count`, counted from 1. The shards differ in size by a row at most."""
    if not 1 <= index <= count:
        raise JobError(f"shard {index}/{count}: shards are counted from 1, so I/N needs 1 <= I <= N")
    return range(rows * (index - 1) // count, rows * index // count)


def missing_shards(job: Job, folder: ResultFolder, count: int) -> list[int]:
    """The shards with rows that no sound part holds. Raises `JobError` if the folder holds another job."""
    rows = job.grid.size
    shards = range(1, count + 1)
    if not folder.holds(Manifest.of(job)):
        return list(shards)
    sound = [part for part in folder.parts() if read_part(part) is not None]
    missing: set[int] = set()
    for gap in gaps_between(sound, range(rows)):
        first, last = (-(-(point + 1) * count // rows) for point in (gap[0], gap[-1]))
        missing.update(index for index in range(first, last + 1) if shard_range(rows, index, count))
    return sorted(missing)
