"""Ruin, the capital that avoids it and its penalty, when the surplus is invested (Mejía and others; Delgado)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.invested import Returns, penalty_solution
from jaxruin.models import Barrier, Model, Tax
from jaxruin.quantities.capital import capital_for, required_capital
from jaxruin.quantities.gerber_shiu import gerber_shiu
from jaxruin.quantities.penalty import Penalty, Source, source_of
from jaxruin.quantities.routes import Answer, solves
from jaxruin.quantities.ruin import ruin_probability, under_tax
from jaxruin.scale import Curve
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.integro_differential import Solution
from jaxruin.solvers.resolution import Resolution


def solve_penalty(
    model: Model,
    returns: Returns,
    resolution: Resolution,
    source: Source,
    discounts: Array,
    reach: Array | None,
    **options: Any,
) -> Solution:
    return penalty_solution(
        model, returns, resolution, discounts, source, source.creeping, reach, kinks=source.kinks, **options
    )


def _ruin_solution(
    model: Model, resolution: Resolution, reach: Array | None, smallest: Array | None = None
) -> tuple[Solution, Array]:
    """ψ, and whether ruin is certain, in which case the solution is of no use."""
    returns, source = Returns.of(model, resolution), source_of(model.claims.prepared(), "one")
    solution = solve_penalty(model, returns, resolution, source, jnp.zeros(1), reach, smallest=smallest)
    return solution, returns.ruin_is_certain(model)


def starting_at(curve: Curve, model: Model, creeping: Array | float) -> Curve:
    """With a Brownian part, ruin from zero is immediate and its penalty is known exactly."""

    def pinned(capital: Array) -> Estimate:
        found, is_known = curve(capital), (capital == 0) & (model.half_variance > 0)
        exact = creeping + (found.value - jax.lax.stop_gradient(found.value))
        return select(is_known, exact, found)

    return curve if model.volatility is None else pinned


def _ruin_curve(model: Model, solution: Solution, policy: Tax | None) -> Curve:
    ruin = starting_at(solution.curve(), model, 1.0)
    return ruin if policy is None else under_tax(ruin, policy)


@solves(ruin_probability, "interest", "market")
@solves(ruin_probability, "interest", policy=Tax)
def _ultimate(model: Model, resolution: Resolution, capital: Array, policy: Tax | None = None) -> Answer:
    reach = jnp.max(capital) if policy is None else jnp.maximum(jnp.max(capital), policy.threshold)
    solution, certain = _ruin_solution(model, resolution, reach)
    return Answer(select(certain, 1.0, _ruin_curve(model, solution, policy)(capital).clip(0, 1)))


@solves(required_capital, "interest", "market")
@solves(required_capital, "interest", policy=Tax)
def _required(model: Model, resolution: Resolution, probability: Array, policy: Tax | None = None) -> Answer:
    smallest = jnp.min(probability) * (1.0 if policy is None else 1 - policy.rate)
    solution, certain = _ruin_solution(model, resolution, None, smallest)
    capital = capital_for(_ruin_curve(model, solution, policy), probability, solution.edges[-1], model.units[0])
    return Answer(select(probability == 1, 0.0, capital), ~certain | (probability == 1))


@solves(ruin_probability, "interest", policy=Barrier)
def _certain(model: Model, resolution: Resolution, capital: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.ones_like(capital)))


@solves(required_capital, "interest", policy=Barrier)
def _never_enough(model: Model, resolution: Resolution, probability: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.zeros_like(probability)), probability == 1)


def _has_mean(model: Model, returns: Returns, penalty: Penalty, discount: Array) -> Array:
    """Whether a penalty in money has a finite mean.

    From a large surplus u it accrues like u^(1 − tail index), which the discount or the growth of u must outrun.
    """
    if penalty not in ("deficit", "surplus"):
        return jnp.asarray(True)
    claims = model.claims
    excess = jnp.maximum(1 - jnp.asarray(claims.tail_index), 0.0)
    exists = jnp.isfinite(claims.mean)
    if penalty == "surplus":
        sinks = returns.ruin_is_certain(model) & (excess == 0)
        exists |= (claims.tail_index <= 1) & (sinks | (returns.moment_rate(excess) < discount))
    lingers = returns.is_idle & (discount == 0) & (model.net_profit >= 0)
    return (model.claim_rate == 0) | (exists & (~lingers | jnp.isfinite(claims.moment(2))))


@solves(gerber_shiu, "interest", "market")
def _penalty(model: Model, resolution: Resolution, capital: Array, discount: Array, penalty: Penalty) -> Answer:
    returns, source = Returns.of(model, resolution), source_of(model.claims.prepared(), penalty)
    solution = solve_penalty(model, returns, resolution, source, jnp.reshape(discount, 1), jnp.max(capital))
    found = starting_at(solution.curve(), model, source.creeping)(capital)
    if penalty == "one":
        certain = (discount == 0) & returns.ruin_is_certain(model)
        found = select(certain, found.clip(1, 1), found.clip(0, 1))
    elif isinstance(penalty, str):
        found = found.clip(0, jnp.inf)
    return Answer(found, _has_mean(model, returns, penalty, discount))
