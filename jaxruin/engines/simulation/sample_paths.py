"""Plain paths of the surplus, to look at."""

import functools
import math
from typing import cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.simulation import channels
from jaxruin.engines.simulation.gradients import refuse_gradients
from jaxruin.engines.simulation.motion import State
from jaxruin.engines.simulation.process import Process, Surplus
from jaxruin.methods import MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.models.discrete import DiscreteModel
from jaxruin.models.understood import require_consistent, require_understood
from jaxruin.parameters import COUNT, NON_NEGATIVE, POSITIVE, FieldInfo, concrete, convert, require_float64
from jaxruin.policies.income import Number
from jaxruin.solvers.sampling.paths import spread_over
from jaxruin.solvers.sampling.streams import Draws
from jaxruin.solvers.tracing.pytrees import either

MOST_POINTS = 50_000_000
_PIECES = 256
"""No step is longer than the horizon over this, so that curves look smooth."""

_Carry = tuple[State, Number, Array, Draws]
"""The state, the payments so far, the time of ruin and the next random numbers."""


class Paths(eqx.Module):
    """Sample paths of the surplus, as `simulate` returns them.

    Arrays have the shape (paths, points), with a point just before and just after each claim, and NaN after ruin.

    Args:
        time: The time of each point.
        surplus: The surplus there.
        barrier: The dividend barrier there, or None if the policy has none.
        paid: The sum of the dividends or tax so far, not discounted.
        ruin_time: One entry for each path: infinite if it survived the horizon, and NaN if it ran out of `steps`.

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


def simulate(
    model: Surplus,
    capital: ArrayLike,
    horizon: ArrayLike,
    policy: Policy | None = None,
    *,
    paths: int = 10,
    seed: Array | int = 0,
    steps: int | None = None,
) -> Paths:
    """Plain sample paths of the surplus, with no weights, to look at or to plot with `jaxruin.plot.paths`.

    Args:
        model: A `Model` or a `DiscreteModel`.
        capital: The surplus at time zero.
        horizon: The time at which a path ends, unless it is ruined before.
        policy: What is paid out of the surplus.
        paths: How many paths to draw. A seed's first paths are always the same.
        seed: A whole number that fixes the random numbers.
        steps: How many steps each path may take. An eager call takes as many as the paths need; under `jit` and
            `vmap` it must be given.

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
    if not isinstance(model, Model | DiscreteModel):
        raise ValueError(f"simulate takes a Model or a DiscreteModel first, got {model!r:.80}")
    if policy is not None:
        convert("policy", FieldInfo(holds=Policy), policy)
        require_consistent(policy)
    if isinstance(model, Model):
        require_understood(model.outline())
    paths = convert("paths", FieldInfo(COUNT, static=True), paths)
    start, end = convert("capital", FieldInfo(NON_NEGATIVE), capital), convert("horizon", FieldInfo(POSITIVE), horizon)
    run = functools.partial(
        _paths, *refuse_gradients((model, policy, start, end, MonteCarlo(seed=cast(Array, seed)).seed)), paths
    )
    if steps is not None:
        steps = convert("steps", FieldInfo(COUNT, static=True), steps)
        if 2 * steps * paths > MOST_POINTS:
            raise ValueError(f"these paths are over the limit of {MOST_POINTS:,} points; ask for fewer paths or steps")
        return run(steps)
    claims = concrete(end / model.units[1])
    if claims is None:
        raise ValueError("under jit and vmap, simulate needs a number of steps")
    steps = 1 << math.ceil(math.log2(_PIECES + 1.25 * min(float(claims), MOST_POINTS) + 32))
    while 2 * steps * paths <= MOST_POINTS:
        found = run(steps)
        if not jnp.isnan(found.ruin_time).any():
            return found
        steps *= 4
    raise ValueError(f"these paths are over the limit of {MOST_POINTS:,} points; ask for fewer or a shorter horizon")


@functools.partial(jax.jit, static_argnums=(5, 6))
def _paths(
    model: Surplus, policy: Policy | None, capital: Array, horizon: Array, seed: Array, paths: int, steps: int
) -> Paths:
    process = Process.of(cast(Surplus, model.retained()), policy, 0.0)
    motion = process.motion
    longest = jnp.inf if isinstance(model, DiscreteModel) else horizon / _PIECES

    def step(carry: _Carry, _: None) -> tuple[_Carry, tuple[State, Number]]:
        state, paid, ruin_time, draws = carry
        is_alive = jnp.isinf(ruin_time)
        goes_on = is_alive & (state.time < horizon * (1 - 1e-14))
        segment = motion.advance(state, jnp.minimum(horizon - state.time, longest), draws)
        crept: Array | bool = False
        if segment.creep is not None:
            crept = draws.uniform(channels.ROULETTE) < segment.creep.chance
            at_zero = segment.end._replace(time=state.time + segment.creep.after, surplus=jnp.zeros(paths))
            segment = segment._replace(
                end=either(crept, at_zero, segment.end), brings_claim=segment.brings_claim & ~crept
            )
        settled = motion.settle(segment, jnp.where(segment.brings_claim, process.claims.draw(draws).size, 0.0))
        before = either(goes_on, (segment.end, paid + segment.paid), (state, paid))
        after = segment.end._replace(surplus=settled.surplus, mark=settled.mark), before[1] + settled.amount
        after = either(goes_on, after, before)
        ruin_time = jnp.where(goes_on & (crept | (settled.surplus < -motion.slack)), segment.end.time, ruin_time)
        points = jax.tree.map(lambda *pair: jnp.where(is_alive, jnp.stack(pair), jnp.nan), before, after)
        return (*after, ruin_time, draws.following()), points

    first = motion.policy.payment_at_start(capital)
    start = spread_over(paths, (State(0.0, first.surplus, first.mark, 0.0), first.amount))
    carry = (*start, jnp.full(paths, jnp.inf), Draws.first(seed, jnp.arange(paths)))
    (last, _, ruin_time, _), points = jax.lax.scan(step, carry, length=steps)
    states, paid = jax.tree.map(lambda head, rest: jnp.vstack([head, rest.reshape(-1, paths)]).T, start, points)
    ruin_time = jnp.where(jnp.isinf(ruin_time) & (last.time < horizon * (1 - 1e-14)), jnp.nan, ruin_time)
    barrier = states.mark if motion.policy.caps_surplus else None
    found = Paths(states.time, states.surplus, barrier, paid, ruin_time)
    # Under `jit` nothing could refuse a policy that the paths have not followed.
    return found if policy is None else jax.tree.map(lambda leaf: jnp.where(policy.is_valid(), leaf, jnp.nan), found)
