"""jaxruin devices."""

from contextlib import suppress

import click

from jaxruin.cli.failures import failures_as_messages


@click.command()
def devices() -> None:
    """List the devices that JAX sees, and check a known answer on each."""
    from jaxruin.batch.hardware.devices import INSTALL_ADVICE, find_devices, set_up_process
    from jaxruin.batch.hardware.granted import is_denied_gpus
    from jaxruin.batch.hardware.known_answer import GOOD_ENOUGH, known_answer_errors
    from jaxruin.batch.wording import show_bytes

    all_right = True
    with failures_as_messages():
        set_up_process("auto")
        preferred = find_devices("auto")
        groups = [preferred]
        if preferred[0].platform != "cpu":
            with suppress(RuntimeError):  # JAX_PLATFORMS may leave the CPU out
                groups.append(find_devices("cpu"))
        for group in groups:
            for device, error in zip(group, known_answer_errors(group), strict=True):
                memory = (device.memory_stats() or {}).get("bytes_limit")
                size = f", {show_bytes(memory)}" if memory else ""
                verdict = "ok" if error <= GOOD_ENOUGH else "WRONG"
                all_right &= verdict == "ok"
                click.echo(f"{device.platform}:{device.id} ({device.device_kind}{size}): {verdict}, error {error:.0e}")
    if preferred[0].platform == "cpu":
        click.echo("Slurm has granted this job no GPU." if is_denied_gpus() else f"JAX finds no GPU. {INSTALL_ADVICE}")
    if not all_right:
        raise click.ClickException("a device got a known ruin probability wrong; do not trust its results")
