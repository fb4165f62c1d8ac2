"""JAX's settings for a job's devices."""

import os
from contextlib import suppress

import jax
from jaxlib.xla_client import Device

from jaxruin.batch.errors import JobError, unknown
from jaxruin.batch.hardware.granted import available_cores, is_denied_gpus, reachable_cores

DEVICE_CHOICES = ("auto", "cpu", "gpu")
INSTALL_ADVICE = (
    "On a machine with an NVIDIA GPU, install the cuda extra: pip install '.[cuda]' in jaxruin's folder, "
    "or '.[cuda13]' for CUDA 13."
)
_MEMORY_FRACTIONS = ("XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION")


def find_devices(choice: str) -> list[Device]:
    """This machine's devices of one kind. "auto" is the GPUs if JAX has any, unless Slurm has granted none."""
    if choice not in DEVICE_CHOICES:
        raise unknown("device", choice, DEVICE_CHOICES, "device")
    choice = _within_grant(choice)
    try:
        return jax.local_devices(backend=None if choice == "auto" else choice)
    except RuntimeError as error:
        if choice != "gpu":
            raise
        hidden = [name for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES") if name in os.environ]
        raise JobError(
            f"a GPU was asked for, and JAX finds none. {INSTALL_ADVICE} Otherwise use --device cpu."
            + "".join(f" {name} is set to {os.environ[name]!r}." for name in hidden)
            + f"\nJAX says: {error}"
        ) from None


def _within_grant(choice: str) -> str:
    """JAX_PLATFORMS may leave the CPU out, which asks for the GPUs as plainly as --device does."""
    has_cpu = "cpu" in (jax.config.values["jax_platforms"] or "cpu").split(",")
    return "cpu" if choice == "auto" and is_denied_gpus() and has_cpu else choice


def set_up_process(choice: str) -> None:
    """Before JAX starts, and so before a user's code is imported. This holds for the process: only the CLI may."""
    use_every_core()
    if _within_grant(choice) == "cpu":
        leave_gpus_alone()
    # JAX would take three quarters of each GPU at once, and leave too little for a second shard.
    if not any(name in os.environ for name in _MEMORY_FRACTIONS):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def leave_gpus_alone() -> None:
    """Keep JAX from opening the GPUs, which may be another user's. This holds for the process: only the CLI may."""
    jax.config.update("jax_platforms", "cpu")


def use_every_core() -> None:
    """Make each core a device, unless the user has chosen a count. This holds for the process: only the CLI may."""
    if available_cores() < reachable_cores() and "NPROC" not in os.environ:
        os.environ.setdefault("PJRT_NPROC", str(available_cores()))  # the size of XLA's pools of threads
    if "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.environ.get("XLA_FLAGS", ""):
        return
    with suppress(RuntimeError):  # JAX has started, and the count is fixed
        jax.config.update("jax_num_cpu_devices", available_cores())
