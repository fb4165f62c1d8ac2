"""The jaxruin command. Exit codes: 0 done, 1 failed, 2 bad input."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click


class BadInput(click.ClickException):
    exit_code = 2


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="jaxruin")
def main() -> None:
    """Ruin probabilities, dividends and tax over grids of parameters."""


@main.command()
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
    with _failures_as_messages():
        use_every_core()
        job = read_job(job_file)
        solved = run_into(job, folder, overwrite=overwrite, progress=True)
        print_summary(folder)
    rows = job.grid.size
    earlier = f", {rows - solved:,} of them from an earlier run" if solved < rows else ""
    click.echo(f"{rows:,} {'row' if rows == 1 else 'rows'} in {out} after {time.monotonic() - started:.1f} s{earlier}")


@contextmanager
def _failures_as_messages() -> Iterator[None]:
    from jaxruin.batch import JobError

    resume = "Any finished rows are kept, and the same command without --overwrite resumes."
    # A scheduler announces pre-emption with SIGTERM. Taking it as Ctrl-C saves the rows that are not yet written.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except JobError as error:
        raise BadInput(str(error)) from None
    except KeyboardInterrupt:
        raise click.ClickException(f"interrupted. {resume}") from None
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has left
    except (OSError, MemoryError, RuntimeError) as error:
        raise click.ClickException(f"{str(error) or 'out of memory'}\n{resume}") from None
    finally:
        signal.signal(signal.SIGTERM, previous)
