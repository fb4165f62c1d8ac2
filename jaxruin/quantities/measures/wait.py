"""How long the first dividend takes, given that it comes (Mármol, 3.4.3).

With L(x) = log(W_q(x)/W₀(x))/q the wait is L(b) − L(u). That formula cancels as q → 0, so each model has a second one.
"""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: time)
def dividend_wait(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """τ(u, b) = log(W(b, b)/W_χ(u, b))/q: the fixed delay that costs as much as the wait for the first dividend.

    Without discount it is the mean time to reach the barrier, given that it is reached before ruin. From the barrier
    up it is 0.
    """
    return evaluate("dividend_wait", model, tolerance, refinement, capital=capital, policy=policy, discount=discount)
