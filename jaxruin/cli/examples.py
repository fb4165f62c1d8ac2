"""jaxruin examples."""

import re
from itertools import takewhile
from pathlib import Path

import click

from jaxruin.cli.failures import BadInput, failures_as_messages

_PACKAGE = Path(__file__).parents[1]
# Inside the package once it is installed, and beside it in a checkout.
_JOBS = _PACKAGE / "jobs" if (_PACKAGE / "jobs").is_dir() else _PACKAGE.parent / "jobs"
_DATA_FILE = re.compile(r'\bfile\s*=\s*"([^"]+)"')


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option(
    "--to",
    "folder",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the copies go; by default, here. Without a NAME, every job is copied.",
)
def examples(names: tuple[str, ...], folder: Path | None) -> None:
    """List the shipped jobs, or copy the named ones with their data files."""
    from jaxruin.batch.errors import unknown

    jobs = {path.stem: path for path in sorted(_JOBS.glob("*.toml"))}
    if not names and folder is None:
        for name, path in jobs.items():
            click.echo(f"{name:{max(map(len, jobs))}}  {_first_sentence(path)}")
        click.echo("\nCopy one with: jaxruin examples NAME [--to DIR]")
        return
    with failures_as_messages():
        stems = [Path(name).name.removesuffix(".toml") for name in names] or list(jobs)
        for stem in stems:
            if stem not in jobs:
                raise unknown("job", stem, jobs, "examples")
        _copy([jobs[stem] for stem in stems], folder or Path())


def _first_sentence(job: Path) -> str:
    comments = takewhile(lambda line: line.startswith("# "), job.read_text(encoding="utf-8").splitlines())
    return re.split(r"(?<=\.) ", " ".join(line[2:] for line in comments))[0]


def _copy(jobs: list[Path], folder: Path) -> None:
    data = [_JOBS / name for job in jobs for name in _DATA_FILE.findall(job.read_text(encoding="utf-8"))]
    copies = {folder / source.name: source.read_bytes() for source in [*jobs, *data] if source.is_file()}
    for target, content in copies.items():
        if target.exists() and target.read_bytes() != content:
            raise BadInput(f"{target}: exists and differs, so nothing was copied; move it, or choose --to DIR")
    folder.mkdir(parents=True, exist_ok=True)
    for target, content in copies.items():
        target.write_bytes(content)
        click.echo(target)
