"""The calls that a `RegimeModel` answers by equation."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.interface import Answer
from jaxruin.models import Barrier, RegimeModel
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution


@solves("ruin_probability", "regimes", policy=Barrier)
def _certain(model: RegimeModel, resolution: Resolution, capital: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.ones_like(capital)))
