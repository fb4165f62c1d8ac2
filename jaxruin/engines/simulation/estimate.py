"""From walks to an estimate whose error holds the noise, what was cut, what was never seen and the steps' bias."""

import functools
import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.simulation.blind_spots import blind_spots, refuse_bias
from jaxruin.engines.simulation.branches import Branching, Path
from jaxruin.engines.simulation.claims import RegimeClaims, SampledClaims
from jaxruin.engines.simulation.detours import Detouring
from jaxruin.engines.simulation.gradients import Differentiating, with_terms
from jaxruin.engines.simulation.long_run import LongRun, long_run_of
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.engines.simulation.tables import TABLE_ERROR, TANGENT_ERROR
from jaxruin.engines.simulation.tilt import Tilt, is_light, tilt_toward_ruin
from jaxruin.engines.simulation.walk import Payments, Question, Ruin, Walk, Walker
from jaxruin.methods import MonteCarlo
from jaxruin.policies import Policy
from jaxruin.policies.income import Number
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.sampling.paths import Moments, allowing_for_few, batch_terms, map_distinct, run_paths
from jaxruin.solvers.tracing.tangents import from_tangents, tangent_of

_LONGEST_TRUNCATION = 1 << 12
"""In mean waits. Paths are cut after `_CUT` times their truncation time, which `_WITNESSES` of them should reach."""
_CUT, _LIGHT_CUT = 256, 32
_WITNESSES = 32
_SHORT_RUN = 64
"""By this factor paths are cut sooner, if no path could last until the model has settled."""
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
    kind: type[Walk] = Walk,
) -> Estimate:
    """The mean score for each capital. A moment of the time of ruin is taken given that ruin happens.

    `unit` is the natural size of a score, and with `is_bounded` its largest. Nothing is run unless `wanted`.
    """
    process = Process.of(model, policy, discount, isinstance(question, Ruin) or question.until_ruin)
    if isinstance(question, Ruin) and kind.awaits_ruin and process.motion.policy.makes_up_deficits:
        return Estimate.of(jnp.full_like(capital, jnp.nan if question.is_conditional else 0.0))
    if has_gradient := isinstance(method, Differentiating):
        refuse_bias(question, model, policy)
        process = process.differentiated(model, method.paths)
    fine = 0.5**resolution.refinement
    process = process.within(question.horizon, fine)
    fixed_model, fixed_policy, fixed_discount = jax.lax.stop_gradient((model, policy, discount))
    wanted &= model.is_valid() & method.is_valid() & (policy is None or policy.is_valid()) & (discount >= 0)

    def from_capital(point: tuple[Array, Array], is_new: Array) -> tuple[Estimate, Array | None]:
        capital, stepping = point[0], process.with_stride(point[1])
        tilt = Tilt(stepping, 0.0, 0.0)
        if isinstance(question, Ruin):
            tilt = tilt_toward_ruin(stepping, fixed_model, policy, capital, question.horizon)
        long_run = jax.lax.stop_gradient(long_run_of(fixed_model, fixed_policy, stepping, capital, is_bounded))
        settling = jnp.minimum(_settling(question, long_run), 4 / jnp.asarray(fixed_discount))
        wait = long_run.wait
        if question.horizon is None and long_run.is_out_of_reach is not None:
            wait = jnp.where(long_run.is_out_of_reach & (fixed_discount == 0), wait / _SHORT_RUN, wait)
        truncation_time = jnp.clip(settling, 8 * wait, resolution.scaled(_LONGEST_TRUNCATION) * wait)
        has_settled = settling <= truncation_time
        cut = resolution.scaled(1) * truncation_time * jnp.where(has_settled & is_light(model), _LIGHT_CUT, _CUT)
        walk = kind(question, tilt, long_run, truncation_time, min(_WITNESSES / method.paths, 1.0), cut)

        def observe(walker: Walker) -> list[Number]:
            quarter, half = walker.earlier
            parts = [walker.score, walker.tally, half - quarter, walker.score - half, walk.weight_at_cut(walker)]
            if isinstance(question, Payments):
                parts[_TALLY] = walker.lost[0]
            return [*parts, *walker.controls]

        run = functools.partial(
            run_paths,
            paths=method.paths,
            seed=method.seed,
            most_steps=resolution.scaled(_MOST_STEPS),
            wanted=wanted & is_new & (steps_matter is True or steps_matter | (point[1] == fine)),
        )
        if has_gradient:
            moments = _run_with_branches(run, walk, process, capital, observe)
        else:
            moments = run(walk.start(capital), walk.step, observe)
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
            unseen = jnp.maximum(unseen, long_run.swing**question.order)
        found = _summary(question, moments, rest, unseen, jnp.exp(tilt.log_bound))
        found = jax.lax.stop_gradient(Estimate(jnp.where(moments.all_ended, found.value, jnp.nan), found.error))
        if not has_gradient:
            return found, None
        change = _derivative(question, moments, has_settled, rest) * jnp.exp(tilt.log_bound)
        change *= jnp.where(jnp.isfinite(found.value + found.error) & ~process.motion.splits_nearby_paths, 1.0, jnp.nan)
        return found, tangent_of(change) + blind_spots(model, process, walk.start(capital).state.surplus)

    strides = [fine, _COARSE_STRIDE * fine] if process.motion.is_stepped else [fine]
    steps_matter = not process.motion.is_stepped or process.motion.steps_matter
    points = (jnp.tile(capital, len(strides)), jnp.repeat(jnp.array(strides), capital.size))
    found, change = jax.tree.map(
        lambda leaf: leaf.reshape(len(strides), capital.size, *leaf.shape[1:]), map_distinct(from_capital, points)
    )
    # If the bias is of first order, it is this share of the difference; if of second, less.
    value, bias = found.value[0], jnp.where(steps_matter, found.value[-1] - found.value[0], 0.0) / (_COARSE_STRIDE - 1)
    if change is not None:
        of_steps = jnp.where(steps_matter, change[-1, :, 0] - change[0, :, 0], 0.0) / (_COARSE_STRIDE - 1)
        value = with_terms(value, change[0, :, 0], [change[0, :, 1:].T, of_steps[None]])
    return Estimate(value, jnp.hypot(found.error[0], bias))


