"""The scale function, and what it gives at a constant barrier (Mármol, chapter 3)."""

from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import quantity
from jaxruin.result import Result


@quantity(lambda money, time, arguments: time / money)
def scale_function(
    model: Model, capital: ArrayLike, discount: ArrayLike = 0.0, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """W_q(u), whose Laplace transform is 1/(κ(s) − q). The papers call it h, up to a factor.

    With `Interest` it is the solution h of the same equation that starts alike: h(0) = 1/c, or with a Brownian part
    h(0) = 0 and h′(0) = 2/σ².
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
) -> Result:
    """W_q(u)/W_q(b): the probability of reaching `level` before ruin (Mármol's χ), or with discount Ortiz's B(s, b)."""
    return evaluate("reach_probability", model, tolerance, refinement, capital=capital, level=level, discount=discount)


@quantity(lambda money, time, arguments: money ** arguments.get("order", 1))
def dividends(
    model: Model,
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
    """The expected present value of the dividends until ruin (Mármol's W(u, b)).

    Under a `Barrier` it is W_q(u)/W_q′(b), and capital above the barrier is paid out at once. `order` asks for a higher
    moment. Without `until_ruin` the payments go on after ruin, whenever the surplus is back at the barrier (V(d)).
    """
    arguments = {"capital": capital, "policy": policy, "discount": discount, "order": order, "until_ruin": until_ruin}
    return evaluate("dividends", model, tolerance, refinement, **arguments, method=method)
