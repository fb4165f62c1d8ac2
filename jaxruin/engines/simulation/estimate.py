"""From walks to an estimate whose error holds the noise, what was cut, what was never seen and the steps' bias."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation.long_run import long_run_of
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.engines.simulation.tables import TABLE_ERROR
from jaxruin.engines.simulation.tilt import Tilt, is_light, tilt_toward_ruin
from jaxruin.engines.simulation.walk import Payments, Question, Ruin, Walk, Walker
from jaxruin.methods import MonteCarlo
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import Moments, allowing_for_few, map_distinct, run_paths

_LONGEST_TRUNCATION = 1 << 12
"""In mean waits. Paths are cut after `_CUT` times their truncation time, which `_WITNESSES` of them should reach."""
_CUT, _LIGHT_CUT = 256, 32
_WITNESSES = 32
_MOST_STEPS = 1 << 22
_COARSE_STRIDE = 4
_MANY_RUINS = 30
_SLOWEST_DECAY = 0.93
_PATHS_FOR_CONTROLS = (200, 200, 200, 1000, 1000)
"""With fewer paths, a control would be fitted to their noise."""

_SCORE, _TALLY, _MIDDLE, _LATE, _AT_CUT, _FIRST_CONTROL = range(6)
"""The tally is the probability of ruin, which for payments is discounted."""


def estimate(
    question: Question,
    model: Surplus,
    policy: Policy | None,
    capital: Array,
    discount: Number,
    method: MonteCarlo,
    resolution: Resolution,
    *,
    unit: Number = 1.0,
    is_bounded: bool = False,
    wanted: Array | bool = True,
) -> Estimate:
    """The mean score for each capital. A moment of the time of ruin is taken given that ruin happens.

    `unit` is the natural size of a score, and with `is_bounded` its largest. Nothing is run unless `wanted`.
    """
    process = Process.of(model, policy, discount, isinstance(question, Ruin) or question.until_ruin)
    if isinstance(question, Ruin) and process.motion.policy.makes_up_deficits:
        return Estimate.of(jnp.full_like(capital, jnp.nan if question.is_conditional else 0.0))
    wanted &= model.is_valid() & method.is_valid() & (policy is None or policy.is_valid()) & (discount >= 0)

    def from_capital(point: tuple[Array, Array], is_new: Array) -> Estimate:
        capital, stepping = point[0], process.with_stride(point[1])
        tilt = Tilt(stepping, 0.0, 0.0)
        if isinstance(question, Ruin):
            tilt = tilt_toward_ruin(stepping, model, policy, capital, question.horizon)
        long_run = long_run_of(model, policy, process, capital)
        settling = jnp.minimum(
            long_run.settling * (1 + 2 * question.order) if isinstance(question, Ruin) else jnp.inf,
            4 / jnp.asarray(discount),
        )
        wait = model.units[1]
        truncation_time = jnp.clip(settling, 8 * wait, resolution.scaled(_LONGEST_TRUNCATION) * wait)
        has_settled = settling <= truncation_time
        cut = resolution.scaled(1) * truncation_time * jnp.where(has_settled & is_light(model), _LIGHT_CUT, _CUT)
        walk = Walk(question, tilt, long_run, truncation_time, min(_WITNESSES / method.paths, 1.0), cut)

        def observe(walker: Walker) -> list[Number]:
            quarter, half = walker.earlier
            parts = [walker.score, walker.tally, half - quarter, walker.score - half, walk.weight_at_cut(walker)]
            if isinstance(question, Payments):
                parts[_TALLY] = walker.lost[0]
            return [*parts, *walker.controls]

        moments = run_paths(
            walk.start(capital),
            walk.step,
            observe,
            paths=method.paths,
            seed=method.seed,
            most_steps=resolution.scaled(_MOST_STEPS),
            wanted=wanted & is_new,
        )
        rest = _beyond_cut(moments, has_settled, unit if is_bounded else jnp.inf)
        unseen = unit
        if isinstance(question, Payments):
            # Where hardly a path pays, one that does may go on to collect the profit for a long time.
            windfall = jnp.maximum(model.net_profit, 0.0) * jnp.minimum(truncation_time, 1 / jnp.asarray(discount))
            is_rare = ~(moments.mean[_SCORE] > 4 * moments.standard_error({_SCORE: 1.0}))
            # Where hardly a path is ruined, one that is loses all that the others go on to collect.
            at_stake = 2 * (moments.mean[_SCORE] - walk.start(capital).score)
            at_stake /= 1 + (method.paths * moments.mean[_TALLY] / _MANY_RUINS) ** 2
            unseen = jnp.maximum(jnp.maximum(unit, at_stake), jnp.where(is_rare, windfall**question.order, 0.0))
        found = _summary(question, moments, rest, unseen, jnp.exp(tilt.log_bound))
        return Estimate(jnp.where(moments.all_ended, found.value, jnp.nan), found.error)

    fine = 0.5**resolution.refinement
    strides = [fine, _COARSE_STRIDE * fine] if process.motion.is_stepped else [fine]
    points = (jnp.tile(capital, len(strides)), jnp.repeat(jnp.array(strides), capital.size))
    found = jax.tree.map(lambda leaf: leaf.reshape(len(strides), -1), map_distinct(from_capital, points))
    # If the bias is of first order, it is this share of the difference; if of second, less.
    bias = (found.value[-1] - found.value[0]) / (_COARSE_STRIDE - 1)
    return Estimate(found.value[0], jnp.hypot(found.error[0], bias))


def _beyond_cut(moments: Moments, has_settled: Array, largest: Number) -> Array:
    """What the cut paths would still have scored, to within a factor of 2.

    The scores of successive doublings of time fall at least geometrically, once the process has settled.
    """
    middle, late, at_cut = jnp.abs(moments.mean[_MIDDLE]), moments.mean[_LATE], moments.mean[_AT_CUT]
    ratio = jnp.where(late == 0, 0.0, jnp.abs(late) / middle)
    bound = at_cut * largest / 2
    rest = jnp.where(has_settled & (ratio < _SLOWEST_DECAY), jnp.minimum(late * ratio / (1 - ratio), bound), bound)
    return jnp.where(at_cut > 0, rest, 0.0)


def _summary(question: Question, moments: Moments, rest: Array, unit: Number, scale: Array) -> Estimate:
    if isinstance(question, Payments):
        used = sum(moments.paths >= fewest for fewest in _PATHS_FOR_CONTROLS)
        moments = moments.controlled(range(_FIRST_CONTROL, _FIRST_CONTROL + used))
    value, ruin = moments.mean[_SCORE] + jnp.where(jnp.isfinite(rest), rest, 0.0), moments.mean[_TALLY]
    if isinstance(question, Ruin):
        unit = jnp.maximum(unit, jnp.where(ruin > 0, jnp.abs(value) / ruin, 0.0))
    # An event that no path met can still have a probability of 1/paths.
    error_bound = jnp.hypot(jnp.hypot(unit / moments.paths, TABLE_ERROR * value), rest)
    if isinstance(question, Ruin) and question.is_conditional:
        noise = moments.standard_error({_SCORE: 1.0, _TALLY: -value / ruin})
        return Estimate(value / ruin, jnp.hypot(noise, error_bound) / ruin)
    error = jnp.hypot(allowing_for_few(value, moments.standard_error({_SCORE: 1.0})), error_bound)
    return Estimate(value * scale, jnp.maximum(error * scale, jnp.finfo(float).tiny))