def _settling(question: Question, long_run: LongRun) -> Number:
    """The time by which most of the score has come, without a discount."""
    if isinstance(question, Ruin):
        return long_run.settling * (1 + 2 * question.order)
    return jnp.inf if question.fades is None else jnp.where(question.fades, long_run.settling, jnp.inf)


def _run_with_branches(
    run: Callable[..., Moments], walk: Walk, process: Process, capital: Array, observe: Callable[[Walker], list[Number]]
) -> Moments:
    """The same paths and moments. A branch adds to the batches' tangents alone, and a last control has only those."""
    claims = process.claims
    assert not isinstance(claims, SampledClaims)
    has_regimes = isinstance(claims, RegimeClaims)
    branching = Detouring(walk, claims, capital) if has_regimes else Branching(walk, claims)

    def observe_path(path: Path) -> list[Array]:
        own = [*observe(path.walker), path.control]
        branched = [tangent_of(path.flux * jax.lax.stop_gradient(part)) for part in own[:_FIRST_CONTROL]]
        pairs = itertools.zip_longest(branched, own, fillvalue=0.0)
        return [jnp.where(path.is_branch, *pair) for pair in pairs]

    sequel = branching.branch if branching.has_branches else None
    burst = 32 if process.motion.is_stepped and not has_regimes else 8
    return run(branching.start(capital), branching.step, observe_path, in_batches=True, sequel=sequel, burst=burst)


def _derivative(question: Question, moments: Moments, has_settled: Array, rest: Array) -> Array:
    """Zeros with the tangents of the mean, and of the terms of its error: the batches', the tables' and the cut's."""
    assert moments.batches is not None
    parts, mean, paths = moments.batches[_SCORE], moments.mean, moments.paths
    value, tally = mean[_SCORE] + rest, jnp.ones(())
    if isinstance(question, Ruin) and question.is_conditional:
        tally = mean[_TALLY]
        parts -= value / tally * moments.batches[_TALLY]
    controls = moments.batches[_FIRST_CONTROL:]
    if isinstance(question, Ruin) or paths < max(_PATHS_FOR_CONTROLS):
        controls = controls[:0]

    def regressed(tangents: tuple[Array, Array], others: Array) -> Array:
        return batch_terms(tangents[0], jnp.vstack([tangents[1], others]), paths)

    slope, terms = jnp.split(from_tangents(regressed, (parts, controls[-1:]), controls[:-1]), [1])
    noise = moments.standard_error({_SCORE: 1.0})
    terms *= jnp.where(noise > 0, allowing_for_few(value, noise) / noise, 1.0)
    # What was cut is extrapolated as for the value. If the value's rest is only a bound, so is this.
    ratio, late = _decay(moments), tangent_of(moments.batches[_LATE].sum())
    falls = has_settled & (ratio < _SLOWEST_DECAY)
    beyond = jnp.where(mean[_AT_CUT] > 0, late * jnp.where(falls, ratio / (1 - ratio), 0.0), 0.0)
    of_cut = jnp.where(falls | (rest == 0), beyond, slope * rest / value)
    return jnp.concatenate([slope + beyond, terms, TANGENT_ERROR * slope, of_cut]) / tally


def _decay(moments: Moments) -> Array:
    """The score in the last doubling of time before the cut, over that in the one before."""
    middle, late = moments.mean[_MIDDLE], moments.mean[_LATE]
    return jnp.where(late == 0, 0.0, jnp.abs(late / middle))


def _beyond_cut(moments: Moments, has_settled: Array, largest: Number) -> Array:
    """What the cut paths would still have scored, to within a factor of 2.

    The scores of successive doublings of time fall at least geometrically, once the process has settled.
    """
    late, at_cut, ratio = moments.mean[_LATE], moments.mean[_AT_CUT], _decay(moments)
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
