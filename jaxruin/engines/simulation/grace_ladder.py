"""Ultimate Parisian ruin in the classical model, as the ratio E[Y₊·ψ(u + Y)]/E Y₊ of two simulated means.

A path first draws the claims of one period of grace, which give its profit Y. From u + Y it then climbs down by ladder
heights: tilted by the adjustment coefficient if there is one, and else scored as by Asmussen and Kroese. A path's mean
score has no jump in any parameter, so its own derivative is unbiased once the number of claims has its score.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.claims import TabledClaims
from jaxruin.engines.simulation.gradients import Differentiating, with_terms
from jaxruin.engines.simulation.tables import TABLE_ERROR, TANGENT_ERROR, edges_of
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model
from jaxruin.policies.income import Number
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.paths import Moments, allowing_for_few, batch_terms, map_distinct, run_paths
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import either
from jaxruin.solvers.tracing.tangents import tangent_of, undefined_along

_MOST_CLAIMS, _MOST_STEPS = 1 << 20, 1 << 22
_FEWEST_WITNESSES = 10
_INSTANT = 1e-40
"""In mean waits. It is added to the period, so that none is a case of its own."""


class _Path(NamedTuple):
    left: Number
    """Of the period, in mean waits. It is negative once the path climbs."""
    profit: Number
    """As a share of c·r + σ·√r."""
    score: Number
    """Zero, with the derivative of the log-likelihood of the period's claims."""
    room: Number
    """The capital and the profit, less the fall so far."""
    heights: Number = 0.0
    weight: Number = 1.0
    rarest: Number = 2.0
    ruin: Number = 0.0


class _Ladder:
    """The deepest fall of the surplus: a geometric number of heights, with an exponential before and after each."""

    def __init__(self, model: Model, has_gradient: bool) -> None:
        self.model, self.has_gradient = model, has_gradient
        claims, self.fixed = model.claims.prepared(), jax.lax.stop_gradient(model.claims).prepared()
        self.stop_loss, self.mean = claims.finite_stop_loss(), claims.mean
        self.ends, self.layer = model.net_profit / model.premium_rate, model.half_variance / model.premium_rate
        decay = Exponent(jax.lax.stop_gradient(model), None).decay.value
        self.tilt = jax.lax.stop_gradient(jnp.where(model.claim_rate > 0, decay, 0.0))
        heights = Histogram.of_tail(lambda x: jax.lax.stop_gradient(self.exceeds(x)), edges_of(self.fixed))
        self.heights = either(self.tilt > 0, heights.tilted(self.tilt), heights)
        self.log_ratios = heights.log_transform(self.tilt) - self.tilt * heights.centres

    def exceeds(self, room: Array) -> Array:
        """The chance that a height does."""
        return jnp.where(room >= 0, self.stop_loss(jnp.where(room >= 0, room, 0.0)) / self.mean, 1.0)

    def creeps(self, room: Number) -> Array:
        """The chance that an exponential exceeds it."""
        return jnp.where(self.layer > 0, jnp.exp(-room / jnp.where(self.layer > 0, self.layer, 1.0)), 0.0)

    def _exponential(self, draws: Draws, channel: int) -> tuple[Number, Number]:
        """A tilted draw, and its likelihood ratio."""
        if self.model.volatility is None:
            return 0.0, 1.0
        stretch = 1 / (1 - self.tilt * self.layer)
        size = self.layer * stretch * draws.exponential(channel)
        return size, stretch * jnp.exp(-self.tilt * size)

    def climb(self, path: _Path, draws: Draws) -> tuple[_Path, Array]:
        """Score the chance of ruin if the next height is the last, and then draw it."""
        ends, count, is_tilted = self.ends, path.heights + 1, self.tilt > 0
        before, after = (self._exponential(draws, channel) for channel in (channels.NOISE, channels.RETURN))
        room, weight = path.room - before[0], path.weight * (1 - ends) * before[1]
        ruins, rarity = self.exceeds(jnp.asarray(room - after[0])), draws.uniform(channels.CLAIM)
        ruins = jnp.where(is_tilted, ruins, count * jnp.minimum(path.rarest, ruins))
        ruin = path.ruin + ends * weight * after[1] * ruins

        height, cell = self.heights.inverse_tail(rarity)
        if self.has_gradient:
            # It keeps its quantile, and with that its likelihood ratio.
            tail = self.fixed.tail(height)
            height += tangent_of(self.exceeds(height)) * jnp.where(tail > 0, self.fixed.mean / tail, 0.0)
        room, weight = room - height, weight * jnp.exp(self.log_ratios[cell])
        # Past the capital, any further height means ruin.
        is_past = is_tilted & (room < 0)
        ruin += jnp.where(is_past, weight * (1 - ends), 0.0)
        to_come = jax.lax.stop_gradient(weight * (1 + count * ends) / (0.1 * (1 - ends)))
        chance = jnp.where(~is_tilted & (to_come < 0.5), to_come, 1.0)
        goes_on = ~is_past & (weight > 0) & (draws.uniform(channels.ROULETTE) < chance)
        rarest = jnp.minimum(path.rarest, rarity)
        return path._replace(room=room, heights=count, weight=weight / chance, rarest=rarest, ruin=ruin), goes_on

    def size_of_ruin(self, capital: Array) -> Array:
        """Lundberg's bound, or else the asymptote of a heavy tail."""
        heavy = jnp.minimum(self.exceeds(capital) * (1 / self.ends - 1) + self.creeps(capital), 1.0)
        size = jnp.where(self.tilt > 0, jnp.exp(-self.tilt * capital), heavy)
        return jax.lax.stop_gradient(jnp.maximum(size, 1e-200))


