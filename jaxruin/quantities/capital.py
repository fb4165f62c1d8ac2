"""The capital that keeps the ruin probability at a target."""

import warnings

import numpy as np
from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
from jaxruin.models import DiscreteModel, Model, Policy, RegimeModel, Tax
from jaxruin.parameters import as_floats, concrete
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def required_capital(
    model: Model | DiscreteModel | RegimeModel,
    probability: ArrayLike,
    policy: Policy | None = None,
    horizon: ArrayLike | None = None,
    grace: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The capital that keeps the probability of ruin at a target.

    With ψ(u) the `ruin_probability` from the capital u, ever or within a horizon, and p the target, it is

        the least u ≥ 0 with ψ(u) ≤ p

    Args:
        model: The insurer, a `Model`, a `RegimeModel` or a `DiscreteModel`.
        probability: The probability of ruin p that is allowed: 0.005 for the 99.5% capital. It may be an array.
        policy: What is paid out of the surplus, such as a `Threshold` or `Tax`. By default nothing is.
        horizon: Count ruin up to this time only. By default there is no end.
        grace: Count ruin only once the surplus has stayed below zero for this long. By default ruin comes at once.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with an amount for each probability, which is 0 if no capital is needed. It is undefined where ruin
        is certain from every capital, unless p = 1. Within a horizon under a `Barrier`, it is undefined if even a
        capital at the barrier is not enough. With a law as `claim_rate` and no horizon, p must exceed the chance of a
        rate at which ruin is certain.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", chapter 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.required_capital(model, probability=0.005)
        >>> print(f"{result.value:.4f}")
        14.6786
    """
    arguments = {"probability": probability, "policy": policy, "horizon": horizon, "grace": grace}
    result = evaluate("required_capital", model, tolerance, refinement, **arguments, method=method)
    if (capital := concrete(result.value)) is not None and capital.size and not capital.any():
        asked = concrete(as_floats("probability", probability))
        if asked is not None and np.all((asked >= 0.9) & (asked < 1)):
            warnings.warn("probability is that of ruin, so the 99.5% capital is at 0.005", stacklevel=2)
    return result


@quantity(in_money)
def extra_capital(
    model: Model, probability: ArrayLike, policy: Tax, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The extra capital that tax makes necessary.

    It is the `required_capital` with the tax, less that without it. If the adjustment coefficient R exists, then at the
    tax rate γ and for ever smaller probabilities of ruin it tends to

        −log(1 − γ)/R

    Args:
        model: The insurer, a `Model`.
        probability: The probability of ruin that is allowed. It may be an array.
        policy: The `Tax`.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with an amount for each probability. It is undefined where the required capital is: if the premium
        does not exceed the expected claims.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", chapter 2.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.extra_capital(model, probability=0.005, policy=jaxruin.Tax(rate=0.25))
        >>> print(f"{result.value:.4f}")
        0.8612
    """
    return evaluate("extra_capital", model, tolerance, refinement, probability=probability, policy=policy)
