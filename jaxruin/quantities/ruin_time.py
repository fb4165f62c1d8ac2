"""The time of ruin (Castañer): its transform, its moments and its density."""

from jax.typing import ArrayLike

from jaxruin.methods import Method, MonteCarlo
from jaxruin.models import Model, Policy, RegimeModel
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity()
def ruin_time_transform(
    model: Model | RegimeModel,
    capital: ArrayLike,
    discount: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The present value of 1 paid at ruin.

    It is the Laplace transform of the time of ruin T, and the same as `gerber_shiu` with the penalty "one":

        E[e^(−qT); T < ∞]

    Without discount it is the probability of ruin.

    Args:
        model: The insurer, a `Model` or a `RegimeModel`.
        capital: The initial surplus u. It may be an array.
        discount: The force of discount q, a continuous rate.
        policy: A constant `Barrier` or a `Threshold`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a number from 0 to 1 for each capital. It always exists.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina", which calls it
        φ_δ(u, b).

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_time_transform(model, capital=5, discount=0.03)
        >>> print(f"{result.value:.4f}")
        0.1006
    """
    return evaluate(
        "ruin_time_transform",
        model,
        tolerance,
        refinement,
        capital=capital,
        discount=discount,
        policy=policy,
        method=method,
    )


@quantity(lambda money, time, arguments: time ** arguments["order"])
def ruin_time_moment(
    model: Model,
    capital: ArrayLike,
    order: int = 1,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """A moment of the time of ruin, given that ruin happens.

    With T the time of ruin, the moment of order n about zero is

        E[Tⁿ | T < ∞]

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        order: n. The default is the mean time to ruin.
        policy: What is paid out of the surplus, such as a `Barrier`. By default nothing is.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with a value for each capital. Under a constant barrier it always exists. Without a policy it is
        undefined if the premium equals the expected claims, or exceeds them while the claims' moment of order n + 1 is
        infinite.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_time_moment(model, capital=5)
        >>> print(f"{result.value:.4f}")
        8.6667
    """
    return evaluate(
        "ruin_time_moment", model, tolerance, refinement, capital=capital, order=order, policy=policy, method=method
    )


@quantity(lambda money, time, arguments: time**2)
def ruin_time_variance(
    model: Model,
    capital: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The variance of the time of ruin, given that ruin happens.

    With T the time of ruin, it is

        E[T² | T < ∞] − E[T | T < ∞]²

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a value for each capital. Under a constant barrier it always exists. Without a policy it is
        undefined if the premium equals the expected claims, or exceeds them while the claims' third moment is infinite.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_time_variance(model, capital=5)
        >>> print(f"{result.value:.2f}")
        100.00
    """
    return evaluate("ruin_time_variance", model, tolerance, refinement, capital=capital, policy=policy, method=method)


@quantity(lambda money, time, arguments: time)
def ruin_time_standard_deviation(
    model: Model,
    capital: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The standard deviation of the time of ruin, given that ruin happens.

    With T the time of ruin, it is the square root of the `ruin_time_variance`:

        √Var(T | T < ∞)

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a time for each capital. Under a constant barrier it always exists. Without a policy it is
        undefined if the premium equals the expected claims, or exceeds them while the claims' third moment is infinite.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_time_standard_deviation(model, capital=5)
        >>> print(f"{result.value:.4f}")
        10.0000
    """
    return evaluate(
        "ruin_time_standard_deviation", model, tolerance, refinement, capital=capital, policy=policy, method=method
    )


@quantity()
def ruin_time_coefficient_of_variation(
    model: Model,
    capital: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The coefficient of variation of the time of ruin, given that ruin happens.

    It tells how well the mean describes the time of ruin T. It is the standard deviation over the mean:

        √Var(T | T < ∞)/E[T | T < ∞]

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a ratio for each capital. It is undefined where `ruin_time_variance` is, and where ruin comes at
        once, as it does from a capital of zero with a Brownian part.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina".

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_time_coefficient_of_variation(model, capital=5)
        >>> print(f"{result.value:.4f}")
        1.1538
    """
    return evaluate(
        "ruin_time_coefficient_of_variation",
        model,
        tolerance,
        refinement,
        capital=capital,
        policy=policy,
        method=method,
    )


@quantity(lambda money, time, arguments: 1 / time)
def ruin_time_density(
    model: Model,
    capital: ArrayLike,
    time: ArrayLike,
    policy: Policy | None = None,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: MonteCarlo | None = None,
) -> Result:
    """The density of the time of ruin.

    With T the time of ruin, it is the rate at which the probability of ruin grows with the horizon t:

        d/dt P(T ≤ t)

    It is not conditioned on ruin, so it integrates to the probability of ruin and not to 1.

    Args:
        model: The insurer, a `Model`.
        capital: The initial surplus u. It may be an array.
        time: The time t. It may be an array, in which each time costs a solve of its own.
        policy: A constant `Barrier`, or in a simulation any policy. By default no dividends are paid.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo(...)` to simulate. By default an equation is solved.

    Returns:
        A `Result` with a density for each capital and time, in units of one over time.

    References:
        Castañer i Garriga, "Análisis de la Teoría del Riesgo: La transformada del Momento de Ruina", for the transform
        that is inverted.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5)
        >>> result = jaxruin.ruin_time_density(model, capital=5, time=10)
        >>> print(f"{result.value:.4f}")
        0.0041
    """
    return evaluate(
        "ruin_time_density", model, tolerance, refinement, capital=capital, time=time, policy=policy, method=method
    )
