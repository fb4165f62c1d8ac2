"""The work that all benchmarks share, and how it is timed."""

import time

import jax
import numpy as np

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
