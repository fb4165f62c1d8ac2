"""How long to follow a moving barrier, where it stands at each step, and what is left out at the end."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.models import LinearBarrier, Model, ParabolicBarrier
from jaxruin.solvers.equations.radau import NODES
from jaxruin.solvers.estimate import Estimate

MovingBarrier = LinearBarrier | ParabolicBarrier

LONGEST = 1e30
"""No barrier is followed for more mean waits than this."""

_LEVELS = 2.0 ** (np.arange(-12, 111) / 3)
_WIDEST = 1e16
"""In mean claims. On a wider mesh a claim is lost in rounding."""
_EVEN_LOG_TIME = 3.0


class Schedule(NamedTuple):
    """One row a step, from the latest back to time zero, and one column a stage. The last stage ends its step."""

    levels: Array
    slopes: Array
    durations: Array
    """The time that the step would take at the pace of this stage."""
    first_levels: Array
    """The level at which each step starts."""
    times: Array
    """The time at which each step ends."""


def highest_at(model: Model, policy: MovingBarrier, time: Array) -> Array:
    """The highest that the surplus can be. A parabola from zero has no slope to give at time zero."""
    free = policy.level + model.premium_rate * time
    return jnp.where(time > 0, jnp.minimum(policy.level_at(jnp.where(time > 0, time, 1.0)), free), free)


def times_to_pass(model: Model, policy: MovingBarrier, levels: Array, horizon: Array) -> Array:
    """When the surplus can first be at each of the `levels`, or `horizon` for those that it does not rise through."""
    is_passed = (levels > policy.level) & (levels < highest_at(model, policy, horizon))
    rise = jnp.where(is_passed, levels - policy.level, 0.0)
    # A barrier that is never passed may not rise at all.
    moving = jax.tree.map(lambda leaf: jnp.where(is_passed, leaf, 1.0), policy)
    return jnp.where(is_passed, jnp.maximum(moving.time_to_rise_by(rise), rise / model.premium_rate), horizon)


def ruin_horizon(model: Model, policy: MovingBarrier, e_folds: Array) -> Array:
    """A time after which ruin has a probability of about e^(−e_folds), for each of `e_folds`. It needs net profit.

    A level y is safe if claims cut off at y have an adjustment coefficient that makes e^(−Ry) small enough, also when
    multiplied by the time that the barrier lingers there. For a heavy tail that asks for a small P(X > y).
    """
    model, policy = jax.lax.stop_gradient((model, policy))
    (money, wait), profit = model.units, model.net_profit
    levels = money * _LEVELS
    lingering = jnp.log1p(jnp.minimum(profit * policy.time_to_rise_by(levels) / levels, LONGEST))
    rates = (e_folds[:, None] + lingering) / levels
    # An upper sum for λ·∫ (e^(rx) − 1)·P(X > x) dx from 0 to each level.
    lower = jnp.append(0.0, levels[:-1])
    masses = np.tri(levels.size) * model.claim_rate * model.claims.tail(lower) * (levels - lower)
    spent = jnp.sum(masses * jnp.expm1(rates[..., None] * jnp.minimum(levels, levels[:, None])), axis=-1)
    safe = jnp.max(jnp.where(spent < profit, levels[0], levels), axis=-1)
    # The surplus itself must get there too, which under a steep barrier takes longer.
    horizon = jnp.maximum(policy.time_to_rise_by(jnp.maximum(safe - policy.level, 0.0)), 4 * safe / profit)
    return jnp.minimum(jnp.nan_to_num(horizon, nan=0.0, posinf=jnp.inf), LONGEST * wait)


def payment_decay(model: Model, policy: MovingBarrier, discount: Array) -> Array:
    """A rate at which the present value of the payments per unit of time falls at least.

    Besides the discount, it counts Chernoff's bound on keeping up with a barrier that is steeper than the net profit.
    """
    model, policy, discount = jax.lax.stop_gradient((model, policy, discount))
    lag = jnp.maximum(policy.slope_in_the_limit() - model.net_profit, 0.0)
    return discount + jnp.nan_to_num(lag**2 / (2 * model.claim_rate * model.claims.moment(2)))


def late_ruin(model: Model, policy: MovingBarrier, horizon: Array) -> Estimate:
    """The probability of ruin after `horizon` by one large claim, 1 − exp(−λ·∫ P(X > U(t)) dt).

    By then U(t) keeps to the barrier, or to its own mean path if that is lower.
    """
    claims, profit = model.claims, model.net_profit
    if claims.atoms is not None:
        return Estimate.of(jnp.zeros_like(horizon))
    if policy.is_straight_line:
        pace = jnp.minimum(policy.slope, profit)
        excess = claims.stop_loss(policy.level + pace * horizon)
        hazard = model.claim_rate * excess / pace
    else:
        level = policy.level_at(horizon)
        excess = claims.stop_loss(level)
        hazard = model.claim_rate * policy.alpha * (2 * level * excess + claims.stop_loss(level, 2))
    # The surplus spends a share of about λ·E(X − y)₊/profit of its time recovering from claims of that size.
    return -Estimate(-hazard, hazard * model.claim_rate * excess / profit).expm1()


def later_for_a_heavy_tail(model: Model, policy: MovingBarrier, horizon: Array, error: float) -> Array:
    """The factor by which `horizon` must grow for `late_ruin` to be within `error`, as far as rounding allows."""
    model, policy = jax.lax.stop_gradient((model, policy))
    factors = jnp.clip(_WIDEST * model.units[0] / highest_at(model, policy, horizon), 1.0, 2.0 ** np.arange(24))
    return jnp.min(jnp.where(late_ruin(model, policy, horizon * factors).error > error, factors[-1], factors))


def _time(progress: Array, pace: Array | float) -> tuple[Array, Array]:
    """The time in knees, and its derivative, which goes from `pace` at the start to 1."""
    share = 1 / (1 + progress)
    return progress * (progress + pace) * share, (progress * (2 + progress) + pace) * share**2


def _progress(time: Array, pace: Array | float) -> Array:
    """The inverse of `_time`."""
    total = jnp.abs(time - pace) + jnp.sqrt((time - pace) ** 2 + 4 * time)
    return jnp.where(time < pace, 2 * time / total, total / 2)


def schedule(model: Model, policy: MovingBarrier, horizon: Array, steps: int, stops: Array | None = None) -> Schedule:
    """Steps that are even in time at first, then in its logarithm, then in the logarithm of that.

    A parabola that starts low rises like √t, so there the first steps are even in its level instead.
    The surplus never exceeds `level` + c·t, so wherever the barrier is higher, that line takes its place.
    A step also ends at each of the times `stops`.
    """
    premium = model.premium_rate
    rise = model.units[0] + policy.level / 8
    knee = 1 / (1 / jnp.maximum(policy.time_to_rise_by(rise), rise / premium) + 20 / horizon)
    knee, horizon = jax.lax.stop_gradient((knee, horizon))
    pace: Array | float = 1.0
    if not policy.is_straight_line:
        pace = jax.lax.stop_gradient(jnp.clip(2 * policy.level * jnp.sqrt(policy.alpha / knee), 1e-6, 1.0))
    reach = jnp.log1p(jnp.log1p(_progress(horizon / knee, pace)) / _EVEN_LOG_TIME)
    clock = _EVEN_LOG_TIME * jnp.expm1(reach * np.linspace(0, 1, steps + 1))
    if stops is not None:
        clock = jnp.sort(jnp.append(clock, jnp.log1p(_progress(jnp.minimum(stops, horizon) / knee, pace))))
    if policy.is_straight_line:
        on_line = policy.slope > premium
    else:
        meeting = (1 / (policy.alpha * premium) - 2 * policy.level) / premium
        corner = jnp.log1p(_progress(jnp.clip(meeting, 0.0, horizon) / knee, pace))
        clock = jnp.sort(jnp.append(clock, corner))
        on_line = ((clock[1:] <= corner) & (meeting > 0))[::-1, None]
    clock = clock[::-1, None]
    lengths = clock[:-1] - clock[1:]
    progress = jnp.expm1(clock[1:] + lengths * np.append(1.0, 1 - NODES))
    times, paces = (knee * part for part in _time(progress, pace))
    own = policy.level_at(jnp.where(on_line, knee, times))
    levels = jnp.where(on_line, policy.level + premium * times, own)
    slopes = jnp.where(on_line, premium, policy.slope_at(own))
    return Schedule(levels[:, 1:], slopes[:, 1:], (lengths * (1 + progress) * paces)[:, 1:], levels[:, 0], times[:, -1])
