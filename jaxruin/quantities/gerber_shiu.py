"""The expected discounted penalty at ruin (Mejía, Flores and Rodríguez)."""

from jax.typing import ArrayLike

from jaxruin.engines.penalty import Penalty, degrees_of
from jaxruin.methods import Method
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: money ** degrees_of(arguments["penalty"]).in_money)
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
    """The expected discounted penalty at ruin.

    This is the Gerber–Shiu function: the single premium of a cover that pays w(x, y) at the time of ruin T, where
    x = U(T−) is the surplus just before ruin and y = −U(T) the deficit. From the capital u,

        φ(u) = E[e^(−qT)·w(x, y); T < ∞]

    Ruin by the Brownian part pays w(0, 0).

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        discount: The force of discount q, a continuous rate.
        penalty: w. It is "one", "deficit", "surplus", "claim" (x + y), a `PowerPenalty`, a `LayerPenalty`, or an
            elementwise JAX function of (surplus, deficit).
        policy: What is paid out of the surplus, such as a `Barrier`. By default nothing is.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `SuccessiveApproximation` for the paper's iteration, or `MonteCarlo` to simulate.

    Returns:
        A `Result` with a value for each capital. It is undefined if the penalty has no finite mean.

    References:
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.gerber_shiu(model, capital=5, discount=0.03, penalty="deficit")
        >>> print(f"{result.value:.4f}")
        0.1006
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
