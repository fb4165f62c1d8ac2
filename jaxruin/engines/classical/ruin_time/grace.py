"""Parisian ruin, which comes only once the surplus has stayed below zero for a period of grace r.

By Loeffen, Czarna and Palmowski, ψᵣ(u) = E[Y₊·ψ(u + Y)]/E Y₊, where Y is the profit over a time r. That is a mean of
the ordinary probability of ruin with positive weights, so it keeps the relative accuracy of small values.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.capital import enough_capital
from jaxruin.engines.classical.ruin_time.profit import WeightedProfit
from jaxruin.engines.classical.scale import Exponent, scale_solver
from jaxruin.engines.interface import Answer
from jaxruin.models import Model
from jaxruin.solvers.approximation.chebyshev import tabulate
from jaxruin.solvers.estimate import Curve, Estimate, select
from jaxruin.solvers.optimise.level_crossing import fall_to
from jaxruin.solvers.resolution import Resolution

_TOLERANCE = 1e-5
_PANELS = 12
_FIRST = 0.02
"""The first panel's share of the finest natural scale, roughly."""
_E_FOLDS = 600.0
"""Past so many of its decay, nothing is left of ψ."""


def _ruin_curve(model: Model, resolution: Resolution, grace: Array, largest: Array) -> Curve:
    """ψᵣ up to the capital `largest`."""
    exponent = Exponent(model, None)
    decay = jax.lax.stop_gradient(exponent.decay.value)
    profit = WeightedProfit(model, resolution, grace, decay)
    reach = jax.lax.stop_gradient(1.01 * (largest + profit.top) + 1 / exponent.first_rate)
    end = jnp.where(decay * reach > _E_FOLDS, _E_FOLDS / decay, reach)
    ruin = scale_solver(exponent, resolution, end, anywhere=True).ruin

    def levelled(u: Array) -> Estimate:
        return ruin(u) * jnp.exp(decay * u)

    curve: Curve = levelled
    if model.claims.is_smooth:
        # It is read at a hundred points for each capital, and is costly.
        panels, first = _PANELS << (resolution.refinement + resolution.digits - 6) // 2, _FIRST / exponent.first_rate
        curve = tabulate(levelled, first * jnp.expm1(jnp.log1p(1.01 * end / first) * np.linspace(0, 1, panels + 1)))
    return profit.mean_of(lambda u: curve(jnp.minimum(u, end)))


@solves("ruin_probability", "classical", tolerance=_TOLERANCE, needs=("grace",))
def _parisian(model: Model, resolution: Resolution, capital: Array, grace: Array) -> Answer:
    ruin = _ruin_curve(model, resolution, grace, capital.max())(capital)
    return Answer(select(model.net_profit > 0, ruin.clip(0, 1), 1.0))


@solves("required_capital", "classical", tolerance=_TOLERANCE, needs=("grace",))
def _required(model: Model, resolution: Resolution, probability: Array, grace: Array) -> Answer:
    profitable, unit = model.net_profit > 0, model.units[0]
    # What is enough without grace is enough with it.
    enough = jnp.where(profitable, 1.01 * enough_capital(model, probability), 0.0) + 1e-3 * unit
    # A capital is as accurate as its small probability is relative to its size.
    finer = Resolution(min(resolution.digits + 2, 12), resolution.refinement)
    capital = fall_to(_ruin_curve(model, finer, grace, enough.max()), probability, enough, unit).estimate(probability)
    return Answer(select(probability == 1, 0.0, capital), profitable | (probability == 1))
