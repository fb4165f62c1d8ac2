"""Ruin, the capital that avoids it and its penalty, when the surplus is invested (Mejía and others; Delgado)."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.curves import capital_for, under_tax
from jaxruin.engines.interface import Answer
from jaxruin.engines.invested import InterestBounds, Returns, inversion_at, penalty_solution
from jaxruin.engines.penalty import Penalty, degrees_of, family_of, has_mean, source_of
from jaxruin.engines.time_aliasing import with_aliasing
from jaxruin.models import Barrier, Model, Tax
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.resolution import Resolution


def starting_at(curve: Curve, model: Model, creeping: Array | float) -> Curve:
    """With a Brownian part, ruin from zero is immediate and its penalty is known exactly."""

    def pinned(capital: Array) -> Estimate:
        found, is_known = curve(capital), model.is_ruined_at_once(capital)
        exact = creeping + (found.value - jax.lax.stop_gradient(found.value))
        return select(is_known, exact, found)

    return curve if model.volatility is None else pinned


def _ruin_curve(
    model: Model, resolution: Resolution, horizon: Array | None, reach: Array | None, smallest: Array | None = None
) -> tuple[Curve, Array]:
    """ψ within a horizon or for ever, and the capital at which its domain ends."""
    returns, source = Returns.of(model, resolution), source_of(model.claims.prepared(), "one")
    discount, blend = jnp.zeros(()), None
    if horizon is not None:
        later = jnp.where(horizon > 0, horizon, model.units[1])
        discount, blend = inversion_at(later, resolution)
    solution = penalty_solution(model, returns, resolution, source, discount, reach, smallest=smallest, blend=blend)
    curve = solution.curve()
    if blend is not None:
        returns = Returns.of(model, Resolution(6))
        curve = with_aliasing(curve, model, later, blend.discounts, returns=(returns.drift, returns.variance))
    ruin = curve if horizon is None else lambda capital: select(horizon > 0, curve(capital), 0.0)
    return starting_at(ruin, model, 1.0), solution.edges[-1]


@solves("ruin_probability", "interest", "market")
@solves("ruin_probability", "interest", policy=Tax)
def _ultimate(model: Model, resolution: Resolution, capital: Array, policy: Tax | None = None) -> Answer:
    reach = jnp.max(capital) if policy is None else jnp.maximum(jnp.max(capital), policy.threshold)
    ruin, _ = _ruin_curve(model, resolution, None, reach)
    found = (ruin if policy is None else under_tax(ruin, policy))(capital)
    return Answer(select(Returns.of(model, resolution).ruin_is_certain(model), 1.0, found.clip(0, 1)))


@solves("required_capital", "interest", "market")
@solves("required_capital", "interest", policy=Tax)
def _required(model: Model, resolution: Resolution, probability: Array, policy: Tax | None = None) -> Answer:
    smallest = jnp.min(probability) * (1.0 if policy is None else 1 - policy.rate)
    ruin, top = _ruin_curve(model, resolution, None, None, smallest)
    capital = capital_for(ruin if policy is None else under_tax(ruin, policy), probability, top, model.units[0])
    certain = Returns.of(model, resolution).ruin_is_certain(model)
    return Answer(select(probability == 1, 0.0, capital), ~certain | (probability == 1))


@solves("ruin_probability", "interest", "market", tolerance=1e-5, needs=("horizon",))
def _within(model: Model, resolution: Resolution, capital: Array, horizon: Array) -> Answer:
    return Answer(_ruin_curve(model, resolution, horizon, jnp.max(capital))[0](capital).clip(0, 1))


@solves("required_capital", "interest", "market", tolerance=1e-5, needs=("horizon",))
def _required_within(model: Model, resolution: Resolution, probability: Array, horizon: Array) -> Answer:
    ruin, top = _ruin_curve(model, resolution, horizon, None, jnp.min(probability))
    capital = capital_for(ruin, probability, top, model.units[0])
    return Answer(select((probability == 1) | (horizon == 0), 0.0, capital))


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
