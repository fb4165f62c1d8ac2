"""Ultimate ruin in the classical model, with and without tax."""

from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent, scale_solver
from jaxruin.engines.curves import under_tax
from jaxruin.engines.interface import Answer
from jaxruin.models import Model, Tax
from jaxruin.solvers.estimate import Curve, select
from jaxruin.solvers.resolution import Resolution


def ruin_curve(
    model: Model, resolution: Resolution, policy: Tax | None, capital: Array, anywhere: bool = False
) -> Curve:
    """ψ for a model with net profit, at the given capitals or anywhere below them."""
    thresholds = [] if policy is None else [policy.threshold]
    ruin = scale_solver(Exponent(model, None), resolution, capital, *thresholds, anywhere=anywhere).ruin
    return ruin if policy is None else under_tax(ruin, policy)


@solves("ruin_probability", "classical")
@solves("ruin_probability", "classical", policy=Tax)
def _ultimate(model: Model, resolution: Resolution, capital: Array, policy: Tax | None = None) -> Answer:
    ruin = ruin_curve(model, resolution, policy, capital)(capital)
    return Answer(select(model.net_profit > 0, ruin.clip(0, 1), 1.0))
