"""The share of a machine that this process has been given, which may be less than it can reach."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# The first is set only with --cpus-per-task.
CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
_GPU_LISTS = ("SLURM_JOB_GPUS", "SLURM_STEP_GPUS")
_GPU_COUNTS = ("SLURM_GPUS_ON_NODE", "SLURM_SHARDS_ON_NODE")
GPU_VARIABLES = (*_GPU_LISTS, *_GPU_COUNTS)
_PROCESS = Path("/proc/self")


def reachable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_cores() -> int:
    """The least of the affinity, Slurm's grant, and the quotas of a container or of a login node's users."""
    return min([reachable_cores(), *filter(None, map(_count, CORE_VARIABLES)), *_quotas()])


def is_denied_gpus() -> bool:
    """In a Slurm job without GPUs. Unless the cluster constrains devices, it can still open those of others' jobs."""
    has_some = any(map(os.environ.get, _GPU_LISTS)) or any(map(_count, _GPU_COUNTS))
    return "SLURM_JOB_ID" in os.environ and not has_some


def _count(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _quotas() -> Iterator[int]:
    for folder in _control_groups():
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no quota is "max" or -1
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def _control_groups() -> Iterator[Path]:
    """The folders of this process's groups for the CPU, and of those above them, whose quotas hold too."""
    with suppress(OSError, ValueError):
        lines = (line.split(":", 2) for line in (_PROCESS / "cgroup").read_text().splitlines())
        groups = {name: PurePosixPath(path) for _, names, path in lines for name in names.split(",")}
        for line in (_PROCESS / "mountinfo").read_text().splitlines():
            _, _, _, root, mounted_at, *_, kind, _, options = line.split(" ")
            if kind == "cgroup2" or (kind == "cgroup" and "cpu" in options.split(",")):
                group = groups.get("" if kind == "cgroup2" else "cpu", PurePosixPath(root))
                inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                yield from (Path(mounted_at, folder) for folder in (inside, *inside.parents))
