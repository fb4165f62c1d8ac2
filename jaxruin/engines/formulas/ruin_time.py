"""The transform of the time of ruin, which is the Gerber–Shiu function with a penalty of 1."""

from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.interface import Answer
from jaxruin.models import Barrier, Model
from jaxruin.solvers.resolution import Resolution


@solves("ruin_time_transform", "classical", "interest", "market")
@solves("ruin_time_transform", "classical", "interest", policy=Barrier)
def _transform(
    model: Model, resolution: Resolution, capital: Array, discount: Array, policy: Barrier | None = None
) -> Answer:
    return delegate("gerber_shiu", model, resolution, capital=capital, discount=discount, penalty="one", policy=policy)
