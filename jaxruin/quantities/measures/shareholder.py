"""The shareholder's rate of return (Mármol, 3.6.1.4)."""

from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: 1 / time)
def shareholder_return(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The shareholders' internal rate of return.

    It is the force of discount ρ at which the expected `dividends` just repay the capital u. Under the barrier b, for
    u ≤ b and with W_ρ the `scale_function` at that discount, it solves

        W_ρ(u)/W_ρ′(b) = u

    Capital above the barrier comes back at once, so it earns the rate of a capital of b.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: The constant `Barrier`. A simulation takes any policy that pays dividends.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a continuous rate for each capital. It is undefined where even undiscounted dividends fall short
        of the capital, and where nothing stays invested, because the capital or the barrier is 0.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.6.1.4.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.shareholder_return(model, capital=5, policy=jaxruin.Barrier(level=8))
        >>> print(f"{result.value:.4f}")
        0.0788
    """
    return evaluate("shareholder_return", model, tolerance, refinement, capital=capital, policy=policy, method=method)
