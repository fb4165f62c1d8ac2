"""jaxruin submit."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from jaxruin.cli.failures import failures_as_messages
from jaxruin.cli.own_code import import_option, own_code


@click.command()
@click.argument("job_file", metavar="JOB.toml", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--out", required=True, metavar="DIR", type=click.Path(path_type=Path), help="A folder the nodes share.")
@click.option("--shards", required=True, metavar="N", type=click.IntRange(1, 100_000), help="The number of tasks.")
@click.option("--partition", metavar="NAME", help="Slurm's partition.")
@click.option("--account", metavar="NAME", help="The account to charge.")
@click.option("--gpus", metavar="[TYPE:]N", help="GPUs for each task. It then fails if JAX finds none.")
@click.option("--cpus", metavar="N", type=click.IntRange(1), help="Cores for each task.")
@click.option("--memory", "--mem", metavar="SIZE", help="Memory for each task, as in 8G.")
@click.option("--time", default="1h", show_default=True, help="Each task's time limit, as in 90m, 2h or 1-12:00:00.")
@click.option("--sbatch", "extra", multiple=True, metavar="OPTION[=VALUE]", help="A further long option of sbatch.")
@click.option(
    "--requeues",
    default=10,
    show_default=True,
    metavar="N",
    type=click.IntRange(0),
    help="How often a task that runs out of time goes back into the queue.",
)
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a key of the job, as for run.")
@import_option
@click.option(
    "--device",
    type=click.Choice(["auto", "cpu", "gpu"], case_sensitive=False),
    help="As for run. By default gpu with --gpus, and else auto, which takes only GPUs that Slurm has granted.",
)
@click.option("--overwrite", is_flag=True, help="Start afresh. Only jaxruin's results in DIR are removed.")
def submit(
    job_file: Path,
    out: Path,
    shards: int,
    requeues: int,
    settings: tuple[str, ...],
    imports: tuple[str, ...],
    device: str | None,
    overwrite: bool,
    **asked: Any,
) -> None:
    """Send a job to Slurm as an array of shards. A second call sends only those that are missing and not queued."""
    from jaxruin.batch.hardware.devices import leave_gpus_alone
    from jaxruin.batch.slurm import submission
    from jaxruin.batch.slurm.resources import Resources
    from jaxruin.batch.slurm.task import Request

    if imports:
        leave_gpus_alone()  # the user's code may start JAX
    device = device or ("auto" if asked["gpus"] in (None, "0") else "gpu")
    with failures_as_messages(), own_code(imports):
        request = Request(job_file, out, settings, shards, device, imports)
        done = submission.submit(request, Resources(**asked), requeues=requeues, overwrite=overwrite)
    if done.finished == shards:
        click.echo(f"Every shard is finished in {out}. Nothing was sent.")
        return
    if done.finished:
        click.echo(f"Finished: {done.finished:,} of {shards:,} shards")
    for state, tasks in (("Still in the queue", done.queued), ("Sent", done.sent)):
        for job, group in groupby(tasks.items(), key=lambda task: task[0].partition("_")[0]):
            click.echo(f"{state}: {_listed(index for _, index in group)} of {shards:,}, as job {job}")
    click.echo(f"Logs are in {out / submission.LOGS}. See the queue with: squeue --name={done.job_name}")


def _listed(indices: Iterable[int]) -> str:
    runs = [[index for _, index in run] for _, run in groupby(enumerate(indices), key=lambda pair: pair[1] - pair[0])]
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"shard {text}" if text.isdigit() else f"shards {text}"
