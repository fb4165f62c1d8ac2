"""Dividends given that any are paid, and the barrier that makes them largest (Mármol, 3.4 and 3.6.3)."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.models import Barrier, Model, Policy
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.outlook import optimum_exists, outlook_of
from jaxruin.quantities.routes import Answer, in_money, quantity, solves
from jaxruin.quantities.search import global_minimum, scan_points, scan_size
from jaxruin.result import Result
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution


@quantity(in_money)
def conditional_dividends(
    model: Model,
    capital: ArrayLike,
    policy: Policy,
    discount: ArrayLike,
    *,
    tolerance: float | None = None,
    refinement: int = 0,
) -> Result:
    """W_χ(u, b): the expected present value of the dividends, given that the barrier is reached before ruin.

    It is `dividends` divided by `reach_probability`. With a Brownian part, at zero capital, it is the limit of that.
    """
    arguments = {"capital": capital, "policy": policy, "discount": discount}
    return evaluate("conditional_dividends", model, tolerance, refinement, **arguments)


@quantity(in_money)
def optimal_conditional_barrier(
    model: Model, discount: ArrayLike, *, tolerance: float | None = None, refinement: int = 0
) -> Result:
    """b^χ, the global maximiser of W₀(b)/W_q′(b): the best barrier for `conditional_dividends` from any capital below.

    It is undefined without discount, and when the force of `Interest` exceeds the discount.
    """
    return evaluate("optimal_conditional_barrier", model, tolerance, refinement, discount=discount)


@solves(conditional_dividends, "classical", "interest", policy=Barrier)
def _conditional(model: Model, resolution: Resolution, capital: Array, policy: Barrier, discount: Array) -> Answer:
    kept, level = policy.kept(capital), policy.level

    def solve(rate: Array) -> tuple[Estimate, Estimate, Estimate]:
        solver = outlook_of(model, resolution, rate).solver(kept, level)
        return solver.scale(jnp.append(kept, level)), solver.derivatives(level).slope, solver.growth

    scales, slopes, growths = jax.vmap(solve)(jnp.append(discount, 0.0))
    gain, at_once = growths[0] - growths[1], model.is_ruined_at_once(kept)
    ratio = select(at_once, (gain * -kept).exp(), scales[0, :-1] / select(at_once, 1.0, scales[1, :-1]))
    return Answer(ratio * scales[1, -1] / slopes[0] * (gain * (kept - level)).exp() + (capital - kept))


@solves(optimal_conditional_barrier, "classical", "interest")
def _best_conditional(model: Model, resolution: Resolution, discount: Array) -> Answer:
    outlook = outlook_of(model, resolution, discount)
    # Without net profit W₀ grows nearly as fast as W_q, which moves the optimum far past b*.
    last = jnp.maximum(outlook.farthest_optimum, outlook.top_for(jnp.zeros(()), jnp.asarray(3.0)))
    solver = outlook.solver(1.01 * last, anywhere=True, sharp=True)
    plain = outlook_of(model, resolution, jnp.zeros(())).solver(1.01 * last, anywhere=True, sharp=True)
    derivatives, plain_derivatives = solver.derivatives, plain.derivatives

    def loss(level: Array, slope: Estimate, plain_scale: Estimate) -> Estimate:
        return -(plain_scale / slope) * ((plain.growth - solver.growth) * level).exp()

    def probe(level: Array) -> tuple[Estimate, Estimate]:
        (_, slope, curvature), (plain_scale, plain_slope, _) = derivatives(level), plain_derivatives(level)
        return curvature * plain_scale - slope * plain_slope, loss(level, slope, plain_scale)

    points, drops = scan_points(solver, last, scan_size(model, resolution))
    scanned = loss(points, solver.sketch(points)[1], plain.scale(points))
    best = global_minimum(model, resolution, probe, points, drops, scanned)
    return Answer(best, optimum_exists(outlook, best) & (discount > 0))
