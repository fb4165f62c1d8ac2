"""jaxruin run."""

import gc
import re
import time
from pathlib import Path

import click

from jaxruin.cli.failures import failures_as_messages
from jaxruin.cli.own_code import import_option, own_code


def _parse_shard(context: click.Context, parameter: click.Parameter, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,12})\s*/\s*(\d{1,12})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter(f"{text!r} is not I/N with I from 1 to N, as in 2/8")
    return int(match[1]), int(match[2])


@click.command()
@click.argument("job_file", metavar="JOB.toml", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help="The result folder.")
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a key of the job, as in model.loading=0.2 or 'capital=[0, 10]'. No VALUE removes it. Repeatable.",
)
@import_option
@click.option("--dry-run", is_flag=True, help="Check the job, give its engines and size, and stop. --out is optional.")
@click.option("--overwrite", is_flag=True, help="Start afresh. Only jaxruin's own files in DIR are removed.")
@click.option(
    "--shard",
    default="1/1",
    metavar="I/N",
    callback=_parse_shard,
    help="Solve share I of N, from 1. The shares may run at once into one folder.",
)
@click.option(
    "--device",
    default="auto",
    type=click.Choice(["auto", "cpu", "gpu"], case_sensitive=False),
    help="Where to solve. auto takes the GPUs if JAX has any and Slurm has not withheld them, and else every core.",
)
def run(
    job_file: Path,
    out: Path | None,
    settings: tuple[str, ...],
    imports: tuple[str, ...],
    dry_run: bool,
    overwrite: bool,
    shard: tuple[int, int],
    device: str,
) -> None:
    """Solve a job and store its results as Parquet. The same command resumes an unfinished folder."""
    from jaxruin.batch.execution.plan import left_out
    from jaxruin.batch.execution.runner import run_into
    from jaxruin.batch.execution.summary import print_summary
    from jaxruin.batch.hardware.devices import leave_gpus_alone, set_up_process
    from jaxruin.batch.spec.job import read_job
    from jaxruin.batch.store.folder import ResultFolder
    from jaxruin.batch.store.shards import shard_range
    from jaxruin.batch.wording import counted

    if dry_run:
        if imports:
            leave_gpus_alone()  # the user's code may start JAX
        with failures_as_messages(), own_code(imports):
            _describe(job_file, settings, None if overwrite else out, shard)
        return
    if out is None:
        raise click.UsageError("Missing option '--out'.")
    started = time.monotonic()
    # Tracing makes millions of objects that live on, and the collector would walk them again and again.
    gc.set_threshold(200_000, 30, 30)
    folder = ResultFolder(out)
    with failures_as_messages():
        set_up_process(device)
        with own_code(imports):
            job = read_job(job_file, settings)
        points = shard_range(job.grid.size, *shard)
        solved = run_into(job, folder, overwrite=overwrite, progress=True, device=device, points=points)
        if points:
            print_summary(folder, points)
        lacking = sum(map(len, folder.missing(range(job.grid.size))))
    for note in left_out(job).values():
        click.echo(note)
    rows = len(points)
    earlier = f", {rows - solved:,} of them from an earlier run" if solved < rows else ""
    click.echo(f"{counted(rows, 'row')} in {out} after {time.monotonic() - started:.1f} s{earlier}")
    if shard[1] > 1:
        rest = f"The others have {lacking:,} of {job.grid.size:,} rows to go." if lacking else "The job is complete."
        click.echo(f"Shard {shard[0]} of {shard[1]} is done. {rest}")


def _describe(job_file: Path, settings: tuple[str, ...], out: Path | None, shard: tuple[int, int]) -> None:
    from jaxruin.batch.execution.plan import describe_plan
    from jaxruin.batch.spec.job import read_job
    from jaxruin.batch.store.folder import ResultFolder
    from jaxruin.batch.store.manifest import Manifest
    from jaxruin.batch.store.shards import shard_range
    from jaxruin.batch.wording import counted

    job = read_job(job_file, settings)
    click.echo("\n".join(describe_plan(job)))
    points = shard_range(job.grid.size, *shard)
    if shard[1] > 1:
        click.echo(f"shard {shard[0]} of {shard[1]}: {counted(len(points), 'row')}")
    if out is not None and (folder := ResultFolder(out)).holds(Manifest.of(job)):
        click.echo(f"{out}: {counted(sum(map(len, folder.missing(points))), 'row')} to go")
