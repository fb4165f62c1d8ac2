"""Slurm's two commands that jaxruin needs: sbatch, through submitit, and squeue."""

import io
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stderr
from pathlib import Path

import submitit
from submitit.core.utils import FailedJobError, FailedSubmissionError

from jaxruin.batch.errors import JobError
from jaxruin.batch.hardware.granted import CORE_VARIABLES, GPU_VARIABLES
from jaxruin.batch.slurm.resources import Resources

# submitit and Slurm expand % in a path, and a line break would end an #SBATCH line. Under this name the folder of
# logs, which is the working folder of sbatch and so of the task, needs no place in the script. The path of the
# log reaches sbatch through its environment.
_WORKING_FOLDER = "/proc/self/cwd"
_SQUEUE_SECONDS = 120


def require_slurm() -> None:
    for command in ("sbatch", "squeue", "srun"):
        if shutil.which(command) is None:
            raise JobError(
                f"Slurm's {command} is not on PATH. Submit from a login node, or start `jaxruin run --shard I/N` "
                "with another scheduler"
            )


def ids_in_queue(name: str) -> set[str]:
    """Of the waiting and running tasks with this job name."""
    command = ["squeue", "--noheader", "--all", "--array", "--format=%i", f"--name={name}"]
    # These variables are filters, and a task that they hid would be sent twice.
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SQUEUE_")}
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=_SQUEUE_SECONDS)
    except subprocess.TimeoutExpired:
        raise RuntimeError(f"squeue did not answer in {_SQUEUE_SECONDS} s, so nothing was sent") from None
    if done.returncode:
        raise RuntimeError(f"squeue failed, so nothing was sent: {done.stderr.strip()}")
    return set(done.stdout.split())


def send_array(
    task: Callable[[int], None], indices: Sequence[int], name: str, logs: Path, resources: Resources, requeues: int
) -> list[str]:
    """Queue `task(index)` for each index, and return Slurm's ids."""
    options = resources.sbatch_options()
    # Of a job that submit itself runs in. A task that Slurm does not give them would take them for its own.
    inherited = ("SLURM_ARRAY_JOB_ID", "SLURM_ARRAY_TASK_ID", *CORE_VARIABLES, *GPU_VARIABLES)
    output = _log_pattern(logs.resolve(), "%A_%a.log" if len(indices) > 1 else "%j.log")
    with chdir(logs), _environment([*resources.overriding_variables(), *inherited], SBATCH_OUTPUT=output):
        python = f"exec {shlex.quote(sys.executable)}"
        executor = submitit.SlurmExecutor(_WORKING_FOLDER, max_num_timeout=requeues, python=python)
        executor.update_parameters(
            job_name=name,
            time=options["time"],
            array_parallelism=len(indices),
            wckey=None,
            use_srun=False,
            stderr_to_stdout=True,
            additional_parameters=options | {"output": "%j.log"},
        )
        try:
            with redirect_stderr(io.StringIO()):  # submitit prints the message that it also raises
                return [job.job_id for job in executor.map_array(task, indices)]
        except (FailedJobError, FailedSubmissionError) as error:
            raise RuntimeError(f"Slurm did not take the job: {error}") from None
        finally:
            for leftover in [*Path().glob(".submission_file_*.sh"), *Path().glob("[0-9a-f]" * 32 + ".pkl")]:
                leftover.unlink()


def _log_pattern(folder: Path, name: str) -> str:
    if "\\" in str(folder):  # Slurm then expands nothing, so the tasks share a log
        return str(folder / "tasks.log").replace("\\", "\\\\")
    return f"{str(folder).replace('%', '%%')}/{name}"


@contextmanager
def _environment(without: Iterable[str], **added: str) -> Iterator[None]:
    """submitit gives sbatch this process's environment."""
    before = dict(os.environ)
    try:
        for name in without:
            os.environ.pop(name, None)
        os.environ.update(added)
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)
        os.environ.update(before)
