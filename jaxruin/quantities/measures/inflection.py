"""The capital at which one more unit buys the most dividends (Mármol, 3.6.1.4)."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def inflection_capital(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The capital at which one more unit buys the most dividends.

    Shareholders put up the capital k and set the barrier at k. With W_q the `scale_function`, their expected
    `dividends` are then G(k) = W_q(k)/W_q′(k). The result is

        the k ≥ 0 at which G′(k) is largest

    Args:
        model: The insurer, a `Model`.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with that capital, which is 0 if G is concave throughout. It is undefined without discount, unless
        expected claims exceed the premium. So it is for claims with atoms, such as observed ones, since G jumps at
        each, unless a Brownian part smooths it.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.6.1.4, which calls it u^i.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.inflection_capital(model, discount=0.03)
        >>> print(f"{result.value:.4f}")
        3.3161
    """
    return evaluate("inflection_capital", model, tolerance, refinement, discount=discount)
