"""What each task asks of Slurm, checked so that it stays one line of the batch script."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from jaxruin.batch.errors import JobError

# A task is requeued this long before its limit, and Slurm may send the signal a minute earlier still.
_WARNING_SECONDS = 60
_FEWEST_MINUTES = 5
_RESERVED = (
    *("array", "chdir", "error", "job-name", "nodes", "ntasks", "ntasks-per-node"),
    *("open-mode", "output", "signal", "test-only", "wait", "wrap", "parsable", "quiet", "clusters"),
)
# sbatch prefers these variables to the script. The others follow the option's name.
_VARIABLES = {
    "array": "SBATCH_ARRAY_INX",
    "mem": "SBATCH_MEM_PER_NODE",
    "time": "SBATCH_TIMELIMIT",
}


@dataclass(frozen=True)
class Resources:
    time: str = "60"
    partition: str | None = None
    account: str | None = None
    gpus: str | None = None
    cpus: int | None = None
    memory: str | None = None
    extra: Sequence[str] = ()

    def sbatch_options(self) -> dict[str, str | int]:
        """Long options and their values, which are True for a flag."""
        named = {
            "time": minutes_in(self.time),
            "partition": self.partition,
            "account": self.account,
            "gres": _gres(self.gpus),
            "cpus-per-task": self.cpus,
            "mem": _memory(self.memory),
        }
        options: dict[str, str | int] = {name: value for name, value in named.items() if value is not None}
        for text in self.extra:
            name, has_value, value = text.removeprefix("--").partition("=")
            name = name.replace("_", "-")
            if not re.fullmatch(r"[a-z][a-z-]+", name):
                raise JobError(f"--sbatch: {text!r} is not a long option of sbatch, as in qos=high or exclusive")
            # sbatch takes any unambiguous beginning of an option's name.
            if any(taken.startswith(name) for taken in (*_RESERVED, *options)):
                raise JobError(f"--sbatch: {name} is given twice, or is one of the options that jaxruin sets")
            options[name] = value if has_value else True
        for name, given in options.items():
            if isinstance(given, str):
                if not given or not given.isprintable():
                    raise JobError(f"{name}: {given!r} must be one line of text")
                options[name] = given.replace("\\", "\\\\")  # sbatch reads escapes even inside quotation marks
        if "no-requeue" not in options:
            options["requeue"] = True
        # B sends it to the batch script itself. Without srun there is no step to get it.
        return options | {"signal": f"B:USR2@{_WARNING_SECONDS}"}

    def overriding_variables(self) -> list[str]:
        """The variables of the environment that would silently win over these options."""
        names = (*_RESERVED, *self.sbatch_options())
        return [_VARIABLES.get(name, "SBATCH_" + name.upper().replace("-", "_")) for name in names]


def minutes_in(time: str) -> int:
    """Of a time limit in one of Slurm's forms, or in words such as 90m, 2h and 1d."""
    if match := re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?(m|min|h|d)", time):
        minutes = float(match[1]) * {"h": 60, "d": 1440}.get(match[2], 1)
    elif match := re.fullmatch(r"(?:(\d{1,6})-)?(\d{1,9}(?::\d\d?){0,2})", time):
        fields = [int(field) for field in match[2].split(":")]
        units = (60, 1, 1 / 60) if match[1] or len(fields) == 3 else (1, 1 / 60)
        minutes = 1440 * int(match[1] or 0) + sum(field * unit for field, unit in zip(fields, units, strict=False))
    else:
        raise JobError(f"--time: {time!r} is not minutes, HOURS:MINUTES:SECONDS, DAYS-HOURS, or as in 90m, 2h or 1d")
    if minutes < _FEWEST_MINUTES:
        raise JobError(
            f"--time: {time!r} is {minutes:.3g} minutes, and a task needs {_FEWEST_MINUTES} to do some work before it "
            "is requeued. Two hours are 2h or 2:00:00"
        )
    return math.ceil(minutes)


def _gres(gpus: str | None) -> str | None:
    if gpus in (None, "0"):
        return None
    if not re.fullmatch(r"([\w.-]+:)?[1-9]\d*", gpus):
        raise JobError(f"--gpus: {gpus!r} is not a number, or a type and a number as in a100:2")
    return f"gpu:{gpus}"


def _memory(memory: str | None) -> str | None:
    if memory is None:
        return None
    if not (match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([MGT])(?:I?B)?", memory.upper())):
        raise JobError(f"--memory: {memory!r} is not a size with its unit, as in 8G or 1500M")
    return f"{math.ceil(float(match[1]) * 1024 ** 'MGT'.index(match[2]))}M"
