"""What runs on a node: `jaxruin run --shard I/N`, under a small process that is free to answer Slurm's signals."""

import os
import pickle
import runpy
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from submitit.helpers import Checkpointable

from jaxruin.batch.errors import JobError
from jaxruin.batch.hardware.devices import set_up_process
from jaxruin.batch.spec.imports import import_own
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.manifest import Manifest


@dataclass(frozen=True)
class Request:
    """The arguments of `jaxruin run` that all shards share."""

    job_file: Path
    out: Path
    settings: tuple[str, ...]
    shards: int
    device: str
    imports: tuple[str, ...] = ()

    def arguments(self, index: int) -> list[str]:
        options = [f"--out={self.out}", f"--shard={index}/{self.shards}", f"--device={self.device}"]
        options += [f"--import={name}" for name in self.imports]
        return ["run", *options, *(f"--set={setting}" for setting in self.settings), "--", os.fspath(self.job_file)]


def shard_task(request: Request, submitted: Manifest) -> Callable[[int], None]:
    # -P keeps a user's file in the working folder from standing in for a module.
    command = [sys.executable, "-P", "-u", "-c", f"from {__name__} import run_shard; run_shard()"]
    order, working_folder = pickle.dumps((request, submitted)), os.fspath(Path.cwd())

    # A local class is pickled whole, which spares the waiting process the time and memory of importing JAX.
    class Supervisor(Checkpointable):
        """The folder is its checkpoint, so submitit requeues it as it is."""

        def __call__(self, index: int) -> None:
            # A requeue raises SystemExit here. Leaving the block waits while the run, on SIGTERM, stores its rows.
            with subprocess.Popen([*command, str(index)], stdin=subprocess.PIPE, cwd=working_folder) as run:
                run.communicate(order)
            if run.returncode:
                raise RuntimeError(f"shard {index} ended with exit code {run.returncode}")

    return Supervisor()


def run_shard() -> None:
    request, submitted = pickle.load(sys.stdin.buffer)
    set_up_process(request.device)
    try:
        import_own(request.imports)
        now = Manifest.of(read_job(request.job_file, request.settings))
    except JobError as error:
        sys.exit(f"Error: {error}")
    # The first task to start writes the manifest, and would write that of a job edited while it waited.
    if changes := now.changes_since(submitted):
        sys.exit(f"Error: {request.job_file} has changed since it was submitted: {'; '.join(changes)}")
    sys.argv[1:] = request.arguments(int(sys.argv[1]))
    runpy.run_module("jaxruin", run_name="__main__")
