"""A fit runs for milliseconds, so its time is that of compiling."""

from collections.abc import Callable
from typing import Any

import jax
import jaxlib


def quickly_compiled(function: Callable[..., Any]) -> Any:
    """`jit` without the optimisers of machine code, in a third of the time. It cannot be called under `jit`."""
    options: dict[str, Any] = {"xla_backend_optimization_level": 0}
    if jaxlib.__version__.startswith("0.10."):  # an option that XLA does not know is an error
        options["xla_cpu_use_fusion_emitters"] = False
    return jax.jit(function, compiler_options=options)
