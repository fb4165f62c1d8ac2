"""jaxruin run."""

import time
from pathlib import Path

import click

from jaxruin.cli.failures import failures_as_messages


@click.command()
@click.argument("job_file", metavar="JOB.toml", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--out", required=True, metavar="DIR", type=click.Path(path_type=Path), help="The result folder.")
@click.option("--overwrite", is_flag=True, help="Start afresh. Only jaxruin's own files in DIR are removed.")
def run(job_file: Path, out: Path, overwrite: bool) -> None:
    """Solve a job and store its results as Parquet. The same command resumes an unfinished folder."""
    from jaxruin.batch.devices import use_every_core
    from jaxruin.batch.job import read_job
    from jaxruin.batch.runner import run_into
    from jaxruin.batch.store import ResultFolder
    from jaxruin.batch.summary import print_summary

    started = time.monotonic()
    folder = ResultFolder(out)
    with failures_as_messages():
        use_every_core()
        job = read_job(job_file)
        solved = run_into(job, folder, overwrite=overwrite, progress=True)
        print_summary(folder)
    rows = job.grid.size
    earlier = f", {rows - solved:,} of them from an earlier run" if solved < rows else ""
    click.echo(f"{rows:,} {'row' if rows == 1 else 'rows'} in {out} after {time.monotonic() - started:.1f} s{earlier}")
