"""What a policy settles by itself: bail-outs leave no ruin, and other policies inject nothing."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.interface import Answer
from jaxruin.models import BailOut, Bands, Barrier, Threshold
from jaxruin.models.base import Business
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution

_DYNAMICS = ("classical", "interest", "market", "renewal", "discrete", "regimes", "mixed")


@solves("ruin_probability", *_DYNAMICS, policy=BailOut, takes=("horizon", "grace", "cause"))
@solves("capital_injections", *_DYNAMICS, policy=Barrier)
@solves("capital_injections", *_DYNAMICS, policy=Threshold)
@solves("capital_injections", *_DYNAMICS, policy=Bands)
def _nothing(model: Business, resolution: Resolution, capital: Array, **others: object) -> Answer:
    return Answer(Estimate.of(jnp.zeros_like(capital)))


@solves("required_capital", *_DYNAMICS, policy=BailOut, takes=("horizon", "grace"))
def _no_capital(model: Business, resolution: Resolution, probability: Array, **others: object) -> Answer:
    return Answer(Estimate.of(jnp.zeros_like(probability)))
