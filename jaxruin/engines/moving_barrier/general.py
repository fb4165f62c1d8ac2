"""Ruin and dividends under a moving barrier for any claim law, with errors from coarser solves that also end sooner."""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.moving_barrier.characteristics import lattice_for, march
from jaxruin.engines.moving_barrier.equation import Equation, kinks
from jaxruin.engines.moving_barrier.schedule import (
    MovingBarrier,
    highest_at,
    late_ruin,
    later_for_a_heavy_tail,
    payment_decay,
    ruin_horizon,
    schedule,
    times_to_pass,
)
from jaxruin.models import Model
from jaxruin.solvers.estimate import Estimate, sharper
from jaxruin.solvers.resolution import Resolution

_MOST_UNKNOWNS = 360
_MOST_STEPS = 200
_NODES, _FINENESS = 4096, 256
_LINGERING_WAITS = 1e8
_LEAST_LEVEL = 1e-10
_UNDISCOUNTED_WAITS = 1e15
_NEIGHBOURS = np.array([-0.06, -0.02, 0.02, 0.06])
_EVERYWHERE = np.linspace(0, 1, 16)


class Grid(NamedTuple):
    elements: int
    coefficients: int
    steps: int
    e_folds: float
    """What happens after the last step has a weight of about e^(−e_folds)."""
    nodes: int = 0
    fineness: float = 0.0
    """The lattice for the first mean waits, if there is one: its size, and its cells to a mean claim."""


def grids(model: Model, resolution: Resolution) -> list[Grid]:
    """The grid that answers, then those that check it. Kinks make convergence erratic, so they get two checks."""
    coefficients = 3 + resolution.digits // 2
    phi, first_steps = (1.5, 30) if model.claims.is_smooth else (2, 40)
    elements = min(2 * resolution.digits * phi ** (resolution.refinement / 2), _MOST_UNKNOWNS / coefficients)
    steps = min(first_steps * 1.7 ** ((resolution.digits - 6 + resolution.refinement) / 2), _MOST_STEPS)
    e_folds = math.log(10) * resolution.digits + 2 + resolution.refinement / 2
    answer = Grid(round(elements), coefficients, round(steps), e_folds)
    if model.claims.is_smooth:
        return [answer, Grid(round(0.85 * elements), coefficients, round(0.77 * steps), e_folds - 2)]
    plan = [
        answer,
        Grid(round(0.85 * elements), coefficients - 1, round(0.7 * steps), e_folds - 2),
        Grid(round(0.7 * elements), coefficients, round(0.8 * steps), e_folds - 1),
    ]
    if resolution.refinement < 2:
        return plan
    nodes = _NODES * (1 if resolution.refinement < 4 else 2)
    return [
        grid._replace(nodes=int(nodes * size), fineness=_FINENESS * nodes / _NODES * share)
        for grid, size, share in zip(plan, (1, 0.75, 0.75), (1, 0.61, 0.73), strict=True)
    ]