def parisian_ruin(model: Model, capital: Array, grace: Array, method: MonteCarlo) -> Estimate:
    """For a model with net profit. Nothing is run for another, or for a period of over a million claims."""
    has_gradient, period = isinstance(method, Differentiating), grace + _INSTANT * model.units[1]
    ladder, claims, count = _Ladder(model, has_gradient), TabledClaims.of(model.claims), model.claim_rate * period
    if has_gradient:
        claims = claims.differentiated(model.claims, method.paths)
    noise = 0.0 if model.volatility is None else model.volatility * jnp.sqrt(period)
    money = model.premium_rate * period + noise
    wanted = (model.net_profit > 0) & (grace >= 0) & (count <= _MOST_CLAIMS) & model.is_valid() & method.is_valid()

    def pass_time(path: _Path, draws: Draws) -> tuple[_Path, Array]:
        left, claim = path.left - draws.exponential(channels.WAIT), claims.draw(draws)
        # Scaled only once it has come, since against the shortest periods any claim is enormous.
        profit = path.profit - jnp.where(left > 0, claim.size, 0.0) / money
        score = path.score + jnp.where(left > 0, claim.log_ratio + tangent_of(jnp.log(count)), 0.0)
        claimed = path._replace(left=left, profit=profit, score=score)
        if model.volatility is not None:
            profit += noise / money * draws.normal(channels.NOISE)
        room = path.room + money * jnp.where(profit > 0, profit, 0.0)
        ended = claimed._replace(profit=profit, room=room, ruin=ladder.ends * ladder.creeps(room))
        return either(left > 0, claimed, ended), (profit > 0) | ((left > 0) & (model.volatility is not None))

    def step(path: _Path, draws: Draws) -> tuple[_Path, Array]:
        return either(jnp.asarray(path.left >= 0), pass_time(path, draws), ladder.climb(path, draws))

    def from_capital(capital: Array, is_new: Array) -> tuple[Estimate, Array | None]:
        size = ladder.size_of_ruin(capital)

        def observe(path: _Path) -> list[Array]:
            weight = jnp.where(path.profit > 0, path.profit * (1 + path.score), 0.0)
            return [weight * path.ruin / size, weight, (weight * path.ruin / size) ** 2]

        moments = run_paths(
            _Path(jax.lax.stop_gradient(count), 1 - noise / money, -tangent_of(count), capital),
            step,
            observe,
            paths=method.paths,
            seed=method.seed,
            most_steps=_MOST_STEPS,
            wanted=wanted & is_new,
            in_batches=has_gradient,
        )
        found = _ratio(moments, size, ladder.tilt > 0)
        return found, None if moments.batches is None else _change(moments.batches, method.paths) * size

    found, change = map_distinct(from_capital, capital)
    if change is None or claims.tangents is None:
        return found
    unseen = claims.tangents.unseen + undefined_along(model.claim_rate, model.claim_rate == 0)
    return Estimate(with_terms(found.value, change[:, 0] + unseen, [change[:, 1:].T]), found.error)


def _ratio(moments: Moments, size: Array, is_tilted: Array) -> Estimate:
    """Beale's, whose bias is of order 1/paths²."""
    (top, bottom, square), paths = moments.mean, moments.paths
    corrections = moments.covariance[1] / (paths * bottom)
    ratio = (top + corrections[0]) / (bottom + corrections[1])
    noise = allowing_for_few(ratio, moments.standard_error({0: 1.0, 1: -ratio}) / bottom)
    # No path may have met a period without profit, nor, under a tail that is barely heavy, the heights that count.
    is_thin = ~is_tilted & ~(moments.covariance[2, 2] * _FEWEST_WITNESSES <= paths * square**2)
    unseen = jnp.where(is_thin, 1.0, size) / paths
    error = jnp.hypot(jnp.hypot(noise, TABLE_ERROR * ratio) * size, unseen)
    return Estimate(jnp.where(moments.all_ended, ratio * size, jnp.nan), error)


def _change(batches: Array, paths: int) -> Array:
    """Zeros with the tangents of the ratio, and of the terms of its error."""
    top, bottom = batches[:2] / batches[1].sum()
    ratio = top.sum()
    terms = batch_terms(top - ratio * bottom, batches[:0], paths)[1:]
    return tangent_of(jnp.concatenate([ratio[None], terms, TANGENT_ERROR * ratio[None]]))
