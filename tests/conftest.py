"""Compilation is nearly all of the tests' time, so they switch off XLA's optimiser for machine code."""

import gc
import os
from importlib.metadata import version

flags = ["--xla_backend_optimization_level=0"]
if version("jaxlib").startswith("0.10."):
    flags.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(flags))
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
# The tests of the cache turn it on, in folders of their own.
os.environ["JAXRUIN_NO_CACHE"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tracing makes millions of objects that live on, and the collector would walk them again and again.
gc.set_threshold(200_000, 30, 30)

import jax  # noqa: E402
import psutil  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from hypothesis.internal.conjecture import providers  # noqa: E402

from jaxruin.compilation.eager import Program  # noqa: E402
from jaxruin.quantities import slopes  # noqa: E402

# An eager gradient in a few numbers goes forwards. The tests check the reverse rules, which `jit` needs.
slopes.MOST_DIRECTIONS = 0

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whatever modules are loaded, so examples would depend on the order of tests.
providers._get_local_constants = lambda: providers._local_constants

cleared_at = 2.2 * 2**30


@pytest.fixture(autouse=True)
def bounded_memory():
    """Traces and programs pile up. Freed memory stays with the process, so the next clearing waits until it grows."""
    global cleared_at
    yield
    if (resident := psutil.Process().memory_info().rss) > cleared_at:
        Program.forget()
        jax.clear_caches()
        gc.collect()
        cleared_at = resident + 2**27
