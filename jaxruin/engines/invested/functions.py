"""The two solutions of the invested surplus's equation: the Gerber–Shiu function φ and the scale function h.

(σ_D²u² + σ²)·φ″/2 + ((α + σ_D²/2)·u + c)·φ′ − q·φ + λ_D·(E φ(u/S) − φ) + λ·(E φ(u − X) − φ) + λ·A = 0
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin import limits
from jaxruin.engines.invested.layout import Scales, effort_for
from jaxruin.engines.invested.returns import STEEPEST, Returns
from jaxruin.engines.penalty import Source
from jaxruin.models import Model
from jaxruin.solvers.equations.galerkin import Blend, Equation, Sweeps
from jaxruin.solvers.equations.integro_differential import Solution, solve
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.resolution import Resolution

_MANY_ATOMS = 256
_LONGEST_REACH = 1e15
_SMALLEST_RESOLVED = 1e-20
_SMALLEST_INVERTED = 1e-4
# It raises a barrier by that share. A thinner sliver would be lost in rounding.
_OVERHANG = 5e-8


def equation_of(
    model: Model,
    returns: Returns,
    discount: Array,
    degree: int,
    source: Source,
    decay: Array | None,
    blend: Blend | None = None,
) -> Equation:
    claims, premium = model.claims.prepared(), model.premium_rate
    breakpoints, kinks = claims.quadrature_breakpoints(), source.kinks
    return Equation(
        diffusion=lambda u: model.half_variance + returns.variance / 2 * u**2,
        drift=lambda u: premium + (returns.drift + returns.variance / 2) * u,
        discount=discount,
        kernel=lambda u: model.claim_rate * claims.tail(u),
        source=lambda u: source(u) * model.claim_rate,
        breakpoints=breakpoints if kinks is None else jnp.append(breakpoints, kinks),
        nodes=degree if claims.atoms is not None and breakpoints.size > _MANY_ATOMS else 16,
        is_non_smooth=not claims.is_smooth or kinks is not None,
        at_zero=source.creeping,
        decay=decay,
        dilations=returns.dilations,
        blend=blend,
    )


def _far_power(model: Model, returns: Returns, discount: Array, source: Source) -> Callable[[Array], Array]:
    """The power at which φ falls around a large capital: that of bad returns or of one claim, whichever is slower."""
    profit = jnp.where(jnp.isfinite(model.net_profit), jnp.abs(model.net_profit), 0.0)
    by_returns, levels_off = returns.tail_power(discount), (discount == 0) & returns.ruin_is_certain(model)

    def at(capital: Array) -> Array:
        u = jnp.stack([capital, 2 * capital])
        leaving = profit / u + jnp.abs(returns.growth) + returns.spread + discount
        penalty = jnp.abs(source(u).value)
        alive = (penalty.min(0) > 1e-140) & (model.claim_rate > 0) & ~levels_off
        response = jnp.log2(jnp.where(alive, penalty, 1.0)) - jnp.log2(jnp.where(alive, leaving, 1.0))
        by_claims = jnp.where(alive, response[0] - response[1], STEEPEST)
        return jnp.where(levels_off, 0.0, jnp.minimum(by_returns, by_claims))

    return at


def penalty_solution(
    model: Model,
    returns: Returns,
    resolution: Resolution,
    source: Source,
    discount: Array,
    reach: Array | None,
    *,
    smallest: Array | None = None,
    blend: Blend | None = None,
    with_slope: bool = False,
    claims_at_most: Array | None = None,
    level: Array | None = None,
) -> Solution:
    """φ for a discount that may be complex, or a `blend` of several.

    It is accurate up to the capital `reach` or, without one, relative to its size down to the value `smallest`.
    `with_slope` spends more elements, so that its derivative is accurate too. `claims_at_most` counts only ruin by that
    many claims. Under a barrier at `level`, the solution is that of u ↦ φ(u·level/(level without gradient)).
    """
    slowest = jnp.real(discount if blend is None else blend.discounts.real.min())
    if claims_at_most is not None:
        # So few claims leave the surplus no more time to rise than this discount would.
        slowest = jax.lax.stop_gradient(slowest + model.claim_rate / (1 + claims_at_most / 3))
    effort = effort_for(model.claims, resolution, 0.5 * (reach is None) + with_slope)
    scales = Scales.of(model, returns, discount if blend is None and claims_at_most is None else slowest, resolution)
    far_power = _far_power(model, returns, slowest, source)
    # One absurd capital must not stretch the mesh for the others. Past the domain, the error is the value itself.
    wanted = jnp.minimum(0.0 if reach is None else jax.lax.stop_gradient(reach), _LONGEST_REACH * scales.bulk)
    decay = far_power(1e6 * jnp.maximum(scales.bulk, wanted))
    if smallest is not None:
        wanted = jax.lax.stop_gradient(scales.capital_for(smallest, decay))
    # 0 would equalise absolute errors and 1 relative ones.
    relativity = 1.0 if with_slope else 0.75 if resolution.digits > 6 and model.claims.is_smooth else 0.5

    def importance(edges: Array, unknowns: Array) -> Array:
        sizes = jax.lax.cummax(jnp.abs(unknowns[:, 0]) + jnp.abs(unknowns[:, 1]), reverse=True)
        if smallest is not None:
            return 1 / jnp.maximum(sizes, jax.lax.stop_gradient(smallest))
        # Past the capitals only the far smaller errors at edges count, and they fade on their way back.
        within, folds = edges[:-1] <= 1.15 * wanted, scales.folds_at(jnp.append(edges[:-1], wanted))
        counts = jnp.where(within, 1.0, 0.03 * jnp.exp(jnp.minimum(folds[-1] - folds[:-1], 0.0) / 2))
        resolved = _SMALLEST_RESOLVED if blend is None and claims_at_most is None else _SMALLEST_INVERTED
        floor = jnp.maximum(jnp.min(jnp.where(within, sizes, jnp.inf)), resolved * sizes[0]) + 1e-300
        return counts * (sizes[0] / jnp.maximum(sizes, floor)) ** relativity

    layout = scales.falling(wanted, decay, resolution, effort.elements)
    equation = equation_of(model, returns, discount, effort.degree, source, far_power(layout.tops), blend)
    if claims_at_most is not None:
        equation = equation._replace(sweeps=Sweeps(model.claim_rate, claims_at_most, limits.CLAIM_NUMBER.most))
    if level is not None:
        # A barrier ends the domain with φ′ = 0, unless it is out of the surplus's reach.
        end = jax.lax.stop_gradient(level)
        is_reached = end <= layout.tops[1]
        equation = equation._replace(decay=jnp.where(is_reached, 0.0, far_power(layout.tops))).stretched(level / end)
        layout = layout._replace(tops=jnp.where(is_reached, end, layout.tops))
    overhang = 0.0 if level is None else _OVERHANG / 2 ** min(resolution.refinement, 4)
    return solve(equation, layout, effort, importance, overhang)


def scale_solution(
    model: Model,
    returns: Returns,
    resolution: Resolution,
    discount: Array,
    scales: Scales,
    reach: Array,
    doublings: float,
) -> Solution:
    """h up to `reach`, with a derivative of relative accuracy. It starts as W_q does: c·h(0) + σ²·h′(0)/2 = 1."""
    effort = effort_for(model.claims, resolution, doublings)

    def importance(edges: Array, unknowns: Array) -> Array:
        # Where h′ has all but died, as it does without discount, only h still matters.
        return 1 / (jnp.abs(unknowns[:, 1]) + 1e-12 * jnp.abs(unknowns[:, 0]))

    no_source = Source(lambda u: Estimate.of(jnp.zeros_like(u)), 0.0)
    equation = equation_of(model, returns, discount, effort.degree, no_source, None)
    return solve(equation, scales.rising(jax.lax.stop_gradient(reach), effort.elements), effort, importance)


def starting_at(curve: Curve, model: Model, creeping: Array | float) -> Curve:
    """With a Brownian part, ruin from zero is immediate and its penalty is known exactly."""

    def pinned(capital: Array) -> Estimate:
        found, is_known = curve(capital), model.is_ruined_at_once(capital)
        exact = creeping + (found.value - jax.lax.stop_gradient(found.value))
        return select(is_known, exact, found)

    return curve if model.volatility is None else pinned
