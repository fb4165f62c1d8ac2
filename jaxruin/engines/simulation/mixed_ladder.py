"""Ultimate ruin with a claim rate that is drawn, from ladder heights, whose law does not depend on the rate.

With the load ρ = rate·μ/c below 1, ψ(u) = (1 − ρ)·Σ ρⁿ·P(the first n heights exceed u). The last height is integrated
out, and once the heights have used up the capital, the rest of the sum is ρⁿ⁺¹. So paths stay short near ρ = 1, where
ruin takes for ever. The score is bounded and continuous in every number, so a path's own derivative is unbiased.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.mixed.rates import critical_rate, law_of
from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.gradients import Differentiating, with_terms
from jaxruin.engines.simulation.mixing import Rates
from jaxruin.engines.simulation.tables import TABLE_ERROR, TANGENT_ERROR, edges_of
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model
from jaxruin.policies.income import Number
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.paths import allowing_for_few, batch_terms, map_distinct, run_paths
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import tangent_of

_YOUNG, _MOST_HEIGHTS = 4, 1 << 15
_ROULETTE_BELOW, _ROULETTE_PRIZE = 0.05, 0.1


class _Climber(NamedTuple):
    room: Number
    """The capital less the heights and exponentials so far."""
    heights: Number = 0.0
    load: Number = 0.0
    share: Number = 0.0
    """The likelihood ratio of its rate, since high rates are drawn more often."""
    score: Number = 0.0
    """Zero, with the tangent of its rate's log likelihood."""
    weight: Number = 1.0
    """The chance of at least so many heights, times the prizes of roulette; zero once nothing is left to count."""
    total: Number = 0.0


def mixed_ladder_ruin(model: Model, capital: Array, method: MonteCarlo, resolution: Resolution) -> Estimate:
    """Rates that make ruin certain are counted and not drawn. The claims must have a mean."""
    has_gradient, most = isinstance(method, Differentiating), resolution.scaled(_MOST_HEIGHTS)
    claims, fixed = model.claims.prepared(), jax.lax.stop_gradient(model.claims).prepared()
    stop_loss, mean = claims.finite_stop_loss(), claims.mean
    heights = Histogram.of_tail(lambda x: jax.lax.stop_gradient(stop_loss(x) / mean), edges_of(fixed))
    rates, critical = Rates.of(law_of(model)), critical_rate(model)
    rates = rates.differentiated(law_of(model), method.paths) if has_gradient else rates
    floor = rates.table.tail(rates.table.locate(jax.lax.stop_gradient(critical)))
    layer = model.half_variance / model.premium_rate

    def drawn(climber: _Climber, draws: Draws) -> _Climber:
        uniform = draws.uniform(channels.RATE)
        rate, score = rates.draw(floor + (1 - floor) * uniform**2)
        first = jnp.minimum(rate / critical, 1.0), 2 * uniform * (1 - floor), score
        load, share, score = (jnp.where(climber.heights == 0, *pair) for pair in zip(first, climber[2:5], strict=True))
        return climber._replace(load=load, share=share, score=score)

    def step(climber: _Climber, draws: Draws) -> tuple[_Climber, Array]:
        climber = drawn(climber, draws)
        load, room, total = climber.load, climber.room, climber.total
        if model.volatility is not None:
            # One more exponential than heights: the Brownian part alone may ruin.
            is_first, depth = (climber.heights == 0) & (layer > 0), jnp.where(layer > 0, layer, 1.0)
            total += jnp.where(is_first, (1 - load) * jnp.exp(-jnp.maximum(room, 0.0) / depth), 0.0)
            room -= layer * (draws.exponential(channels.NOISE) + is_first * draws.exponential(channels.RETURN))
        ruins = jnp.where(room >= 0, stop_loss(jnp.where(room >= 0, room, 0.0)) / mean, 1.0)
        height = heights.inverse_tail(draws.uniform(channels.CLAIM))[0]
        if has_gradient:
            # The height moves so as to keep its rarity.
            tail = fixed.tail(height)
            height += tangent_of(stop_loss(height) / mean) * jnp.where(tail > 0, fixed.mean / tail, 0.0)
        room, weight = room - height, climber.weight * load
        is_over = (room < 0) | (load >= 1)
        total += weight * ((1 - load) * ruins + jnp.where(is_over, load, 0.0))
        # The longest paths have the loads that are drawn most often, and in time they play for what they really weigh.
        size = weight * jnp.clip(_YOUNG / (climber.heights + 1), jnp.minimum(climber.share, 1.0), 1.0)
        chance = jax.lax.stop_gradient(jnp.where(size < _ROULETTE_BELOW, size / _ROULETTE_PRIZE, 1.0))
        goes_on = ~is_over & (draws.uniform(channels.ROULETTE) < chance)
        weight = jnp.where(goes_on, weight / jnp.where(goes_on, chance, 1.0), 0.0)
        moved = climber._replace(room=room, heights=climber.heights + 1, weight=weight, total=total)
        return moved, goes_on & (moved.heights < most)

    def observe(climber: _Climber) -> list[Number]:
        """A path that was cut would have added between nothing and its weight. Certain ruin needs no likelihood."""
        ruin = climber.total + climber.weight / 2
        return [climber.share * (ruin + (ruin - 1) * climber.score), climber.share * climber.weight / 2]

    def from_capital(capital: Array, is_new: Array) -> tuple[Estimate, Array | None]:
        wanted = is_new & (critical > 0) & model.is_valid() & method.is_valid()
        settings = {"paths": method.paths, "seed": method.seed, "most_steps": 2 * most, "wanted": wanted}
        moments = run_paths(_Climber(capital), step, observe, **settings, in_batches=has_gradient)  # type: ignore[arg-type]
        value, cut = floor + moments.mean[0], moments.mean[1]
        noise = allowing_for_few(moments.mean[0], moments.standard_error({0: 1.0}))
        # An event that no path met can still have a probability of 1/paths.
        error = jnp.linalg.norm(jnp.array([noise, 1 / method.paths, TABLE_ERROR * value, cut]))
        found = Estimate(jnp.where(moments.all_ended, value, jnp.nan), error)
        if moments.batches is None or rates.tangents is None:
            return found, None
        change = batch_terms(moments.batches[0], moments.batches[:0], method.paths)
        biases = change[0] * jnp.array([TANGENT_ERROR, cut / jnp.maximum(moments.mean[0], 1e-300)])
        return found, tangent_of(jnp.append(change, biases)) + rates.tangents.unseen

    found, change = map_distinct(from_capital, capital)
    return found if change is None else Estimate(with_terms(found.value, change[:, 0], [change[:, 1:].T]), found.error)
