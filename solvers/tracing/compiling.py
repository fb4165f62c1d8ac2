"""For work that runs so briefly that its time is that of compiling."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import jaxlib

Options = dict[str, Any]
USUAL_TURNS = "usual_turns_"
# An option that XLA does not know is an error.
OLDER_EMITTERS: Options = {"xla_cpu_use_fusion_emitters": False} if jaxlib.__version__[:5] == "0.10." else {}
UNOPTIMISED: Options = {"xla_backend_optimization_level": 0, **OLDER_EMITTERS}
"""XLA's options for leaving out the optimisers of machine code."""

runs_briefly = jax.make_user_context(default_value=False)
"""Within `with runs_briefly(True)`, solvers trace the smallest graph instead of the fastest. `jit` keeps both apart."""

is_final = jax.make_user_context(default_value=False)
"""Within `with is_final(True)`, nobody will differentiate a search's result, so its derivative need not be traced."""


def usual_turns(count: int) -> AbstractContextManager[None]:
    """Around a loop that mostly does far less than its bound allows, for the estimate of its cost."""
    return jax.named_scope(f"{USUAL_TURNS}{count}")
