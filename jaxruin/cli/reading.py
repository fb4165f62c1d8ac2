"""jaxruin show, export and report."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from jaxruin.cli.failures import failures_as_messages
from jaxruin.cli.own_code import import_option, own_code

_folder = click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
_where = click.option(
    "--where",
    "-w",
    multiple=True,
    metavar="FILTER",
    help="As in 'capital<=10', discount=0.03 or capital=0,5,10. Repeat it for more; all must hold.",
)
_columns = click.option("--columns", "-c", multiple=True, metavar="A,B", help="Only these columns.")
_overwrite = click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")


@click.command()
@_folder
@_where
@_columns
@click.option(
    "--rows",
    "-n",
    "most",
    default=40,
    show_default=True,
    type=click.IntRange(1, 10_000),
    metavar="N",
    help="The most rows to print.",
)
def show(folder: Path, where: tuple[str, ...], columns: tuple[str, ...], most: int) -> None:
    """Print the first rows of a result folder that pass the filters."""
    import pandas as pd

    from jaxruin.batch.reading.rows import FolderRows
    from jaxruin.batch.reading.selection import Selection
    from jaxruin.batch.wording import counted
    from jaxruin.report.cells import cells, usual_columns

    with _reading():
        selection = Selection(rows := FolderRows(folder), where, columns)
        names, table = selection.named or usual_columns(rows), selection.first(most)
        if len(table):
            click.echo(pd.DataFrame(cells(table, names, rows.answers), columns=names).to_string(index=False))
        passed = f"{selection.count:,} of {rows.stored:,} rows match" if where else counted(rows.stored, "row")
        cut = f"; these are the first {len(table):,}, and --rows shows more" if len(table) < selection.count else ""
        click.echo(passed + cut if selection.count else f"{passed}: {selection.describe_nearby()}")
    _warn(rows.describe_missing())


@click.command()
@_folder
@click.argument("file", metavar="FILE", type=click.Path(path_type=Path))
@_where
@_columns
@_overwrite
def export(folder: Path, file: Path, where: tuple[str, ...], columns: tuple[str, ...], overwrite: bool) -> None:
    """Write a result folder's rows to FILE, which ends in .csv or .xlsx. No row is ever cut off."""
    from jaxruin.batch.reading.rows import FolderRows
    from jaxruin.batch.reading.selection import Selection
    from jaxruin.batch.wording import counted
    from jaxruin.report import spreadsheets

    with _reading():
        selection = Selection(FolderRows(folder), where, columns)
        notes = spreadsheets.export(selection, file, overwrite=overwrite)
    click.echo(f"{counted(selection.count, 'row')} in {click.format_filename(file)}")
    _warn(*notes, selection.rows.describe_missing())


@click.command()
@_folder
@click.option("--out", metavar="FILE.html", type=click.Path(path_type=Path), help="By default DIR/_report.html.")
@_where
@click.option(
    "--claims",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Observed claims to draw against the job's law, or the job's own file of claims if it has moved.",
)
@click.option("--column", metavar="NAME", help="The column of --claims, or its position.")
@import_option
@_overwrite
def report(
    folder: Path,
    out: Path | None,
    where: tuple[str, ...],
    claims: Path | None,
    column: str | None,
    imports: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Write one HTML page for a reader who did not run the job: its answers, assumptions, claims and plots."""
    import jax

    from jaxruin.batch.hardware.devices import leave_gpus_alone
    from jaxruin.report.claims import ClaimsFile
    from jaxruin.report.page import DEFAULT_NAME, write_report

    if column is not None and claims is None:
        raise click.UsageError("--column names a column of --claims FILE, which was not given")
    if not jax.config.values["jax_platforms"]:
        leave_gpus_alone()
    out = out or folder / DEFAULT_NAME
    given = ClaimsFile(claims, int(column) if column and column.isdecimal() else column) if claims else None
    with _reading(), own_code(imports):
        lacking = write_report(folder, out, where, overwrite=overwrite, claims=given)
    click.echo(click.format_filename(out))
    _warn(*lacking)


@contextmanager
def _reading() -> Iterator[None]:
    """As for a run, but with nothing to resume."""
    with failures_as_messages():
        try:
            yield
        except BrokenPipeError:
            raise
        except (OSError, KeyboardInterrupt) as error:
            raise click.ClickException(f"{str(error) or 'interrupted'}; nothing was written") from None


def _warn(*notes: str) -> None:
    for note in filter(None, notes):
        click.echo(f"Warning: {note}", err=True)
