"""The scale function, and what it gives at a constant barrier (Mármol, chapter 3)."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.methods import Method
from jaxruin.models import Barrier, Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.outlook import Scale, outlook_of
from jaxruin.quantities.routes import Answer, quantity, solves
from jaxruin.result import Result
from jaxruin.scale import scale_solver
from jaxruin.scale.observed import ObservedSolver
from jaxruin.solvers.compiling import runs_briefly
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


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


@solves(scale_function, "classical", "interest")
def _scale(model: Model, resolution: Resolution, capital: Array, discount: Array) -> Answer:
    solver = outlook_of(model, resolution, discount).solver(capital)
    return Answer(solver.scale(capital) * solver.grown(capital))


@solves(reach_probability, "classical", "interest")
def _reach(model: Model, resolution: Resolution, capital: Array, level: Array, discount: Array) -> Answer:
    below = capital <= level
    points = jnp.append(jnp.where(below, capital, level), level)
    solver = outlook_of(model, resolution, discount).solver(points)
    scale = solver.scale(points)
    # With a Brownian part W(0) = 0, and a level of zero is reached at once.
    reach = scale[:-1] / select(scale.value[-1] > 0, scale[-1], 1.0) * solver.grown(points[:-1] - level)
    return Answer(select(below & (scale.value[-1] != 0), reach.clip(0, 1), 1.0))


def mean_dividends(model: Model, resolution: Resolution, kept: Array, level: Array, discount: Array) -> Estimate:
    """W_q(u)/W_q′(b), for capitals up to the barrier."""
    solver = outlook_of(model, resolution, discount).solver(kept, level)
    at_level: Scale = solver
    if isinstance(solver, ObservedSolver) and not (runs_briefly.value and resolution.digits > 6):
        # W′ is rougher than W, and is wanted at one point: one finer window costs less than all six.
        at_level = scale_solver(solver.exponent, resolution, level, cells=4096)
    return solver.scale(kept) / at_level.derivatives(level).slope * solver.grown(kept - level)


@solves(dividends, "classical", "interest", policy=Barrier)
def _barrier_dividends(
    model: Model, resolution: Resolution, capital: Array, policy: Barrier, discount: Array
) -> Answer:
    kept = policy.kept(capital)
    return Answer(mean_dividends(model, resolution, kept, policy.level, discount) + (capital - kept))
