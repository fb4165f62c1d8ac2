"""The scale function, and what it gives at a constant barrier (Mármol, chapter 3)."""

from jax.typing import ArrayLike

from jaxruin.methods import Method, MonteCarlo
from jaxruin.models import Model, Policy, RegimeModel
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: time / money)
def scale_function(
    model: Model, capital: ArrayLike, discount: ArrayLike = 0.0, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """The scale function.

    Ruin, dividends and tax in the classical model are all written in terms of this function W_q(u). With the premium c,
    the volatility σ, and claims X at the rate λ, its Laplace transform is, for large s,

        ∫₀^∞ e^(−su)·W_q(u) du = 1/(κ(s) − q),  where κ(s) = c·s + σ²s²/2 − λ·(1 − E e^(−sX))

    With `Interest` it is the solution of the same integro-differential equation, with the interest added to the
    premium, that starts alike: at 1/c, or with a Brownian part at 0 with the slope 2/σ².

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with W_q(u) for each capital, in units of time over money. It always exists.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.3.3, which calls it h, up
        to a factor.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> print(jaxruin.scale_function(model, capital=[0, 5, 10], discount=0.03).value.round(4))
        [0.6667 2.0269 2.8435]
    """
    return evaluate("scale_function", model, tolerance, refinement, capital=capital, discount=discount)


@quantity()
def reach_probability(
    model: Model,
    capital: ArrayLike,
    level: ArrayLike,
    discount: ArrayLike = 0.0,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The probability of reaching a level before ruin.

    From the capital u, the level b is first reached at the time τ, and ruin comes at the time T. With a discount q the
    result is the present value of 1 paid on reaching the level. With W_q the `scale_function`, for u ≤ b,

        E[e^(−qτ); τ < T] = W_q(u)/W_q(b)

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        level: The level b.
        discount: The force of discount q. The default, 0, gives the probability itself.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a number from 0 to 1 for each capital. It is 1 from the level up.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", section 3.4.1, which calls it χ.

        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", chapter 2, which calls it
        B(s, b).

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.reach_probability(model, capital=5, level=10)
        >>> print(f"{result.value:.4f}")
        0.8954
    """
    return evaluate(
        "reach_probability",
        model,
        tolerance,
        refinement,
        capital=capital,
        level=level,
        discount=discount,
        method=method,
    )


@quantity(lambda money, time, arguments: money ** arguments.get("order", 1))
def dividends(
    model: Model | RegimeModel,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    order: int = 1,
    until_ruin: bool = True,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The expected present value of the dividends.

    The policy pays out surplus until ruin, at the time T. With L(t) the total paid by the time t, the present value is
    D = ∫₀^T e^(−qt) dL(t). Capital above a barrier is paid at once, and counts. Under a constant `Barrier` at b, from a
    capital u ≤ b and with W_q the `scale_function`,

        E D = W_q(u)/W_q′(b)

    Args:
        model: The insurer, such as a `Model`, a `RegimeModel` or a `DiscreteModel`.
        capital: The initial surplus u. It may be an array.
        policy: How dividends are paid, such as a `Barrier`, `LinearBarrier`, `Threshold`, `Bands` or `BailOut`.
        discount: The force of discount q, a continuous rate; in discrete time, for a period. It may be 0.
        order: n, for the moment E Dⁿ. The default is the mean.
        until_ruin: If false, business goes on after ruin, and pays whenever the surplus is back at the barrier.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with a value for each capital. It is undefined where it is infinite, as when there is no discount and
        the payments may never end.

    References:
        Mármol Jiménez, "Política de dividendos en una cartera de seguros no vida", chapters 3 and 4, which call it W(u,
        b), and V(d) if it goes on after ruin.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.dividends(model, capital=5, policy=jaxruin.Barrier(level=8), discount=0.03)
        >>> print(f"{result.value:.4f}")
        12.7217
    """
    arguments = {"capital": capital, "policy": policy, "discount": discount, "order": order, "until_ruin": until_ruin}
    return evaluate("dividends", model, tolerance, refinement, **arguments, method=method)
