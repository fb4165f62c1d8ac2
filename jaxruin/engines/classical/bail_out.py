"""Bail-outs in the classical model (Avram, Palmowski and Pistorius), from functions that do not grow.

With ψ the transform of the time of ruin, Z = ψ + (q/Φ)·W. So under a barrier b the dividends Z(u)/(q·W(b)) are

    D(u) = (ψ(u)/q + W(u)/Φ)/W(b),

and the injections are ∫ᵤ^∞ ψ + ψ(b)·D(u). No term is negative.
"""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.scale import Exponent, ScaleSolver, scale_solver
from jaxruin.engines.interface import Answer
from jaxruin.models import BailOut, Model
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.tangents import tangent_of


def has_mean(model: Model, order: int = 1) -> Array:
    """Whether the claims, if any come, have that moment."""
    return (model.claim_rate == 0) | (model.claims.tail_index > order)


def _is_finite_at(model: Model, level: Array, discount: Array) -> Array:
    """Payments at a barrier never end, and a Brownian part held at zero makes infinite ones at once."""
    return (discount > 0) & ((level > 0) | (model.half_variance == 0))


def _paid_later(solver: ScaleSolver, points: Array, ruin: Estimate) -> Estimate:
    """D at all of the `points` but the last, which is the barrier."""
    level, scale, discount = points[-1], solver.scale(points), solver.exponent.rate
    by_ruin = ruin[:-1] * solver.grown(-level) / jnp.where(discount > 0, discount, 1.0)
    return (by_ruin + scale[:-1] * solver.grown(points[:-1] - level) / select(discount > 0, solver.phi, 1.0)) / scale[
        -1
    ]


@solves("dividends", "classical", policy=BailOut, takes=("until_ruin",))
def _dividends(
    model: Model, resolution: Resolution, capital: Array, policy: BailOut, discount: Array, until_ruin: bool = True
) -> Answer:
    if policy.level is None:
        return Answer(Estimate.of(jnp.zeros_like(capital)))
    kept = policy.kept(capital)
    points = jnp.append(kept, policy.level)
    solver = scale_solver(Exponent(model, discount), resolution, points)
    later = _paid_later(solver, points, solver.ruin(points)).clip(0, jnp.inf)
    return Answer(later + (capital - kept), _is_finite_at(model, policy.level, discount))


@solves("capital_injections", "classical", policy=BailOut)
def _injections(model: Model, resolution: Resolution, capital: Array, policy: BailOut, discount: Array) -> Answer:
    points = capital if policy.level is None else jnp.append(policy.kept(capital), policy.level)
    solver = scale_solver(Exponent(model, discount), resolution, points)
    can_fall = (model.claim_rate > 0) | (model.half_variance > 0)
    found = solver.ruin_area(points)
    if policy.level is not None:
        ruin = solver.ruin(points)
        found = found[:-1] + ruin[-1] * _paid_later(solver, points, ruin)
        is_finite = _is_finite_at(model, policy.level, discount)
    else:
        is_finite = (discount > 0) | ((model.net_profit > 0) & has_mean(model, 2))
        # At no discount, the slope in it weighs the injections by their times, which needs a third moment.
        found += tangent_of(discount * jnp.where((discount == 0) & ~has_mean(model, 3), jnp.nan, 0.0))
    return Answer(select(can_fall, found.clip(0, jnp.inf), 0.0), (is_finite & has_mean(model)) | ~can_fall)
