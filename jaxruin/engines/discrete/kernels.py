"""Ruin and dividends in discrete time (Ortiz, 1.3.1; Mármol, 2.1.1 and chapter 6)."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.discrete.barrier import barrier_dividends, best_barrier
from jaxruin.engines.discrete.capital import least_capital
from jaxruin.engines.discrete.horizon import finite_ruin
from jaxruin.engines.discrete.unbounded import endless_dividends, ultimate_ruin
from jaxruin.engines.discrete.walk import Walk
from jaxruin.engines.interface import KNOWN_TAIL, Answer
from jaxruin.models import Barrier
from jaxruin.models.discrete import DiscreteModel
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import Curve, Estimate, select, sharper
from jaxruin.solvers.optimise.roots import implicit
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.compiling import is_final


def _within_lundberg(walk: Walk, ruin: Callable[[Array], Estimate], capital: Array) -> Estimate:
    """A ruin probability, or zero where Lundberg's bound is sharper. Capitals at which that underflows need no grid."""
    exponent = walk.decay * capital
    found = ruin(jnp.where(exponent < 700, capital, 0.0)).widened(jnp.where(exponent < 700, 0.0, jnp.inf))
    bound = Estimate(jnp.zeros_like(capital), jnp.where(exponent > 1, jnp.exp(-exponent), jnp.inf))
    return sharper(found, bound)


def _ruin_curve(walk: Walk, resolution: Resolution, horizon: Array | None, policy: Barrier | None) -> Curve:
    """ψ as a function of capital, which may be called within a loop."""
    walk.prepare()

    def ultimate(capital: Array) -> Estimate:
        ruin = _within_lundberg(walk, partial(ultimate_ruin, walk, resolution), capital).clip(0, 1)
        return select(walk.can_lose, select(walk.is_profitable, ruin, 1.0), 0.0)

    def within(horizon: Array, capital: Array) -> Estimate:
        periods = steps_in(horizon, jnp.ones(()))
        if policy is None:
            ruin = _within_lundberg(walk, lambda u: finite_ruin(walk, resolution, u, periods, None), capital)
        else:
            ruin = finite_ruin(walk, resolution, policy.kept(capital), periods, policy.level)
        return select(walk.can_lose & (periods > 0), ruin.clip(0, 1), 0.0)

    return ultimate if horizon is None else partial(within, horizon)


@solves("ruin_probability", "discrete")
@solves("ruin_probability", "discrete", tolerance=1e-5, needs=("horizon",))
@solves("ruin_probability", "discrete", policy=Barrier, tolerance=1e-5, needs=("horizon",))
def _ruin(
    model: DiscreteModel,
    resolution: Resolution,
    capital: Array,
    horizon: Array | None = None,
    policy: Barrier | None = None,
) -> Answer:
    return Answer(_ruin_curve(Walk(model), resolution, horizon, policy)(capital))


@solves("ruin_probability", "discrete", policy=Barrier)
def _certain(model: DiscreteModel, resolution: Resolution, capital: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.ones_like(capital) * Walk(model).can_lose))


@solves("required_capital", "discrete")
@solves("required_capital", "discrete", tolerance=1e-5, needs=("horizon",))
@solves("required_capital", "discrete", policy=Barrier, tolerance=1e-5, needs=("horizon",))
def _required(
    model: DiscreteModel,
    resolution: Resolution,
    probability: Array,
    horizon: Array | None = None,
    policy: Barrier | None = None,
) -> Answer:
    # A capital is as accurate as its small probability is relative to its size.
    finer = Resolution(min(resolution.digits + 2, 12), resolution.refinement)
    fixed, target, periods, barrier = jax.lax.stop_gradient((model, probability, horizon, policy))
    walk = Walk(fixed)
    is_certain = walk.can_lose & ~walk.is_profitable & (horizon is None)
    is_asked = (target < 1) & ~is_certain
    ruin, most = _ruin_curve(walk, finer, periods, barrier), None if barrier is None else barrier.level
    capital, exists = least_capital(ruin, jnp.where(is_asked, target, 2.0), walk.lattice, fixed.units[0], most)
    if not is_final.value:
        # On a lattice that was resolved, the capital is a step function of everything.
        moves = (capital.value > 0) & (2 * capital.error >= walk.lattice)
        moving = _ruin_curve(Walk(model), finer, horizon, policy)
        capital = Estimate(implicit(lambda u: moving(u).value - probability, capital.value, moves), capital.error)
    return Answer(capital, (is_asked & exists) | (target == 1))


@solves("required_capital", "discrete", policy=Barrier)
def _never_enough(model: DiscreteModel, resolution: Resolution, probability: Array, policy: Barrier) -> Answer:
    return Answer(Estimate.of(jnp.zeros_like(probability)), (probability == 1) | ~Walk(model).can_lose)


@solves("adjustment_coefficient", "discrete", only=KNOWN_TAIL)
def _coefficient(model: DiscreteModel, resolution: Resolution, discount: Array) -> Answer:
    return Answer(*Walk(model).adjustment_at(discount))


@solves("lundberg_bound", "discrete", only=KNOWN_TAIL)
def _bound(model: DiscreteModel, resolution: Resolution, capital: Array) -> Answer:
    walk = Walk(model)
    return Answer((-walk.adjustment * capital).exp(), walk.decay > 0)


@solves("dividends", "discrete", policy=Barrier, takes=("until_ruin",))
def _dividends(
    model: DiscreteModel, resolution: Resolution, capital: Array, policy: Barrier, discount: Array, until_ruin: bool
) -> Answer:
    walk, kept = Walk(model), policy.kept(capital)
    if until_ruin:
        paid, ends = barrier_dividends(walk, resolution, kept, policy.level, discount), walk.can_lose
    else:
        paid, ends = endless_dividends(walk, resolution, policy.level - kept, discount), walk.drift.value < 0
    paid = select(walk.can_gain, paid.clip(0, jnp.inf), 0.0) + (capital - kept)
    return Answer(paid, (discount > 0) | ends | ~walk.can_gain)


@solves("optimal_barrier", "discrete")
def _best(model: DiscreteModel, resolution: Resolution, discount: Array, capital: Array | None = None) -> Answer:
    walk = Walk(model)
    found = best_barrier(walk, resolution, jnp.zeros(1) if capital is None else capital, discount)
    found = select(walk.can_gain, found, 0.0)
    return Answer(found[0] if capital is None else found, (discount > 0) | (walk.drift.value < 0))
