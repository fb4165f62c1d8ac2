"""Ruin, the capital that avoids it and its penalty, when the surplus is invested (Mejía and others; Delgado)."""

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.curves import capital_for, under_tax
from jaxruin.engines.interface import Answer
from jaxruin.engines.invested import InterestBounds, Returns, penalty_solution, starting_at
from jaxruin.engines.penalty import Penalty, degrees_of, family_of, has_mean, source_of
from jaxruin.models import Barrier, Model, Tax
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.resolution import Resolution


def _ruin_curve(
    model: Model, resolution: Resolution, reach: Array | None, smallest: Array | None = None
) -> tuple[Curve, Array]:
    """ψ, and the capital at which its domain ends."""
    returns, source = Returns.of(model, resolution), source_of(model.claims.prepared(), "one")
    solution = penalty_solution(model, returns, resolution, source, jnp.zeros(()), reach, smallest=smallest)
    return starting_at(solution.curve(), model, 1.0), solution.edges[-1]


@solves("ruin_probability", "interest", "market")
@solves("ruin_probability", "interest", policy=Tax)
def _ultimate(model: Model, resolution: Resolution, capital: Array, policy: Tax | None = None) -> Answer:
    reach = jnp.max(capital) if policy is None else jnp.maximum(jnp.max(capital), policy.threshold)
    ruin, _ = _ruin_curve(model, resolution, reach)
    found = (ruin if policy is None else under_tax(ruin, policy))(capital)
    return Answer(select(Returns.of(model, resolution).ruin_is_certain(model), 1.0, found.clip(0, 1)))


@solves("required_capital", "interest", "market")
@solves("required_capital", "interest", policy=Tax)
def _required(model: Model, resolution: Resolution, probability: Array, policy: Tax | None = None) -> Answer:
    smallest = jnp.min(probability) * (1.0 if policy is None else 1 - policy.rate)
    ruin, top = _ruin_curve(model, resolution, None, smallest)
    capital = capital_for(ruin if policy is None else under_tax(ruin, policy), probability, top, model.units[0])
    certain = Returns.of(model, resolution).ruin_is_certain(model)
    return Answer(select(probability == 1, 0.0, capital), ~certain | (probability == 1))


def penalty_has_mean(model: Model, returns: Returns, penalty: Penalty, discount: Array) -> Array:
    """From a large surplus u a penalty of degree n accrues like u^(n − tail index).

    The discount or the growth of u must outrun that.
    """
    index, degree = jnp.asarray(model.claims.tail_index), degrees_of(penalty).in_both
    if degree == 0:
        return jnp.asarray(True)
    lingers = returns.is_idle & (discount == 0) & (model.net_profit >= 0)
    is_outrun = returns.moment_rate(jnp.maximum(degree - index, 0.0)) < discount
    is_outrun |= returns.is_idle | (index > degree) | ((index == degree) & (returns.growth < 0))
    return (model.claim_rate == 0) | (has_mean(penalty, index, lingers) & is_outrun)


def _within_range(found: Estimate, penalty: Penalty, is_certain: Array) -> Estimate:
    """`is_certain` says that ruin is certain and not discounted."""
    if penalty == "one":
        return found.clip(1.0 * is_certain, 1)
    return found.clip(0, jnp.inf) if family_of(penalty) is not None else found


@solves("gerber_shiu", "interest", "market")
def _penalty(model: Model, resolution: Resolution, capital: Array, discount: Array, penalty: Penalty) -> Answer:
    returns, source = Returns.of(model, resolution), source_of(model.claims.prepared(), penalty)
    solution = penalty_solution(model, returns, resolution, source, discount, jnp.max(capital))
    found = starting_at(solution.curve(), model, source.creeping)(capital)
    found = _within_range(found, penalty, (discount == 0) & returns.ruin_is_certain(model))
    return Answer(found, penalty_has_mean(model, returns, penalty, discount))


@solves("gerber_shiu", "interest", policy=Barrier)
def _penalty_under_barrier(
    model: Model, resolution: Resolution, capital: Array, discount: Array, penalty: Penalty, policy: Barrier
) -> Answer:
    """φ_b(u) = φ(u) − φ′(b)·h(u)/h′(b), which holds for any solution φ."""
    bounds, level = InterestBounds(model, resolution, discount), policy.level
    source, kept = source_of(model.claims.prepared(), penalty), policy.kept(capital)
    free = penalty_solution(model, bounds.returns, resolution, source, discount, level, with_slope=True)
    scale, slope = bounds.solver(level, sharp=True).coarse(jnp.append(kept, level))
    found = starting_at(free.curve(), model, source.creeping)(kept) - free.curve(1)(level) * scale[:-1] / slope[-1]
    exists = has_mean(penalty, model.claims.tail_index) | (model.claim_rate == 0)
    return Answer(_within_range(found, penalty, discount == 0), exists)
