"""For work that runs so briefly that its time is that of compiling."""

from collections.abc import Callable
from typing import Any

import jax
import jaxlib

UNOPTIMISED: dict[str, Any] = {"xla_backend_optimization_level": 0}
"""XLA's options for leaving out the optimisers of machine code."""
if jaxlib.__version__.startswith("0.10."):  # an option that XLA does not know is an error
    UNOPTIMISED["xla_cpu_use_fusion_emitters"] = False


def quickly_compiled(function: Callable[..., Any]) -> Any:
    """`jit` in a third of the time. It cannot be called under `jit`."""
    return jax.jit(function, compiler_options=UNOPTIMISED)
