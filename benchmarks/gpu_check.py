"""Compiles each family of solvers for an A100 with XLA's GPU compiler, which needs no device. Nothing is run.

`make gpu-check`, or with JAX's CUDA plugin on the path: python -m benchmarks.gpu_check [FAMILY]...
"""

import os
import re
import sys
from collections import defaultdict
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

from jaxruin.batch.hardware.families import FAMILIES, Family
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.spec.recipes import fill
from jaxruin.quantities import QUANTITIES

SETS = 256
# The card with 80 GB, in the fields of XLA's GpuDeviceInfoProto.
_A100 = {
    "cuda_compute_capability": "{ major: 8 }",
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 1 << 16,
    "registers_per_core_limit": 1 << 16,
    "block_dim_limit_x": (1 << 31) - 1,
    "block_dim_limit_y": (1 << 16) - 1,
    "block_dim_limit_z": (1 << 16) - 1,
    "shared_memory_per_block": 48 << 10,
    "shared_memory_per_block_optin": 163 << 10,
    "shared_memory_per_core": 164 << 10,
    "l2_cache_size": 40 << 20,
    "device_memory_size": 85 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
}
_LAUNCHING = {"fusion", "custom-call", "copy", "fft", "sort", "triangular-solve"}
_OPERATION = re.compile(r" = .*? ([a-z][a-z-]*)\(")
_CALLED = re.compile(r"(?:body|to_apply|true_computation|false_computation|branch_computations)=(\{[^}]*\}|\S+)")


class Launches(NamedTuple):
    kernels: int  # in one call, with every branch, and one turn of each loop of unknown length
    waits: int  # loops of unknown length: the host waits for the device on each of their turns


def count_launches(program: str) -> Launches:
    """From the text of an optimised HLO module."""
    lines, name, entry = defaultdict(list), "", ""
    for line in program.splitlines():
        if header := re.match(r"(ENTRY )?%([\w.-]+) ", line):
            name = header[2]
            entry = name if header[1] else entry
        elif operation := _OPERATION.search(line):
            lines[name].append((operation[1], line))

    def within(computation: str) -> Launches:
        kernels = waits = 0
        for operation, line in lines[computation]:
            kernels += operation in _LAUNCHING
            if operation in ("while", "conditional", "call"):
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                inner = [within(called) for called in re.findall(r"%([\w.-]+)", " ".join(_CALLED.findall(line)))]
                kernels += (int(known[1]) if known else 1) * sum(part.kernels for part in inner)
                waits += (operation == "while" and not known) + sum(part.waits for part in inner)
        return Launches(kernels, waits)

    if not lines[entry]:
        raise ValueError("the text has no entry computation; XLA may have changed its form")
    return within(entry)


def absent_gpu() -> Any:
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    # Triton's matrix products are tuned by running them. Untuned, one of the moving barriers' does not compile.
    os.environ.setdefault("XLA_FLAGS", "--xla_gpu_enable_triton_gemm=false")
    jax.config.update("jax_platforms", "cpu")
    jax.devices()  # finds the plugins
    card = " ".join(f"{field}: {value}" for field, value in _A100.items())
    target = f'platform_name: "CUDA" dnn_version_info {{ major: 9 minor: 8 }} gpu_device_info {{ {card} }}'
    return topologies.get_topology_desc("a100", "cuda", target_config=target, topology="1x1x1").devices[0]


def lowered(family: Family, device: Any) -> jax.stages.Lowered:
    """The family's quantity under vmap. Of a search, the objective's value and gradient."""
    job, swept = read_job(family.job(2)), family.swept[0]
    arrays = {axis.name: axis.take(np.arange(axis.size)) for axis in job.grid.axes if axis.name != swept}
    searched = {key: float(np.mean(ends)) for key, ends in (family.optimize or {}).get("over", {}).items()}

    def solve(value: Any, at: Any) -> Any:
        arguments = fill(job.calls[family.quantity], arrays | at | {swept: value})
        return QUANTITIES[family.quantity](arguments.pop("model"), **arguments)

    def solve_set(value: Any) -> Any:
        return jax.value_and_grad(lambda at: solve(value, at).value)(searched) if searched else solve(value, {})

    sets = jax.ShapeDtypeStruct((SETS,), float, sharding=jax.sharding.make_single_device_sharding(device))
    return jax.jit(jax.vmap(solve_set)).lower(sets)


def main(names: list[str]) -> int:
    if strange := [name for name in names if name not in FAMILIES]:
        sys.exit(f"There is no family {strange[0]!r}. The choices are: {', '.join(FAMILIES)}")
    device, failures = absent_gpu(), 0
    print("| Family | Scratch memory, MiB a set | Kernels a call | Loops that make the host wait |\n|---|--:|--:|--:|")
    for name in names or FAMILIES:
        try:
            compiled = lowered(FAMILIES[name], device).compile()
        except Exception as error:
            failures += 1
            print(f"| `{name}` | does not compile: {type(error).__name__}: {error!s:.300} | | |", flush=True)
            continue
        kernels, waits = count_launches(compiled.as_text())
        scratch = compiled.memory_analysis().temp_size_in_bytes / SETS / 2**20
        print(f"| `{name}` | {scratch:.2f} | {kernels:,} | {waits} |", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
