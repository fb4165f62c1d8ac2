"""Plain paths of the surplus, to look at."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.gradients import refuse_gradients
from jaxruin.engines.simulation.mixing import Mixing
from jaxruin.engines.simulation.motion import Motion, Segment, State
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.engines.simulation.switching import Switching
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, Policy, RegimeModel
from jaxruin.models.discrete import DiscreteModel
from jaxruin.models.understood import UnsupportedError, require_consistent, require_understood
from jaxruin.parameters import COUNT, NON_NEGATIVE, POSITIVE, FieldInfo, concrete, convert, require_float64
from jaxruin.policies.income import Number
from jaxruin.policies.marked import NoPayout
from jaxruin.solvers.sampling.paths import spread_over
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import either

MOST_POINTS = 50_000_000
_PIECES = 256
"""No step is longer than the horizon over this, so that curves look smooth."""


class _Point(NamedTuple):
    state: State
    paid: Number
    injected: Number


class _Carry(NamedTuple):
    point: _Point
    deadline: Array
    """When a surplus that is below zero has had its period of grace."""
    ruin_time: Array
    draws: Draws


class Paths(eqx.Module):
    """Sample paths of the surplus, as `simulate` returns them.

    Arrays have the shape (paths, points), with a point just before and just after each claim, and NaN after ruin.
    What does not apply to the model or the policy is None.

    Args:
        time: The time of each point.
        surplus: The surplus there.
        barrier: The dividend barrier there, or None if the policy has none.
        paid: The sum of the dividends or tax so far, not discounted.
        ruin_time: One entry for each path: infinite if it survived the horizon, and NaN if it ran out of `steps`.
        injected: The sum of the capital injected so far, not discounted, under a policy that makes up deficits.
        regime: The index of the state of a `RegimeModel` that is in force from that point on.
        claim_rate: One entry for each path: the rate that it drew, if the model's `claim_rate` is a law.
        policy: The policy, if it has levels at which it changes what it pays, such as a threshold or bands.
        grace: The period of grace. The surplus then goes on below zero, until that has run out.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.2)
        >>> jaxruin.simulate(model, 5, horizon=10, paths=3).surplus[:, 0].tolist()
        [5.0, 5.0, 5.0]
    """

    time: Array
    surplus: Array
    barrier: Array | None
    paid: Array
    ruin_time: Array
    injected: Array | None = None
    regime: Array | None = None
    claim_rate: Array | None = None
    policy: Policy | None = None
    grace: Array | None = None


def simulate(
    model: Surplus,
    capital: ArrayLike,
    horizon: ArrayLike,
    policy: Policy | None = None,
    *,
    paths: int = 10,
    seed: Array | int = 0,
    steps: int | None = None,
    grace: ArrayLike | None = None,
) -> Paths:
    """Plain sample paths of the surplus, with no weights, to look at or to plot with `jaxruin.plot.paths`.

    Args:
        model: A `Model`, a `RegimeModel` or a `DiscreteModel`.
        capital: The surplus at time zero.
        horizon: The time at which a path ends, unless it is ruined before.
        policy: What is paid out of the surplus, or into it.
        paths: How many paths to draw. A seed's first paths are always the same.
        seed: A whole number that fixes the random numbers.
        steps: How many steps each path may take. An eager call takes as many as the paths need; under `jit` and
            `vmap` it must be given.
        grace: A path is ruined only once it has stayed below zero for this long. Nothing is paid out of a debt.

    Returns:
        The `Paths`: time, surplus, barrier and payments at each point, and each path's time of ruin.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.2)
        >>> jaxruin.simulate(model, 5, horizon=10, paths=3).ruin_time.shape
        (3,)
    """
    require_float64()
    require_understood(model, policy)
    if not isinstance(model, Model | RegimeModel | DiscreteModel):
        raise ValueError(f"simulate takes a Model or a DiscreteModel first, or a RegimeModel; got {model!r:.80}")
    if policy is not None:
        convert("policy", FieldInfo(holds=Policy), policy)
        require_consistent(policy)
    if isinstance(model, Model | RegimeModel):
        require_understood(model.outline())
    period = None if grace is None else _period_of_grace(model, grace)
    paths = convert("paths", FieldInfo(COUNT, static=True), paths)
    start, end = convert("capital", FieldInfo(NON_NEGATIVE), capital), convert("horizon", FieldInfo(POSITIVE), horizon)
    given = model, policy, start, end, period, MonteCarlo(seed=cast(Array, seed)).seed
    run = functools.partial(_paths, *refuse_gradients(given), paths)
    if steps is not None:
        steps = convert("steps", FieldInfo(COUNT, static=True), steps)
        if 2 * steps * paths > MOST_POINTS:
            raise ValueError(f"these paths are over the limit of {MOST_POINTS:,} points; ask for fewer paths or steps")
        return run(steps)
    switch_rate = -model.stationary_law @ jnp.diagonal(model.switching) if isinstance(model, RegimeModel) else 0.0
    events = concrete(end / model.units[1] + end * switch_rate)
    if events is None:
        raise ValueError("under jit and vmap, simulate needs a number of steps")
    steps = 1 << math.ceil(math.log2(_PIECES + 1.25 * min(float(events), MOST_POINTS) + 32))
    while 2 * steps * paths <= MOST_POINTS:
        found = run(steps)
        if not jnp.isnan(found.ruin_time).any():
            return found
        steps *= 4
    raise ValueError(f"these paths are over the limit of {MOST_POINTS:,} points; ask for fewer or a shorter horizon")


def _period_of_grace(model: Surplus, grace: ArrayLike) -> Array:
    if isinstance(model, DiscreteModel):
        raise UnsupportedError("paths with `grace` need a model in continuous time, and not a DiscreteModel")
    if isinstance(model, Model) and model.volatility is not None:
        raise UnsupportedError(
            "paths with `grace` need a model with no `volatility`, which crosses zero between points"
        )
    if isinstance(model, Model) and model.economy is not None:
        raise UnsupportedError(
            "paths with `grace` need a model with no economy, which says nothing of a debt's interest"
        )
    return cast(Array, convert("grace", FieldInfo(NON_NEGATIVE), grace))


def in_debt(motion: Motion, state: State, longest: Array, draws: Draws) -> Segment:
    """A segment below zero, which ends at zero at the latest."""
    recovery = -state.surplus / motion.during(state.regime).income.premium
    segment = replace(motion, policy=NoPayout()).advance(state, jnp.clip(recovery, 0.0, longest), draws)
    end = segment.end
    surplus = jnp.where(end.surplus < 1e-12 * state.surplus, end.surplus, 0.0)
    return segment._replace(end=end._replace(surplus=surplus, mark=motion.policy.mark_at_time(state.mark, end.time)))


@functools.partial(jax.jit, static_argnums=(6, 7))
def _paths(
    model: Surplus,
    policy: Policy | None,
    capital: Array,
    horizon: Array,
    grace: Array | None,
    seed: Array,
    paths: int,
    steps: int,
) -> Paths:
    process = Process.of(cast(Surplus, model.retained()), policy, 0.0)
    motion = process.motion
    piece = jnp.inf if isinstance(model, DiscreteModel) else horizon / _PIECES

    def step(carry: _Carry, _: None) -> tuple[_Carry, _Point]:
        (state, paid, injected), deadline, ruin_time, draws = carry
        is_alive, longest = jnp.isinf(ruin_time), jnp.minimum(horizon - state.time, piece)
        goes_on = is_alive & (state.time < horizon * (1 - 1e-14))
        segment = motion.advance(state, longest, draws)
        if grace is not None:
            owing = in_debt(motion, state, jnp.minimum(longest, deadline - state.time), draws)
            segment = either(jnp.less(state.surplus, 0), owing, segment)._replace(regime=segment.regime)
        crept: Array | bool = False
        if segment.creep is not None:
            crept = draws.uniform(channels.ROULETTE) < segment.creep.chance
            at_zero = segment.end._replace(time=state.time + segment.creep.after, surplus=jnp.zeros(paths))
            segment = segment._replace(
                end=either(crept, at_zero, segment.end), brings_claim=segment.brings_claim & ~crept
            )
        end, claim = segment.end, process.claims.during(segment.regime).draw(draws).size
        claim = jnp.where(segment.brings_claim, claim, 0.0)
        settled = motion.settle(segment, claim)
        before = either(goes_on, _Point(end, paid + segment.paid, injected + segment.injected), carry.point)
        after = _Point(
            end._replace(surplus=settled.surplus, mark=settled.mark),
            before.paid + settled.amount,
            before.injected + jnp.maximum(claim - end.surplus, 0.0),
        )
        after, is_ruined = either(goes_on, after, before), settled.surplus < -motion.slack
        if grace is not None:
            deadline = jnp.where(end.surplus < 0, deadline, end.time + grace)
            is_ruined &= end.time >= deadline * (1 - 1e-14)
        ruin_time = jnp.where(goes_on & (crept | is_ruined), end.time, ruin_time)
        points = jax.tree.map(lambda *pair: jnp.where(is_alive, jnp.stack(pair), jnp.nan), before, after)
        return _Carry(after, deadline, ruin_time, draws.following()), points

    first, draws = motion.policy.payment_at_start(capital), Draws.first(seed, jnp.arange(paths))
    start = spread_over(paths, _Point(motion.first_state(first), first.amount, 0.0))
    if isinstance(motion, Switching):
        start = start._replace(state=start.state._replace(regime=motion.first_regime(draws)))
    never = jnp.full(paths, jnp.inf)
    last, points = jax.lax.scan(step, _Carry(start, never, never, draws), length=steps)
    states, paid, injected = jax.tree.map(
        lambda head, rest: jnp.vstack([head, rest.reshape(-1, paths)]).T, start, points
    )
    is_unfinished = jnp.isinf(last.ruin_time) & (last.point.state.time < horizon * (1 - 1e-14))
    found = Paths(
        states.time,
        states.surplus,
        states.mark if motion.policy.caps_surplus else None,
        paid,
        jnp.where(is_unfinished, jnp.nan, last.ruin_time),
        injected=injected if motion.policy.makes_up_deficits else None,
        regime=None if isinstance(motion, Mixing) else states.regime,
        claim_rate=states.regime[:, 1] if isinstance(motion, Mixing) else None,
        grace=grace,
    )
    if policy is None:
        return found
    # Under `jit` nothing could refuse a policy that the paths have not followed.
    found = jax.tree.map(lambda leaf: jnp.where(policy.is_valid(), leaf, jnp.nan), found)
    return replace(found, policy=policy) if jnp.asarray(policy.switching_levels()).size else found
