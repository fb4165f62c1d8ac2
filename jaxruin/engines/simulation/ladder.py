"""Ultimate ruin by heavy-tailed claims in the classical model, from its ladder heights.

The deepest fall of the surplus is a geometric sum of heights with the integrated tail, and with a Brownian part one
more exponential than heights. Asmussen and Kroese's estimator takes the largest height as the last and integrates it
out, so its relative error stays bounded however rare ruin is. One path serves every number of heights.
The estimator is continuous in the parameters, so a path's own derivative is unbiased.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.gradients import Differentiating, no_gradient, with_terms
from jaxruin.engines.simulation.tables import TABLE_ERROR, TANGENT_ERROR, edges_of
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model
from jaxruin.policies.income import Number
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.paths import batch_terms, map_distinct, run_paths
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.tangents import tangent_of

_MOST_HEIGHTS = 1 << 22
_FEWEST_WITNESSES = 10


class _Climber(NamedTuple):
    heights: Number
    weight: Number
    """The chance of at least so many heights, times the prizes of roulette."""
    room: Number
    """The capital less the heights and exponentials so far."""
    rarest: Number
    """The integrated tail at the largest height, and above 1 before the first."""
    total: Number
    creeping: Number


def ladder_ruin(model: Model, capital: Array, cause: str | None, method: MonteCarlo, wanted: Array) -> Estimate:
    has_gradient = isinstance(method, Differentiating)
    if has_gradient and cause is not None and model.volatility is not None:
        raise no_gradient("of ultimate ruin by `cause`, for claims that may have a heavy tail")
    claims, fixed = model.claims.prepared(), jax.lax.stop_gradient(model.claims).prepared()
    stop_loss, mean = claims.finite_stop_loss(), claims.mean
    heights = Histogram.of_tail(lambda x: jax.lax.stop_gradient(stop_loss(x) / mean), edges_of(fixed))
    ends = model.net_profit / model.premium_rate
    layer = model.half_variance / model.premium_rate

    def creeps(room: Array) -> Array:
        return jnp.where((room >= 0) & (layer > 0), jnp.exp(-room / layer), 0.0)

    def step(climber: _Climber, draws: Draws) -> tuple[_Climber, Array]:
        count, weight, room = climber.heights + 1, climber.weight * (1 - ends), climber.room
        if model.volatility is not None:
            room -= layer * draws.exponential(channels.NOISE)
        last_room = room if model.volatility is None else room - layer * draws.exponential(channels.RETURN)
        ruins = jnp.where(last_room >= 0, stop_loss(jnp.where(last_room >= 0, last_room, 0.0)) / mean, 1)
        ruins, rarity = jnp.minimum(climber.rarest, ruins), draws.uniform(channels.CLAIM)
        height = heights.inverse_tail(rarity)[0]
        if has_gradient:
            # The height moves so as to keep its rarity.
            tail = fixed.tail(height)
            height += tangent_of(stop_loss(height) / mean) * jnp.where(tail > 0, fixed.mean / tail, 0.0)
        room -= height
        total, creeping = climber.total + ends * weight * count * ruins, climber.creeping + weight * creeps(room)
        # What is still to come is about weight·(count + 1/ends), against 1/ends at the start.
        size = weight * (1 + count * ends)
        chance = jax.lax.stop_gradient(jnp.where(size < 0.05 * (1 - ends), size / (0.1 * (1 - ends)), 1.0))
        goes_on = draws.uniform(channels.ROULETTE) < chance
        return _Climber(count, weight / chance, room, jnp.minimum(climber.rarest, rarity), total, creeping), goes_on

    def from_capital(capital: Array, is_new: Array) -> tuple[Estimate, Array | None]:
        first = creeps(capital)
        # Scores are measured against one height alone, so that their powers do not underflow.
        scale = jax.lax.stop_gradient(jnp.maximum(stop_loss(capital) / mean + first, 1e-200))

        def observe(climber: _Climber) -> list[Array]:
            by_cause = {None: climber.total, "diffusion": climber.creeping, "claim": climber.total - climber.creeping}
            return [by_cause[cause] / scale, (by_cause[cause] / scale) ** 2]

        start = _Climber(0.0, 1.0, capital, 2.0, ends * first, first)
        moments = run_paths(
            start,
            step,
            observe,
            paths=method.paths,
            seed=method.seed,
            most_steps=_MOST_HEIGHTS,
            wanted=wanted & is_new,
            in_batches=has_gradient,
        )
        value, noise = moments.mean[0] * scale, moments.standard_error({0: 1.0}) * scale
        # A variance that rests on a few paths is too small, as with a tail that is barely heavy. So is one of the
        # diffusion's share, which few paths meet.
        is_thin = moments.covariance[1, 1] * _FEWEST_WITNESSES > moments.paths * moments.mean[1] ** 2
        unseen = jnp.where(is_thin | (cause == "diffusion"), 1 / moments.paths, 0.0)
        error = jnp.maximum(jnp.hypot(jnp.hypot(noise, unseen), TABLE_ERROR * value), jnp.finfo(float).tiny)
        found = Estimate(jnp.where(moments.all_ended, value, jnp.nan), error)
        if moments.batches is None:
            return found, None
        change = batch_terms(moments.batches[0], moments.batches[:0], method.paths) * scale
        return found, tangent_of(jnp.append(change, TANGENT_ERROR * change[0]))

    wanted &= model.is_valid() & method.is_valid()
    found, change = map_distinct(from_capital, capital)
    return found if change is None else Estimate(with_terms(found.value, change[:, 0], [change[:, 1:].T]), found.error)
