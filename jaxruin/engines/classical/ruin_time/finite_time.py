"""Finite horizons and the density of the time of ruin in the classical model."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.choice import solves
from jaxruin.engines.classical.ruin_time.double_transform import DoubleTransform, TimeLine, has_double_transform
from jaxruin.engines.classical.ruin_time.horizon import TimeLaw
from jaxruin.engines.classical.ruin_time.seal import has_few_claims, seal_curve
from jaxruin.engines.interface import Answer
from jaxruin.engines.time_aliasing import with_aliasing
from jaxruin.models import Barrier, Model
from jaxruin.solvers.estimate import Curve, Estimate, select, sharper
from jaxruin.solvers.optimise.level_crossing import fall_to
from jaxruin.solvers.resolution import Resolution
from jaxruin.solvers.tracing.batching import map_in_batches
from jaxruin.solvers.tracing.loops import anywhere, zoom

_TOLERANCE = 1e-5
# Under a barrier, each discount's own error is magnified by the inversion in time.
_BARRIER_MARGIN = 4
_GRIDS = 4


def _inverted(model: Model, resolution: Resolution, line: TimeLine, capitals: Array, anywhere: bool = False) -> Curve:
    """The law of the time of ruin without a barrier, but for an oscillation that is too fast for the line."""
    if has_double_transform(model, resolution):
        return DoubleTransform(model, resolution, line).curve(capitals, anywhere)
    return TimeLaw(model, resolution, line, capitals, anywhere=anywhere).without_barrier()


def _by_seal(
    model: Model,
    resolution: Resolution,
    time: Array,
    found: Estimate,
    solve: Callable[[Curve, Array], Estimate],
    needs: Callable[[Estimate], Array],
    unit: ArrayLike,
) -> Estimate:
    """Improve by Seal's formula what the inversion `found`, where that fell short.

    `solve(ruin, top)` answers from a curve that ends at the capital `top`. `needs` tells how far an answer needs it.
    """
    # Left out at first, the formula costs most questions no compilation.
    if resolution.refinement == 0:
        return found
    income, aim = model.premium_rate * time, 10.0**-resolution.digits
    missed = ~(found.error <= aim * jnp.maximum(jnp.abs(found.value), unit)) & has_few_claims(model, resolution, time)

    def on_grid(reach: Array) -> tuple[Estimate, Array]:
        answer = solve(seal_curve(model, resolution, time, reach), reach - income)
        return select(missed, answer, 0.0), needs(answer) + income

    def improved() -> Estimate:
        reaches = jnp.where(missed, needs(found), 0.0) + income
        return select(missed, sharper(found, zoom(on_grid, reaches, _GRIDS, aim, unit)), found)

    return jax.lax.cond(anywhere(missed), improved, lambda: found)


def _time_law(
    model: Model, resolution: Resolution, capital: Array, time: Array, policy: Barrier | None, cumulative: bool
) -> Estimate:
    later = jnp.where(time > 0, time, model.units[1])
    line = TimeLine(resolution, later, cumulative)
    if policy is None:
        curve = _inverted(model, resolution, line, capital)
    else:
        capital = policy.kept(capital)
        law = TimeLaw(model, resolution, line, capital, policy.level, margin=_BARRIER_MARGIN)
        curve = law.under_barrier(policy.level)
    found = with_aliasing(curve, model, later, line.discounts, cumulative)(capital)
    if cumulative and policy is None:
        found = _by_seal(model, resolution, later, found, lambda ruin, _: ruin(capital), lambda _: capital, 1.0)
    # At the start, only a first claim larger than the capital ruins. A Brownian part ruins zero capital at once.
    first_claim = model.claim_rate * model.claims.tail(capital) * (time if cumulative else 1.0)
    found = select(time > 0, found.clip(0, 1 if cumulative else jnp.inf), Estimate.rounded(first_claim))
    return select(model.is_ruined_at_once(capital) & (time == 0), float(cumulative), found)


@solves("ruin_probability", "classical", tolerance=_TOLERANCE, needs=("horizon",))
@solves("ruin_probability", "classical", policy=Barrier, tolerance=_TOLERANCE, needs=("horizon",))
def _within(
    model: Model, resolution: Resolution, capital: Array, horizon: Array, policy: Barrier | None = None
) -> Answer:
    return Answer(_time_law(model, resolution, capital, horizon, policy, cumulative=True))


@solves("ruin_time_density", "classical", tolerance=_TOLERANCE)
@solves("ruin_time_density", "classical", policy=Barrier, tolerance=_TOLERANCE)
def _density(
    model: Model, resolution: Resolution, capital: Array, time: Array, policy: Barrier | None = None
) -> Answer:
    if time.size == 1:
        return Answer(_time_law(model, resolution, capital, time[0], policy, cumulative=False))

    def at(capital: Array, time: Array) -> Estimate:
        return _time_law(model, resolution, capital[None], time, policy, cumulative=False)[0]

    return Answer(map_in_batches(at, 16 >> resolution.refinement // 2, capital, time))


def enough_within(model: Model, probability: Array, horizon: Array) -> Array:
    """A capital that lasts the horizon even without premium, but for `probability`.

    Ruin needs too many claims, one that is too large, or a deep Brownian fall. Each gets a third of the probability.
    """
    model, probability, horizon = jax.lax.stop_gradient((model, probability, horizon))
    expected, rarity = model.claim_rate * horizon, jnp.log(3 / probability)
    count = expected + jnp.sqrt(2 * expected * rarity) + rarity
    size = model.claims.inverse_tail(probability / (3 * count + 3))
    return count * size + jnp.sqrt(4 * model.half_variance * horizon * (rarity + 1)) + model.units[0]


@solves("required_capital", "classical", tolerance=_TOLERANCE, needs=("horizon",))
def _capital_within(model: Model, resolution: Resolution, probability: Array, horizon: Array) -> Answer:
    later = jnp.where(horizon > 0, horizon, model.units[1])
    enough = enough_within(model, probability, later)
    # A capital is as accurate as its small probability is relative to its size.
    finer, unit = Resolution(min(resolution.digits + 2, 12), resolution.refinement), model.units[0]
    line = TimeLine(finer, later, cumulative=True)
    passage = fall_to(_inverted(model, finer, line, enough, anywhere=True), probability, enough, unit)
    found = with_aliasing(lambda _: passage.found, model, later, line.discounts)(passage.x)
    capital = _by_seal(
        model,
        resolution,
        later,
        passage._replace(found=found).estimate(probability),
        lambda ruin, top: fall_to(ruin, probability, top, unit).estimate(probability),
        lambda near: jnp.fmin(1.1 * (near.value + 3 * near.error) + 0.1 * unit, enough),
        unit,
    )
    return Answer(select((horizon > 0) & (probability < 1), capital, 0.0))
