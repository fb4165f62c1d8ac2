"""Shares of one job, for machines that write into the same folder. Nothing here starts a JAX backend."""

from jaxruin.batch.errors import JobError
from jaxruin.batch.spec.job import Job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.manifest import Manifest
from jaxruin.batch.store.parts import gaps_between, is_sound


def shard_range(rows: int, index: int, count: int) -> range:
    """The points of shard `index` of `count`, counted from 1. The shards differ in size by a row at most."""
    if not 1 <= index <= count:
        raise JobError(f"shard {index}/{count}: shards are counted from 1, so I/N needs 1 <= I <= N")
    return range(rows * (index - 1) // count, rows * index // count)


def missing_shards(job: Job, folder: ResultFolder, count: int) -> list[int]:
    """The shards with rows that no sound part holds. Raises `JobError` if the folder holds another job."""
    if not folder.holds(Manifest.of(job)):
        return list(range(1, count + 1))
    return shards_with(gaps_between(filter(is_sound, folder.parts()), range(job.grid.size)), job.grid.size, count)


def shards_with(gaps: list[range], rows: int, count: int) -> list[int]:
    """The shards that hold any of these points."""
    missing: set[int] = set()
    for gap in gaps:
        first, last = (-(-(point + 1) * count // rows) for point in (gap[0], gap[-1]))
        missing.update(index for index in range(first, last + 1) if shard_range(rows, index, count))
    return sorted(missing)
