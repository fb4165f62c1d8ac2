"""Ruin and dividends under a linear or a parabolic barrier (Mármol, chapters 4 and 5)."""

import math
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.choice import KernelT, solves
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.interface import NO_VOLATILITY, Answer
from jaxruin.engines.moving_barrier.general import general_dividends, general_ruin
from jaxruin.engines.moving_barrier.schedule import MovingBarrier
from jaxruin.engines.moving_barrier.series import has_series, series_dividends, series_ruin
from jaxruin.models import LinearBarrier, Model, ParabolicBarrier
from jaxruin.solvers.estimate import select
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.pytrees import Tree


def solves_moving(quantity: str, tolerance: float = 1e-5, takes: tuple[str, ...] = ()) -> Callable[[KernelT], KernelT]:
    """Register a kernel for both families of barrier."""

    def register(kernel: KernelT) -> KernelT:
        for family in (LinearBarrier, ParabolicBarrier):
            solves(quantity, "classical", policy=family, takes=takes, tolerance=tolerance, only=NO_VOLATILITY)(kernel)
        return kernel

    return register


def can_survive(model: Model, policy: MovingBarrier) -> Array:
    """Survival takes net profit, and a barrier that rises so fast that ∫ P(X > b(t)) dt is finite."""
    index = jnp.asarray(jax.lax.stop_gradient(model.claims).tail_index)
    return (model.net_profit > 0) & ~jnp.asarray(policy.makes_ruin_certain(index, lambda: True))


def _with_premium(model: Model, premium: Array) -> Model:
    return eqx.tree_at(lambda m: (m.premium, m.loading), model, (premium, None), is_leaf=lambda leaf: leaf is None)


def _held(moves: Array, tree: Tree) -> Tree:
    """The same numbers, with no gradient unless `moves`: a solve that is not used may be infinite."""
    return jax.tree.map(lambda leaf: jnp.where(moves, leaf, jax.lax.stop_gradient(leaf)), tree)


@solves_moving("ruin_probability")
def moving_ruin(model: Model, resolution: Resolution, capital: Array, policy: MovingBarrier) -> Answer:
    is_open = can_survive(model, policy)
    model, policy, kept = _held(is_open, (model, policy, policy.kept(capital)))
    if policy.is_straight_line and has_series(model):
        ruin = series_ruin(model, policy, kept)
    else:
        ruin = general_ruin(model, resolution, policy, kept)
    return Answer(select(is_open, ruin.clip(0, 1), 1.0))


@solves_moving("dividends", takes=("until_ruin",))
def moving_dividends(
    model: Model,
    resolution: Resolution,
    capital: Array,
    policy: MovingBarrier,
    discount: Array,
    until_ruin: bool = True,
) -> Answer:
    kept = policy.kept(capital)
    last_slope = policy.slope_in_the_limit()
    is_reached = last_slope < model.premium_rate
    is_endless = (discount == 0) & (last_slope <= model.net_profit)
    if until_ruin:
        is_endless &= can_survive(model, policy)
    model, policy, below, discount = _held(is_reached & ~is_endless, (model, policy, kept, discount))

    if until_ruin and policy.is_straight_line and has_series(model):
        paid = series_dividends(model, policy, below, discount)
    elif until_ruin:
        paid = general_dividends(model, resolution, policy, below, discount)
    elif policy.is_straight_line:
        # Seen from the barrier the premium is c − a, and the payments are the running maximum: e^(−Φ·d)/Φ.
        phi = Exponent(_with_premium(model, model.premium_rate - policy.slope), discount).phi
        paid = (phi * (below - policy.level)).exp() / phi
    else:
        # From this far below zero, the way back takes so long that ruin there loses nothing.
        phi = jax.lax.stop_gradient(Exponent(model, discount).phi)
        e_folds = math.log(10) * resolution.digits + 4 + jnp.log1p(1 / (phi.value * model.units[0]))
        paid = general_dividends(model, resolution, policy, below, discount, e_folds / phi.value)
    return Answer(select(is_reached, paid.clip(0, jnp.inf), 0.0) + (capital - kept), ~is_endless)
