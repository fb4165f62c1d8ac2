"""The work that all benchmarks share, and how it is timed."""

import time

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

CAPITALS = np.linspace(0, 50, 64)
TOLERANCE = 1e-6


def seconds_per_set(function, sets):
    """The best warm time of `jit(vmap(function))` over the rows of `sets`, and its result."""
    compiled, sets = jax.jit(jax.vmap(function)), jax.device_put(sets)
    result, times, start = jax.block_until_ready(compiled(sets)), [], time.perf_counter()
    while len(times) < 3 or time.perf_counter() - start < 1:
        before = time.perf_counter()
        jax.block_until_ready(compiled(sets))
        times.append(time.perf_counter() - before)
    return min(times) / len(sets), result


def seconds_per_set_on_all_devices(function, sets):
    """The same with the rows shared between the devices, as in a job."""
    mesh, split = Mesh(np.array(jax.local_devices()[: len(sets)]), ("sets",)), PartitionSpec("sets")
    sets = sets[: len(sets) // mesh.size * mesh.size]
    spread = jax.shard_map(jax.vmap(function), mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    placed = jax.device_put(sets[None], NamedSharding(mesh, PartitionSpec(None, "sets")))
    seconds, result = seconds_per_set(spread, placed)
    return seconds / len(sets), jax.tree.map(lambda leaf: np.asarray(leaf)[0], result)
