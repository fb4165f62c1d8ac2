"""jaxruin status."""

from pathlib import Path

import click

from jaxruin.cli.failures import failures_as_messages

_MOST_LISTED = 8


@click.command()
@click.argument("path", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--shards", metavar="N", type=click.IntRange(1, 10**6), help="Say which of N shards are unfinished.")
def status(path: Path, shards: int | None) -> None:
    """Say how far a result folder is, and check its parts. It may be running."""
    from jaxruin.batch.slurm.submission import submitted_from
    from jaxruin.batch.store.folder import ResultFolder
    from jaxruin.batch.store.parts import gaps_between, is_sound, well_placed
    from jaxruin.batch.store.shards import shards_with
    from jaxruin.batch.store.tables import describe_counts
    from jaxruin.batch.wording import counted

    folder = ResultFolder(path)
    with failures_as_messages():
        if not folder.is_started and (record := submitted_from(path)):
            click.echo(
                f"{path}: submitted, and no task has started. See the queue with: squeue --name={record.job_name}"
            )
            return
        manifest, running, parts = folder.manifest(), folder.claimed(), folder.parts()
        sound = well_placed(filter(is_sound, parts), manifest.rows)
        damaged = sorted(part.path.name for part in set(parts).difference(sound))
        counts, checkpoints = folder.status_counts(parts=sound), folder.checkpoints()
    rows = manifest.rows
    gaps = gaps_between(sound, range(rows))
    done = rows - sum(map(len, gaps))
    state = "running" if running else "unfinished" if gaps or damaged else "complete"
    click.echo(f"{path}: {state}, {done:,} of {counted(rows, 'row')} ({100 * done // rows}%)")
    unsaved = gaps_between(sorted(sound + checkpoints, key=lambda part: part.points.start), range(rows))
    if saved := rows - done - sum(map(len, unsaved)):
        click.echo(f"{saved:,} more are solved and in checkpoints, on their way into parts")
    click.echo(f"started {manifest.created} on {manifest.device.count} × {manifest.device.kind}")
    if manifest.axes:
        click.echo("axes: " + ", ".join(f"{axis.name} ({axis.size:,})" for axis in manifest.axes))
    for quantity, count in counts.items():
        click.echo(f"{quantity}: {describe_counts(count)}")
    _list("missing points", [_span(gap) for gap in gaps])
    _list("points that live runs have claimed", [_span(points) for points in running])
    _list("damaged parts", damaged)
    if shards:
        _list(f"unfinished shards of {shards}", list(map(str, shards_with(gaps, rows, shards))), most=shards)
    if state == "unfinished":
        click.echo("The command that started it resumes it, without --overwrite.")


def _span(points: range) -> str:
    return f"{points[0]:,} to {points[-1]:,}"


def _list(title: str, items: list[str], most: int = _MOST_LISTED) -> None:
    if items:
        more = f" and {len(items) - most:,} more" if len(items) > most else ""
        click.echo(f"{title}: {'; '.join(items[:most])}{more}")
