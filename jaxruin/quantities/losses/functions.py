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
    """P(S ≤ `amount`)."""
    return evaluate("aggregate_cdf", model, tolerance, refinement, amount=amount, method=method)


@quantity(lambda money, time, arguments: 1 / money)
def aggregate_pdf(model: Losses, amount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0) -> Result:
    """The density of S above zero. For claims on a lattice, the mass of the nearest point over the step."""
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
    """P(S = `amount`)."""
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
    """The value at risk: the least x with P(S ≤ x) ≥ `probability`. It is undefined at 1."""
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
    """The mean of the quantiles above `probability` (p), VaR + E (S − VaR)₊/(1 − p). It is undefined without a mean."""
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
    """E (S − `retention`)₊, the net premium of a stop-loss cover. It is undefined without a mean."""
    return evaluate("aggregate_stop_loss", model, tolerance, refinement, retention=retention, method=method)


@quantity(lambda money, time, arguments: money ** arguments["order"])
def aggregate_moment(
    model: Losses, order: int = 1, *, tolerance: float | None = None, refinement: int = 0, method: Method | None = None
) -> Result:
    """E S^`order`. It is undefined where it is infinite."""
    return evaluate("aggregate_moment", model, tolerance, refinement, order=order, method=method)


@quantity(lambda money, time, arguments: money**2)
def aggregate_variance(
    model: Losses, *, tolerance: float | None = None, refinement: int = 0, method: Method | None = None
) -> Result:
    """E (S − E S)²."""
    return evaluate("aggregate_variance", model, tolerance, refinement, method=method)


@quantity()
def aggregate_skewness(
    model: Losses, *, tolerance: float | None = None, refinement: int = 0, method: Method | None = None
) -> Result:
    """E (S − E S)³ over the cube of the standard deviation."""
    return evaluate("aggregate_skewness", model, tolerance, refinement, method=method)
