"""How long the first dividend takes, given that it comes (Mármol, 3.4.3).

With L(x) = log(W_q(x)/W₀(x))/q the wait is L(b) − L(u). That formula cancels as q → 0, so each model has a second one.
"""

from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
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
    method: MonteCarlo | None = None,
) -> Result:
    """The wait for the first dividend, given that it comes.

    The wait is random: the barrier b is first reached at the time τ. The result is the fixed delay that costs as much
    in discount, given that τ comes before ruin. With W_q the `scale_function`, from a capital u ≤ b,

        −log E[e^(−qτ) | τ before ruin]/q = log(W_q(b)·W₀(u)/(W_q(u)·W₀(b)))/q

    Without discount it is the mean of τ, given that it comes before ruin.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: The constant `Barrier`. A simulation takes any policy that pays dividends.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a time for each capital. It is 0 from the barrier up.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.4.3.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.dividend_wait(model, capital=5, policy=jaxruin.Barrier(level=8), discount=0.03)
        >>> print(f"{result.value:.4f}")
        4.3587
    """
    return evaluate(
        "dividend_wait", model, tolerance, refinement, capital=capital, policy=policy, discount=discount, method=method
    )
