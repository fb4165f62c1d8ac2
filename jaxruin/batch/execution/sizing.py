"""How many solves go into one call, judged from the traced function, and on a GPU checked once it is compiled."""

from typing import NamedTuple, Protocol

from jaxlib.xla_client import Device

from jaxruin.compilation.cost import Cost
from jaxruin.solvers.tracing.compiling import OLDER_EMITTERS, UNOPTIMISED

# A CPU is fastest while a call's arrays stay near its cache. A GPU needs wide calls and has the memory for them.
_CPU_BYTES = 16 << 20
_SHARE_OF_GPU_MEMORY = 8
_UNKNOWN_GPU_MEMORY = 8 << 30
# Bytes of intermediate results per call: about a tenth of a second, so that progress shows and little can be lost.
_CPU_WORK = 1 << 30
_GPU_WORK = 1 << 37
# Simulated paths per call: a few seconds.
_CPU_PATHS = 1 << 19
_GPU_PATHS = 1 << 25
_CPU_WIDEST = 1 << 11
_GPU_WIDEST = 1 << 16
# A call costs the host some milliseconds, so it holds several rounds of what fits into memory.
_MOST_ROUNDS = 8
_ARRAYS_ALIVE = 8
# The answers of a call come to the host, where several calls' are held at once.
_MOST_OUTPUT_BYTES = 128 << 20
_MOST_BRIEF_SOLVES = 16


class MemoryAnalysis(Protocol):
    argument_size_in_bytes: int
    output_size_in_bytes: int
    temp_size_in_bytes: int


class Share(NamedTuple):
    """A device's part of a call: `solves`, of which it works on `at_once` side by side."""

    solves: int
    at_once: int


def share_of_device(cost: Cost, device: Device, most: int) -> Share:
    """Powers of two, so that jobs of similar size share their entries in the compilation cache."""
    if device.platform == "cpu":
        memory, work, widest = _CPU_BYTES, _CPU_WORK, _CPU_WIDEST
        # A call that takes hundreds of prepared arrays costs the host more.
        work *= 4 if cost.shared > _CPU_BYTES else 1
    else:
        memory, work, widest = _memory_of(device) // _SHARE_OF_GPU_MEMORY, _GPU_WORK, _GPU_WIDEST
    widest = min(widest, _power_of_two_within(_MOST_OUTPUT_BYTES // max(cost.outputs, 1)), 1 << (most - 1).bit_length())
    solves = min(_power_of_two_within(work // max(cost.work, 1)), widest)
    at_once = min(_power_of_two_within(memory // max(_ARRAYS_ALIVE * cost.largest_array, 1)), solves)
    return Share(min(solves, at_once * _MOST_ROUNDS), at_once)


def _memory_of(gpu: Device) -> int:
    return (gpu.memory_stats() or {}).get("bytes_limit", _UNKNOWN_GPU_MEMORY)


def fitting_at_once(at_once: int, analysis: MemoryAnalysis | None, device: Device) -> int:
    """As many of these solves as fit into a GPU side by side, by the compiler's own analysis of its program."""
    if device.platform == "cpu" or analysis is None:
        return at_once
    # Two calls can be under way, and FFTs need room that the analysis does not show.
    room = _memory_of(device) // 4 - analysis.argument_size_in_bytes - analysis.output_size_in_bytes
    return min(at_once, _power_of_two_within(at_once * room // max(analysis.temp_size_in_bytes, 1)))


def may_be_brief(device: Device, solves: int | None) -> bool:
    """Whether a job is a few questions rather than a sweep. `solves` is None for work that a trace does not show."""
    return device.platform == "cpu" and solves is not None and solves <= _MOST_BRIEF_SOLVES


def is_worth_preparing(cost: Cost, solves: int | None) -> bool:
    """Whether what the solves share is worth a program of its own, which runs once for the whole job."""
    return cost.shared > _CPU_BYTES and solves is not None and solves > 1


def compiler_options(cost: Cost, device: Device, solves: int | None) -> dict[str, bool | int]:
    """A job of about one call is over sooner if its machine code is not optimised."""
    if device.platform != "cpu" or solves is None:
        return {}
    is_brief = cost.work * solves <= _CPU_WORK or (may_be_brief(device, solves) and cost.is_brief(solves))
    # The long graphs of observed claims run no faster for the newer emitters, which take twice as long over them.
    return UNOPTIMISED if is_brief else OLDER_EMITTERS if is_worth_preparing(cost, solves) else {}


def simulations_per_device(paths: int, device: Device) -> int:
    """The most in one call. A trace does not show how long their loop runs."""
    return _power_of_two_within((_CPU_PATHS if device.platform == "cpu" else _GPU_PATHS) // paths)


def _power_of_two_within(count: int) -> int:
    return 1 << (max(count, 1).bit_length() - 1)
