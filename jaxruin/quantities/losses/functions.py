"""One period's losses S (Ortiz, 1.1 and 1.2)."""

from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models.losses import Losses
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.result import Result


@quantity()
def aggregate_cdf(
    model: Losses,
    amount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The distribution function of one period's losses.

    With S the sum of the period's claims, it is the probability that they do not exceed the amount x:

        P(S ≤ x)

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        amount: The amount x. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with a probability for each amount. It always exists.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.1 and 1.2.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> print(jaxruin.aggregate_cdf(year, amount=[5, 10, 20]).value.round(4))
        [0.5639 0.9256 0.9995]
    """
    return evaluate("aggregate_cdf", model, tolerance, refinement, amount=amount, method=method)


@quantity(lambda money, time, arguments: 1 / money)
def aggregate_pdf(model: Losses, amount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """The density of one period's losses.

    With S the sum of the period's claims, it is, for an amount x > 0,

        f(x) = d/dx P(S ≤ x)

    It leaves out the probability that S = 0, which `aggregate_mass` gives. For claims on a lattice, such as whole
    numbers, it is the probability of the nearest point divided by the step.

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        amount: The amount x. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.

    Returns:
        A `Result` with a density for each amount, in units of one over money. It is 0 for a negative amount.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.1 and 1.2.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_pdf(year, amount=10)
        >>> print(f"{result.value:.4f}")
        0.0309
    """
    return evaluate("aggregate_pdf", model, tolerance, refinement, amount=amount)


@quantity()
def aggregate_mass(
    model: Losses,
    amount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The probability that one period's losses are exactly an amount.

    With S the sum of the period's claims, and x the amount, it is

        P(S = x)

    For claims with a density it is 0 everywhere but at x = 0, where it is the probability of no claim.

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        amount: The amount x. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with a probability for each amount. It always exists.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.1 and 1.2.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_mass(year, amount=0)
        >>> print(f"{result.value:.6f}")
        0.006738
    """
    return evaluate("aggregate_mass", model, tolerance, refinement, amount=amount, method=method)


@quantity(in_money)
def aggregate_quantile(
    model: Losses,
    probability: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The value at risk of one period's losses.

    With S the sum of the period's claims, the value at risk at the level p is their quantile,

        VaR = the least x with P(S ≤ x) ≥ p

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        probability: The level p, such as 0.995. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with an amount for each level. It is undefined at p = 1.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.1 and 1.2, for the
        models.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_quantile(year, probability=0.995)
        >>> print(f"{result.value:.4f}")
        15.7917
    """
    return evaluate("aggregate_quantile", model, tolerance, refinement, probability=probability, method=method)


@quantity(in_money)
def aggregate_tvar(
    model: Losses,
    probability: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The tail value at risk of one period's losses.

    It is the mean of the quantiles above the level p, also called the expected shortfall. With S the sum of the
    period's claims, and VaR their `aggregate_quantile` at p,

        TVaR = VaR + E max(S − VaR, 0)/(1 − p)

    If S can equal VaR exactly, as on a lattice, this differs from the mean of S given that S > VaR.

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        probability: The level p, such as 0.995. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with an amount for each level. It is undefined at p = 1, and if the claims have no finite mean.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.1 and 1.2, for the
        models.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_tvar(year, probability=0.995)
        >>> print(f"{result.value:.4f}")
        17.6828
    """
    return evaluate("aggregate_tvar", model, tolerance, refinement, probability=probability, method=method)


@quantity(in_money)
def aggregate_stop_loss(
    model: Losses,
    retention: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
    method: Method | None = None,
) -> Result:
    """The stop-loss premium of one period's losses.

    It is the expected cost of a cover that pays whatever the sum S of the period's claims exceeds the retention d by:

        E max(S − d, 0)

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        retention: The retention d. It may be an array.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with an amount for each retention. It is undefined if the claims have no finite mean.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.1 and 1.2, for the
        models.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_stop_loss(year, retention=8)
        >>> print(f"{result.value:.4f}")
        0.3926
    """
    return evaluate("aggregate_stop_loss", model, tolerance, refinement, retention=retention, method=method)


@quantity(lambda money, time, arguments: money ** arguments["order"])
def aggregate_moment(
    model: Losses, order: int = 1, *, tolerance: float | None = None, refinement: int = 0, method: Method | None = None
) -> Result:
    """A moment of one period's losses.

    With S the sum of the period's claims, the moment of order n about zero is

        E Sⁿ

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        order: n. The default is the mean.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with the moment. It is undefined if that moment of the claims is infinite.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", section 1.1.3.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_moment(year, order=2)
        >>> print(f"{result.value:.4f}")
        35.0000
    """
    return evaluate("aggregate_moment", model, tolerance, refinement, order=order, method=method)


@quantity(lambda money, time, arguments: money**2)
def aggregate_variance(
    model: Losses, *, tolerance: float | None = None, refinement: int = 0, method: Method | None = None
) -> Result:
    """The variance of one period's losses.

    With S the sum of the period's claims it is E (S − E S)². For a `Compound` of N claims X,

        Var S = E N·Var X + Var N·(E X)²

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with the variance. It is undefined if the claims have no finite variance.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", section 1.1.3.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_variance(year)
        >>> print(f"{result.value:.4f}")
        10.0000
    """
    return evaluate("aggregate_variance", model, tolerance, refinement, method=method)


@quantity()
def aggregate_skewness(
    model: Losses, *, tolerance: float | None = None, refinement: int = 0, method: Method | None = None
) -> Result:
    """The skewness of one period's losses.

    It is positive if the distribution has the longer tail on the right. With S the sum of the period's claims, it is

        E (S − E S)³/(Var S)^(3/2)

    Args:
        model: The period's claims, a `Compound` or a `Portfolio`.
        tolerance: The error allowed, relative to the value or its natural unit. None takes the solver's default.
        refinement: Extra doublings of the resolution, from 0 to 10. Outside `jit` and `vmap` they come as needed.
        method: `MonteCarlo` to simulate, in place of the default solver.

    Returns:
        A `Result` with the skewness. It is undefined if the claims have no finite third moment, and if S does not vary.

    References:
        Ortiz Martínez, "Análisis del modelo clásico de riesgo de Lundberg con impuestos", sections 1.1 and 1.2.

    Examples:
        >>> import jaxruin
        >>> year = jaxruin.Compound(counts=jaxruin.Poisson(mean=5), claims=jaxruin.Exponential(rate=1))
        >>> result = jaxruin.aggregate_skewness(year)
        >>> print(f"{result.value:.4f}")
        0.9487
    """
    return evaluate("aggregate_skewness", model, tolerance, refinement, method=method)
