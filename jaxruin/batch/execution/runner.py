"""Running a job, into memory or into a folder."""

import os
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from jaxruin.batch.execution.executor import local_executor
from jaxruin.batch.execution.interrupts import stop_if_asked
from jaxruin.batch.execution.plan import left_out
from jaxruin.batch.execution.progress import Advance, show_progress
from jaxruin.batch.spec.job import Job, read_job
from jaxruin.batch.spec.source import JobSource
from jaxruin.batch.store.folder import ResultFolder, load
from jaxruin.batch.store.tables import Columns, count_statuses, describe_counts, to_table
from jaxruin.batch.store.writer import write_parts
from jaxruin.compilation.notice import announced
from jaxruin.result import ResultWarning

if TYPE_CHECKING:
    import pandas as pd


def run(
    job: JobSource,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    device: str = "auto",
) -> "pd.DataFrame":
    """Solve a job: some quantities at every point of a grid of parameters. Warns if any status is not "ok".

    Args:
        job: The path of a TOML job file, or a dict of the same tables. A list or a range in place of a number is an
            axis of the grid.
        out: A folder to store the results in. An unfinished one is resumed.
        overwrite: Replace the results in `out`, even if they are another job's.
        progress: Show progress on standard error.
        device: "cpu", "gpu", or "auto" for the GPUs if JAX has any, unless Slurm has granted none.

    Returns:
        One row for each point, with a column for each axis, and NAME, NAME_error and NAME_status for each quantity.

    Raises:
        JobError: For a bad job, data file or folder.

    Examples:
        >>> import jaxruin
        >>> model = {"claims": {"law": "exponential", "rate": 1}, "claim_rate": 1, "loading": 0.25}
        >>> table = jaxruin.run({"model": model, "compute": {"quantities": ["ruin_probability"], "capital": [0, 5]}})
        >>> table[["capital", "ruin_probability", "ruin_probability_status"]].round(4)
           capital  ruin_probability ruin_probability_status
        0      0.0            0.8000                      ok
        1      5.0            0.2943                      ok
    """
    checked = read_job(job)
    if note := left_out(checked).get("grace"):
        warnings.warn(f"{note}, for which ruin comes as soon as the surplus is below zero", stacklevel=2)
    if out is None:
        with local_executor(checked, device) as executor, show_progress(0, checked.grid.size, progress) as advance:
            table = to_table(list(_counted(executor.solve(range(checked.grid.size)), advance)))
        frame, counts = table.to_pandas(), count_statuses(table)
    else:
        folder = ResultFolder(out)
        run_into(checked, folder, overwrite=overwrite, progress=progress, device=device)
        frame, counts = load(out), folder.status_counts()
    if doubtful := [f"{name} has {describe_counts(count)}" for name, count in counts.items() if set(count) != {"ok"}]:
        warnings.warn(f"not every result is ok: {'; '.join(doubtful)}", ResultWarning, stacklevel=2)
    return frame


def run_into(
    job: Job,
    folder: ResultFolder,
    *,
    overwrite: bool,
    progress: bool,
    device: str = "auto",
    points: range | None = None,
) -> int:
    """Solve what the folder lacks of these points (by default all), a part at a time. Returns the rows solved."""
    from jaxruin.batch.store.manifest import Manifest

    points = range(job.grid.size) if points is None else points
    with local_executor(job, device) as executor:
        manifest = Manifest.of(job, executor.devices)
        if points and (overwrite or not folder.path.exists()):
            with announced("preparing the job"):
                executor.prepare(points.start)  # a job that cannot be traced must leave the folder as it was
        with folder.claimed_for(manifest, overwrite, points):
            if manifest.own_code and folder.manifest().own_code is None:
                warnings.warn(
                    f"{folder.path} does not record the code of {' and '.join(manifest.own_code)}. If that has changed "
                    "since its rows were solved, use --overwrite (overwrite=True in Python)",
                    stacklevel=3,
                )
            if points:
                folder.write_wording(job.wording, points.start)
            gaps = folder.missing(points)
            missing = sum(map(len, gaps))
            with show_progress(len(points) - missing, len(points), progress) as advance:
                for gap in gaps:
                    write_parts(_counted(executor.solve(gap), advance), folder, points)
    return missing


def _counted(steps: Iterable[Columns], advance: Advance) -> Iterator[Columns]:
    for step in steps:
        yield step
        advance(len(step["point"]))
        stop_if_asked()
