"""The best of all dividend strategies."""

from jax.typing import ArrayLike

from jaxruin.models import Model
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity(in_money)
def optimal_bands(model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """The levels of the best of all dividend strategies.

    From every capital at once, no way of paying dividends beats `Bands` with these levels b₀ < a₁ < b₁ < …. The first
    is the `optimal_barrier`. If it is the only one, that barrier is the best of all strategies. The levels are checked
    against the Hamilton–Jacobi–Bellman equation as in `optimal_dividends`, and what the check leaves open is part of
    their error.

    Args:
        model: The insurer, a `Model` with Poisson arrivals and no volatility or economy.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with the levels, which share one status. Under `jit` and `vmap` it always has 63 places: the unused
        ones are infinite, and false in `details["used"]`. Either form can be given to `Bands`. It is undefined without
        discount, unless expected claims exceed the premium.

    References:
        Azcue and Muler, *Optimal reinsurance and dividend distribution policies in the Cramér–Lundberg model*.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Erlang(shape=2, rate=1), claim_rate=10, premium=21.4)
        >>> print(*(f"{level:.5f}" for level in jaxruin.optimal_bands(model, discount=0.1).value))
        0.00000 1.80302 10.21611
    """
    return evaluate("optimal_bands", model, tolerance, refinement, discount=discount)


@quantity(in_money)
def optimal_dividends(
    model: Model, capital: ArrayLike, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The expected dividends under the best of all strategies.

    They are the `dividends` under the `optimal_bands`. With the premium c, and claims X at the rate λ, they are the
    least solution V of the Hamilton–Jacobi–Bellman equation

        max(c·V′(u) − (λ + q)·V(u) + λ·E[V(u − X); X ≤ u], 1 − V′(u)) = 0

    The answer is checked against it. `details` has the largest `residual` of the first term, the largest
    `slope_shortfall` below 1, and the `gain` that these leave to a better strategy at most. That is part of the error.

    Args:
        model: The insurer, a `Model` with Poisson arrivals and no volatility or economy.
        capital: The initial surplus u. It may be an array.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with an amount of money for each capital. It is undefined without discount, unless expected claims
        exceed the premium.

    References:
        Azcue and Muler, *Optimal reinsurance and dividend distribution policies in the Cramér–Lundberg model*.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Erlang(shape=2, rate=1), claim_rate=10, premium=21.4)
        >>> print(jaxruin.optimal_dividends(model, capital=[0, 5, 12], discount=0.1).value.round(3))
        [ 2.119  7.377 14.456]
    """
    return evaluate("optimal_dividends", model, tolerance, refinement, capital=capital, discount=discount)