def _solve(
    model: Model,
    policy: MovingBarrier,
    kept: Array,
    plan: list[Grid],
    horizons: Array,
    finals: Array,
    discount: Array | None,
    depth: Array | float = 0.0,
) -> Estimate:
    """Without `discount`, the ruin probability. Ruin comes at `depth` below zero."""
    money, premium = model.units[0], model.premium_rate
    force = jnp.zeros(()) if discount is None else discount
    # Beside the barrier the solution can change as fast as e^(−distance·(λ + q)/(c − slope)).
    layer = jnp.maximum(premium - policy.slope_at(policy.level + _LEAST_LEVEL * money), 0.05 * premium)
    knees = jax.lax.stop_gradient((money / 2, layer / (model.claim_rate + force)))
    is_ruin = float(discount is None)
    equation = Equation(model.claims.prepared(), model.claim_rate, premium, force, is_ruin, 1 - is_ruin, knees)

    # Two solves can agree at one capital by chance, so they are also compared beside it and all along the barrier.
    room = jnp.minimum(kept + depth, policy.level - kept) + jnp.minimum(money, policy.level)
    probes = jnp.append(jnp.clip(kept + _NEIGHBOURS[:, None] * room, 0, policy.level), policy.level * _EVERYWHERE)
    capitals = jnp.append(kept, jax.lax.stop_gradient(probes)) + depth
    lift = depth + _LEAST_LEVEL * money

    def barrier(time: Array) -> Array:
        return highest_at(model, policy, time) + lift

    def on(grid: Grid, horizon: Array, final: Array) -> Array:
        """A row from the elements alone, and one from the lattice if there is one."""
        stops, breaks = None, equation.claims.breaks if grid.nodes else None
        if breaks is not None:
            lattice = lattice_for(equation, barrier, money, grid.nodes, grid.fineness)
            handover = lattice.cell * lattice.steps / premium
            horizon = jnp.maximum(horizon, jax.lax.stop_gradient(2 * handover))
            stops = jnp.append(times_to_pass(model, policy, kinks(equation.claims, breaks) - lift, horizon), handover)
        steps = schedule(model, policy, horizon, grid.steps, stops)
        steps = steps._replace(levels=steps.levels + lift, first_levels=steps.first_levels + lift)
        solution = equation.solve(steps, final, grid.elements, grid.coefficients)
        rows = [solution(-1, capitals)]
        if breaks is not None:
            last = partial(solution, jnp.argmin(jnp.abs(steps.times - handover)))
            rows.append(march(equation, lattice, barrier, last, capitals))
        return jnp.stack(rows)

    def compared(answer: Array, *checks: Array) -> Estimate:
        unit = 1.0 if is_ruin else money
        difference, size = jnp.abs(jnp.stack(checks) - answer).max(0), jnp.maximum(jnp.abs(answer), unit)
        nearby = difference[: -_EVERYWHERE.size].reshape(-1, kept.size).max(0)
        overall = jnp.mean((difference / size)[-_EVERYWHERE.size :]) * size[: kept.size]
        return Estimate(answer[: kept.size], nearby + overall + _LEAST_LEVEL * unit)

    solves = [on(grid, horizons[index], finals[index]) for index, grid in enumerate(plan)]
    return reduce(sharper, map(compared, *solves))


def general_ruin(model: Model, resolution: Resolution, policy: MovingBarrier, kept: Array) -> Estimate:
    """ψ(u, b), where ruin is not certain."""
    plan = grids(model, resolution)
    horizons = ruin_horizon(model, policy, jnp.array([grid.e_folds for grid in plan]))
    # A tail so heavy that the horizons are cut short must still show what the end is worth.
    horizons = jnp.minimum(horizons, horizons[0] * np.exp([grid.e_folds - plan[0].e_folds for grid in plan]) ** 0.1)
    if resolution.refinement and model.claims.atoms is None:
        horizons *= later_for_a_heavy_tail(model, policy, horizons[0], 10.0**-resolution.digits)
    late = late_ruin(model, policy, horizons)
    ruin = _solve(model, policy, kept, plan, horizons, late.value, None)
    # Under a barrier that hardly moves, errors alone can make ruin certain in every solve. The tail must confirm it.
    money, wait = model.units
    rise = money + policy.level / 8
    lingering = policy.time_to_rise_by(rise)
    survival = jnp.exp(-model.claim_rate * model.claims.tail(policy.level + rise) * jnp.minimum(lingering, horizons[0]))
    error_bound = jnp.where((lingering > _LINGERING_WAITS * wait) & (ruin.value > 0.999), survival, 0.0)
    alive = jnp.clip((1 - ruin.value + ruin.error) / (1 - late.value[0]), 0, 1)
    return ruin.widened(alive * late.error[0] + error_bound + math.exp(-plan[0].e_folds))


def general_dividends(
    model: Model,
    resolution: Resolution,
    policy: MovingBarrier,
    kept: Array,
    discount: Array,
    depth: Array | float = 0.0,
) -> Estimate:
    """W(u, b), where it is finite, if ruin comes at `depth` below zero."""
    plan = grids(model, resolution)
    money, wait = model.units
    e_folds = np.array([grid.e_folds for grid in plan])
    decay = payment_decay(model, policy, discount)
    most = model.premium_rate / decay
    longest = _UNDISCOUNTED_WAITS * wait * np.exp(e_folds - e_folds[0])
    horizons = jnp.minimum((e_folds + jnp.log1p(most / money)) / decay, longest)
    paid = _solve(model, policy, kept, plan, horizons, jnp.zeros(len(plan)), discount, depth)
    return paid.widened(money * math.exp(-e_folds[0]))
