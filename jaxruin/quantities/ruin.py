"""The probability of ruin."""

from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Model, Policy, RegimeModel
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def ruin_probability(
    model: Model | RegimeModel,
    capital: ArrayLike,
    policy: Policy | None = None,
    horizon: ArrayLike | None = None,
    cause: str | None = None,
    grace: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The probability of ruin.

    The surplus U(t) starts at the capital u, and ruin is the first time T at which it is negative:

        ψ(u) = P(T < ∞),  or within a horizon t,  ψ(u, t) = P(T ≤ t)

    In the classical model ruin is certain in the long run unless the premium exceeds the expected claims, and always
    under a constant `Barrier`. Under `Tax` at the rate γ from the threshold M, with m = max(u, M), the probability of
    ruin ever is

        1 − (1 − ψ(u))·(1 − ψ(m))^(γ/(1−γ))

    With a period of `grace` r, and Y the profit over a time r, the probability of this Parisian ruin is

        E[max(Y, 0)·ψ(u + Y)]/E[max(Y, 0)]

    Args:
        model: The insurer, such as a `Model`, a `RegimeModel` or a `DiscreteModel`.
        capital: The initial surplus u. It may be an array.
        policy: What is paid out of the surplus, such as a `Barrier`, `Threshold` or `Tax`. By default nothing is.
        horizon: Count ruin up to this time only; in discrete time, a number of periods. By default there is no end.
        cause: "claim" or "diffusion", to count only ruin by a claim, or only ruin by the Brownian part.
        grace: Count ruin only once the surplus has stayed below zero for this long without a break. By default, and at
            0, ruin comes at once. With a `horizon`, the period must run out by then.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with a probability for each capital. It always exists.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.3.2 and 2.2.
        Loeffen, Czarna and Palmowski, "Parisian ruin probability for spectrally negative Lévy processes".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> print(jaxruin.ruin_probability(model, capital=[0, 5, 10]).value.round(4))
        [0.6667 0.1259 0.0238]
    """
    arguments = {"capital": capital, "policy": policy, "horizon": horizon, "cause": cause, "grace": grace}
    return evaluate("ruin_probability", model, tolerance, refinement, **arguments, method=method)
