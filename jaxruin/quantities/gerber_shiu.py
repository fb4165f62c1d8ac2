"""The expected discounted penalty at ruin (Mejía, Flores and Rodríguez)."""

from jax.typing import ArrayLike

from jaxruin.engines.penalty import Penalty
from jaxruin.methods import Method
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: money if arguments["penalty"] in ("deficit", "surplus") else 1.0)
def gerber_shiu(
    model: Model,
    capital: ArrayLike,
    discount: ArrayLike,
    penalty: Penalty = "one",
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """φ(u) = E[e^(−qT)·w(U(T−), |U(T)|); T < ∞]: the single premium of a cover that pays w at ruin.

    `penalty` is "one", "deficit", "surplus" (just before ruin), or an elementwise JAX function w(surplus, deficit).
    With "one" it is the Laplace transform of the time of ruin.
    """
    return evaluate(
        "gerber_shiu",
        model,
        tolerance,
        refinement,
        capital=capital,
        discount=discount,
        penalty=penalty,
        policy=policy,
        method=method,
    )
