"""What runs on a node: `jaxruin run --shard I/N`, under a process that is free to answer Slurm's signals."""

import subprocess
import sys
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

from submitit.helpers import Checkpointable

from jaxruin.batch.errors import JobError
from jaxruin.batch.job import Job, read_job
from jaxruin.batch.manifest import Manifest


@dataclass(frozen=True)
class Request:
    """The arguments of `jaxruin run` that all shards share."""

    working_folder: Path
    job_file: Path
    out: Path
    settings: tuple[str, ...]
    shards: int
    device: str

    def read_job(self) -> Job:
        with chdir(self.working_folder):
            return read_job(self.job_file, self.settings)

    def command(self, index: int) -> list[str]:
        options = [f"--out={self.out}", f"--shard={index}/{self.shards}", f"--device={self.device}"]
        options += [f"--set={setting}" for setting in self.settings]
        # -P keeps a user's file in the working folder from standing in for a module.
        return [sys.executable, "-P", "-u", "-m", "jaxruin", "run", *options, "--", str(self.job_file)]


class ShardTask(Checkpointable):
    """The folder is its checkpoint, so submitit requeues it as it is."""

    def __init__(self, request: Request, submitted: Manifest) -> None:
        self.request, self.submitted = request, submitted

    def __call__(self, index: int) -> None:
        # The first task to start writes the manifest, and would write that of a job edited while it waited.
        if changes := Manifest.of(self.request.read_job()).changes_since(self.submitted):
            raise JobError(f"{self.request.job_file} has changed since it was submitted: {'; '.join(changes)}")
        # A requeue raises SystemExit here. Leaving the block waits while the run, on Slurm's SIGTERM, stores its rows.
        with subprocess.Popen(self.request.command(index), cwd=self.request.working_folder) as run:
            if code := run.wait():
                raise RuntimeError(f"shard {index}/{self.request.shards} ended with exit code {code}")
