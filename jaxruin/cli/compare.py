"""jaxruin compare."""

import os
import platform
from importlib import metadata
from typing import TYPE_CHECKING

import click

from jaxruin.cli.failures import failures_as_messages

if TYPE_CHECKING:
    from jaxlib.xla_client import Device

_ROW = "{:<17}{:>7}{:>9}{:>9}{:>9}{:>9}{:>12}{:>9}  {}"
_SETTINGS = ("XLA_FLAGS", "XLA_PYTHON_CLIENT_PREALLOCATE", "XLA_CLIENT_MEM_FRACTION", "CUDA_VISIBLE_DEVICES")


@click.command()
@click.argument("names", metavar="[FAMILY]...", nargs=-1)
@click.option(
    "--device",
    default="gpu",
    show_default=True,
    type=click.Choice(["gpu", "cpu"], case_sensitive=False),
    help="What to check. With cpu the command is tried without a GPU.",
)
@click.option("--sets", metavar="N", type=click.IntRange(2, 100_000), help="The sets of parameters in each job.")
def compare(names: tuple[str, ...], device: str, sets: int | None) -> None:
    """Solve a job of each family of solvers on the GPU and on the CPU, compare and time them, and print a summary."""
    from jaxruin.batch.errors import unknown
    from jaxruin.batch.hardware.devices import find_devices, set_up_process
    from jaxruin.batch.hardware.families import FAMILIES

    with failures_as_messages():
        for name in names:
            if name not in FAMILIES:
                raise unknown("family", name, FAMILIES, "compare")
        set_up_process(device)
        _describe(find_devices(device), find_devices("cpu"))
        titles = ("family", "sets", "first s", "again s", "CPU s", "speed-up", "difference", "repeats", "verdict")
        click.echo(f"\n{_ROW.format(*titles)}")
        chosen = names or tuple(FAMILIES)
        try:
            failed = [name for name in chosen if not _check(name, device, sets or FAMILIES[name].sets)]
        except KeyboardInterrupt:
            raise click.ClickException("interrupted. To go on, name the families that are left") from None
    click.echo(f"\n{len(chosen) - len(failed)} of {len(chosen)} agree with the CPU. Please send back all of the above.")
    if failed:
        raise click.ClickException(f"do not trust this device with: {', '.join(failed)}")


def _describe(checked: list["Device"], cores: list["Device"]) -> None:
    from jaxruin.batch.wording import show_bytes

    packages = {f"{found.name} {found.version}" for found in metadata.distributions() if "jax" in (found.name or "")}
    memory = (checked[0].memory_stats() or {}).get("bytes_limit")
    click.echo(f"Python {platform.python_version()} on {platform.platform()}; {', '.join(sorted(packages))}")
    click.echo(
        f"Checked: {len(checked)} × {checked[0].device_kind}{f', {show_bytes(memory)}' if memory else ''} "
        f"({' '.join(checked[0].client.platform_version.split())}). Against: {len(cores)} × {cores[0].device_kind}"
    )
    click.echo(" ".join(f"{name}={os.environ[name]!r}" for name in _SETTINGS if name in os.environ))


def _check(name: str, device: str, sets: int) -> bool:
    from jaxruin.batch.execution.interrupts import stop_if_asked
    from jaxruin.batch.hardware.comparison import agreement, timed
    from jaxruin.batch.hardware.families import FAMILIES

    job = FAMILIES[name].job(sets)
    try:
        found, expected = timed(job, device), timed(job, "cpu")
    except Exception as error:  # the other families are still worth knowing about
        stop_if_asked()
        click.echo(_ROW.format(name, sets, *"-" * 6, f"FAILS: {type(error).__name__}: {error!s:.1000}"))
        return False
    difference, wrong, not_ok = agreement(found.table, expected.table)
    faults = {"differ by more than their errors": wrong, "are not ok": not_ok}
    verdict = "; ".join(f"{rows:,} of {len(found.table):,} rows {fault}" for fault, rows in faults.items() if rows)
    seconds = (f"{figure:.2f}" for figure in (found.first_seconds, found.seconds, expected.seconds))
    figures = (*seconds, f"{expected.seconds / found.seconds:.1f}", f"{difference:.0e}")
    click.echo(_ROW.format(name, sets, *figures, "yes" if found.repeats else "no", verdict or "ok"))
    return not verdict
