"""How badly ruin comes: the deficit at ruin and the surplus just before it."""

from jax.typing import ArrayLike

from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity()
def deficit_cdf(
    model: Model,
    capital: ArrayLike,
    amount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The distribution function of the deficit at ruin.

    The deficit is how far the surplus U is below zero at the time of ruin T. Given that ruin happens, it is at most the
    amount y with the probability

        P(−U(T) ≤ y | T < ∞)

    Ruin by the Brownian part leaves a deficit of zero.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        amount: The amount y. It may be an array.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a probability for each capital and amount.

    References:
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.deficit_cdf(model, capital=5, amount=1)
        >>> print(f"{result.value:.4f}")
        0.6321
    """
    return evaluate(
        "deficit_cdf", model, tolerance, refinement, capital=capital, amount=amount, policy=policy, method=method
    )


@quantity()
def surplus_before_ruin_cdf(
    model: Model,
    capital: ArrayLike,
    amount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The distribution function of the surplus just before ruin.

    U(T−) is the surplus that the ruinous claim finds, at the time of ruin T. Given that ruin happens, it is at most the
    amount x with the probability

        P(U(T−) ≤ x | T < ∞)

    Before ruin by the Brownian part the surplus is zero.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        amount: The amount x. It may be an array.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a probability for each capital and amount. Under a barrier it jumps to 1 at the barrier.

    References:
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.surplus_before_ruin_cdf(model, capital=5, amount=1)
        >>> print(f"{result.value:.4f}")
        0.1955
    """
    return evaluate(
        "surplus_before_ruin_cdf",
        model,
        tolerance,
        refinement,
        capital=capital,
        amount=amount,
        policy=policy,
        method=method,
    )


@quantity(in_money)
def deficit_quantile(
    model: Model,
    capital: ArrayLike,
    probability: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """A quantile of the deficit at ruin.

    It is the sum that would make good the deficit in a share p of the cases of ruin. With U(T) the surplus at the time
    of ruin T, it is the inverse of `deficit_cdf`:

        the least y with P(−U(T) ≤ y | T < ∞) ≥ p

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        probability: The level p, such as 0.99. It may be an array.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with an amount for each capital and level. It is undefined at p = 1.

    References:
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.deficit_quantile(model, capital=5, probability=0.99)
        >>> print(f"{result.value:.4f}")
        4.6052
    """
    return evaluate(
        "deficit_quantile",
        model,
        tolerance,
        refinement,
        capital=capital,
        probability=probability,
        policy=policy,
        method=method,
    )


@quantity(in_money)
def surplus_before_ruin_quantile(
    model: Model,
    capital: ArrayLike,
    probability: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """A quantile of the surplus just before ruin.

    U(T−) is the surplus that the ruinous claim finds, at the time of ruin T. Its quantile at the level p is the inverse
    of `surplus_before_ruin_cdf`:

        the least x with P(U(T−) ≤ x | T < ∞) ≥ p

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        probability: The level p, such as 0.99. It may be an array.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with an amount for each capital and level. It is undefined at p = 1.

    References:
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.surplus_before_ruin_quantile(model, capital=5, probability=0.99)
        >>> print(f"{result.value:.4f}")
        7.2359
    """
    return evaluate(
        "surplus_before_ruin_quantile",
        model,
        tolerance,
        refinement,
        capital=capital,
        probability=probability,
        policy=policy,
        method=method,
    )


@quantity(lambda money, time, arguments: 1 / money**2)
def surplus_deficit_density(
    model: Model,
    capital: ArrayLike,
    surplus: ArrayLike,
    deficit: ArrayLike,
    discount: ArrayLike = 0.0,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """The joint density of the surplus just before ruin and the deficit at ruin.

    It is discounted to time zero and not conditioned on ruin, so its integral against a penalty is what `gerber_shiu`
    gives for ruin by a claim. Claims come at the rate λ and have the density f. With W_q the `scale_function`, which is
    0 below zero and grows at the exponential rate Φ, it is at the surplus x and the deficit y

        λ·(W_q(u)·e^(−Φx) − W_q(u − x))·f(x + y)

    Args:
        model: The insurer, a classical `Model` whose claims have a density.
        capital: The initial surplus u. It may be an array.
        surplus: The surplus x just before ruin. It may be an array.
        deficit: The deficit y at ruin. It may be an array.
        discount: The force of discount q, a continuous rate.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a density for each capital, surplus and deficit, in units of one over money squared.

    References:
        Mejía-Pérez, Flores-Hernández and Rodríguez-Nava, "Penalty considering a risk model with interest".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.surplus_deficit_density(model, capital=5, surplus=1, deficit=0.5)
        >>> print(f"{result.value:.4f}")
        0.0222
    """
    return evaluate(
        "surplus_deficit_density",
        model,
        tolerance,
        refinement,
        capital=capital,
        surplus=surplus,
        deficit=deficit,
        discount=discount,
    )
