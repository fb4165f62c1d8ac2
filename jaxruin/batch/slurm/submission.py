"""Sends the shards that a folder lacks and that are not in the queue already."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import pydantic

from jaxruin.atomic import write_atomically
from jaxruin.batch.errors import JobError
from jaxruin.batch.slurm.commands import ids_in_queue, require_slurm, send_array
from jaxruin.batch.slurm.resources import Resources
from jaxruin.batch.slurm.task import Request, shard_task
from jaxruin.batch.spec.imports import own_code
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.leases import Taken, hold
from jaxruin.batch.store.manifest import Manifest
from jaxruin.batch.store.shards import missing_shards

LOGS = "_slurm"  # Parquet readers pass over a name that starts with an underscore
_RECORD = "submitted.json"


class Record(pydantic.BaseModel):
    """What was sent from this folder. Progress is never taken from here, only which task is which shard."""

    job_name: str
    manifest: Manifest
    shards: int
    tasks: dict[str, int]


class Submission(NamedTuple):
    job_name: str
    sent: dict[str, int]  # Slurm's id of each task, and its shard
    queued: dict[str, int]
    finished: int


def submit(request: Request, resources: Resources, *, requeues: int, overwrite: bool) -> Submission:
    resources.sbatch_options()  # bad input must leave no trace
    job = read_job(request.job_file, request.settings)
    if request.shards > job.grid.size:
        raise JobError(f"--shards: {request.shards:,} is more than the job's {job.grid.size:,} rows")
    for name, own in own_code(job):
        if not request.imports or own.__module__ == "__main__":
            raise JobError(f"{name} is your own, and the tasks would not know it. Name its file with --import FILE.py")
    require_slurm()
    manifest, folder, logs = Manifest.of(job), ResultFolder(request.out), request.out / LOGS
    with _locked(logs):
        # The queue is read before the folder, so that a task that ends between the two is not sent again.
        earlier = submitted_from(request.out)
        name = earlier.job_name if earlier else f"jaxruin-{uuid.uuid4().hex[:8]}"
        queued = {}
        if earlier:
            live = ids_in_queue(name)
            queued = {task: index for task, index in earlier.tasks.items() if task in live}
            conflicts = manifest.changes_since(earlier.manifest) + ["--overwrite was given"] * overwrite
            if earlier.shards != request.shards:
                conflicts.append(f"--shards was {earlier.shards} and is now {request.shards}")
            if queued and conflicts:
                raise JobError(
                    f"{request.out}: {len(queued)} of its tasks are still in the queue, and {'; '.join(conflicts)}. "
                    f"Wait for them, or stop them with: scancel --name={name}"
                )
        if overwrite:
            folder.clear()
        missing = missing_shards(job, folder, request.shards)
        if not missing:  # or else the tasks write it
            folder.write_wording(job.wording)
        sent = {}
        if wanted := sorted(set(missing).difference(queued.values())):
            ids = send_array(shard_task(request, manifest), wanted, name, logs, resources, requeues)
            sent = dict(zip(ids, wanted, strict=True))
            record = Record(job_name=name, manifest=manifest, shards=request.shards, tasks=queued | sent)
            write_atomically(logs / _RECORD, record.model_dump_json(indent=2).encode(), f"{_RECORD}.tmp")
    waiting = {task: index for task, index in queued.items() if index in missing}
    return Submission(name, sent, waiting, request.shards - len(missing))


@contextmanager
def _locked(logs: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            logs.mkdir(parents=True, exist_ok=True)
            held.enter_context(hold(logs, "submit"))
        except Taken:
            raise JobError(f"{logs.parent}: another `jaxruin submit` is at work on this folder") from None
        except OSError as error:
            raise JobError(f"{logs.parent}: cannot be used as the result folder: {error.strerror}") from None
        yield


def submitted_from(folder: Path) -> Record | None:
    path = folder / LOGS / _RECORD
    try:
        return Record.model_validate_json(path.read_bytes()) if path.exists() else None
    except ValueError:
        raise JobError(f"{path}: is damaged; remove it once squeue shows none of this folder's tasks") from None
