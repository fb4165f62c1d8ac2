"""What is paid when a ruined surplus climbs back to zero (Mejía, Flores and Rodríguez, definition 3.7)."""

from jax.typing import ArrayLike

from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def recovery_value(
    model: Model,
    capital: ArrayLike,
    discount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The present value of 1 paid on recovery from ruin.

    Business goes on after ruin, and T′ is the first time after it at which the surplus is back at zero. The result is

        E[e^(−qT′); T′ < ∞]

    This is `gerber_shiu` with the penalty e^(−Φ·deficit), where Φ is the exponential rate at which the `scale_function`
    grows. Without discount it is the probability of ruin followed by recovery.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        discount: The force of discount q, a continuous rate.
        policy: A constant `Barrier`. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a number from 0 to 1 for each capital. It always exists.

    References:
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest", definition
        3.7.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.recovery_value(model, capital=5, discount=0.03)
        >>> print(f"{result.value:.4f}")
        0.0954
    """
    return evaluate("recovery_value", model, tolerance, refinement, capital=capital, discount=discount, policy=policy)


@quantity(lambda money, time, arguments: time ** arguments["order"])
def recovery_time_moment(
    model: Model,
    capital: ArrayLike,
    order: int = 1,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """A moment of the time to recover after ruin.

    Let business go on after ruin, and let τ be the time from ruin until the surplus is first back at zero. This is the
    mean of τⁿ, given that ruin happens. From a deficit y, E e^(−qτ) = e^(−Φy) with Φ the `lundberg_root` at q. So for
    the premium c and claims X at the rate λ, the mean time is

        E[y, given ruin]/(c − λ·E X)

    Ruin by the Brownian part leaves no deficit, and then τ is 0. Add `ruin_time_moment` to the mean for the mean time
    from the start.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        order: The power n, a whole number from 1 to 10.
        policy: A `Barrier`, or None for no dividends.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a value for each capital, in units of time to that power. It is undefined if the premium does
        not exceed the expected claims, or if E Xⁿ⁺¹ is infinite; under a barrier, if E Xⁿ is.

    References:
        Egídio dos Reis, "How long is the surplus below zero?".
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest",
        definition 3.7.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.recovery_time_moment(model, capital=5)
        >>> print(f"{result.value:.4f}")
        2.0000
    """
    return evaluate("recovery_time_moment", model, tolerance, refinement, capital=capital, order=order, policy=policy)
