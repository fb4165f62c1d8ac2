"""A simulation refuses to be differentiated."""

from typing import Any

import jax


@jax.custom_jvp
def refuse_gradients(inputs: Any) -> Any:
    """The same pytree, through which `grad` raises."""
    return inputs


@refuse_gradients.defjvp
def _refuse(primals: Any, tangents: Any) -> Any:
    raise ValueError(
        "a simulation has no gradient: the derivative of a path misses the jump at ruin, so it would be biased. "
        "Drop method=MonteCarlo for an exact gradient, or take differences with one seed, which share their paths"
    )
