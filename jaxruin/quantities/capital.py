"""The capital that keeps the ruin probability at a target."""

import warnings

import numpy as np
from jax.typing import ArrayLike

from jaxruin.models import Model, Policy, Tax
from jaxruin.parameters import as_floats, concrete
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def required_capital(
    model: Model,
    probability: ArrayLike,
    policy: Policy | None = None,
    horizon: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The least capital whose ruin probability, ever or within `horizon`, is at most `probability`.

    It is undefined where ruin is certain.
    """
    arguments = {"probability": probability, "policy": policy, "horizon": horizon}
    result = evaluate("required_capital", model, tolerance, refinement, **arguments)
    if (capital := concrete(result.value)) is not None and capital.size and not capital.any():
        asked = concrete(as_floats("probability", probability))
        if asked is not None and np.all((asked >= 0.9) & (asked < 1)):
            warnings.warn("probability is that of ruin, so the 99.5% capital is at 0.005", stacklevel=2)
    return result


@quantity(in_money)
def extra_capital(
    model: Model, probability: ArrayLike, policy: Tax, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """What tax adds to the required capital (Ortiz). For small probabilities it tends to −log(1 − γ)/R."""
    return evaluate("extra_capital", model, tolerance, refinement, probability=probability, policy=policy)
