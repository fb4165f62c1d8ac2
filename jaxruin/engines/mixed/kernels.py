"""The quantities that are means over the claim rate, and the capital for a probability of ruin that is one."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.interface import NO_VOLATILITY, Answer, Condition, Kernel
from jaxruin.engines.mixed.rates import (
    NO_ECONOMY,
    Shape,
    critical_rate,
    law_of,
    mean_over_rates,
    ruin_floor,
    where_hopeless,
)
from jaxruin.models import BailOut, Bands, Barrier, Model, Policy, Tax, Threshold
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.optimise.costly_crossing import fall_from
from jaxruin.solvers.resolution import Resolution

_RAREST = 1e-4
"""The probability of the rates that are too high to solve for, as a share of the error that is aimed at."""


def _averages(
    quantity: str,
    *policies: type | None,
    needs: tuple[str, ...] = (),
    takes: tuple[str, ...] = (),
    only: Condition = NO_ECONOMY,
) -> Callable[[Kernel], Kernel]:
    # A horizon and a period of grace both need an inversion in time.
    tolerance = 1e-5 if needs else 1e-6

    def register(kernel: Kernel) -> Kernel:
        for policy in policies:
            solves(quantity, "mixed", policy=policy, needs=needs, takes=takes, only=only, tolerance=tolerance)(kernel)
        return kernel

    return register


def _mean(
    quantity: str, model: Model, resolution: Resolution, shape: Shape, unit: ArrayLike = 1.0, **arguments: Any
) -> Answer:
    """The mean over the rate of whatever the classical model answers."""
    aim = 10.0**-resolution.digits
    return mean_over_rates(
        lambda drawn: delegate(quantity, drawn, resolution, **arguments),
        model,
        resolution,
        arguments["capital"].size,
        shape,
        lambda means: 0.2 * aim * jnp.maximum(jnp.abs(means), unit),
        _RAREST * aim,
    )


def _shape_of_ruin(model: Model, policy: Policy | None, horizon: Array | None, grace: Array | None) -> Shape:
    if horizon is None:
        return Shape(corner=critical_rate(model, policy), is_flat_above=True, is_large=grace is not None)
    return Shape(is_large=policy is not None)


@_averages("ruin_probability", None, Tax, Threshold)
@_averages("ruin_probability", None, Barrier, needs=("horizon",))
@_averages("ruin_probability", None, needs=("grace",))
def _ruin(
    model: Model,
    resolution: Resolution,
    capital: Array,
    policy: Policy | None = None,
    horizon: Array | None = None,
    grace: Array | None = None,
) -> Answer:
    given: dict[str, Any] = {"capital": capital, "policy": policy, "horizon": horizon, "grace": grace}
    found = _mean(
        "ruin_probability", model, resolution, _shape_of_ruin(model, policy, horizon, grace), **given
    ).estimate
    return Answer((where_hopeless(model, policy, found) if horizon is None else found).clip(0, 1))


@_averages("ruin_probability", Barrier, Bands)
def _certain(model: Model, resolution: Resolution, capital: Array, policy: Policy) -> Answer:
    """Unless no claim ever comes, and nothing else moves the surplus."""
    ruin = jnp.where(model.half_variance > 0, 1.0, law_of(model).tail(0.0))
    return Answer(Estimate.rounded(jnp.broadcast_to(ruin, capital.shape)))


@_averages("required_capital", Barrier, Bands)
def _never_enough(model: Model, resolution: Resolution, probability: Array, policy: Policy) -> Answer:
    ruin = _certain(model, resolution, probability, policy).estimate.value
    return Answer(Estimate.of(jnp.zeros_like(probability)), probability >= ruin)


@_averages("ruin_time_transform", None, Barrier, Threshold)
def _transform(
    model: Model, resolution: Resolution, capital: Array, discount: Array, policy: Policy | None = None
) -> Answer:
    given: dict[str, Any] = {"capital": capital, "discount": discount, "policy": policy}
    found = _mean(
        "ruin_time_transform", model, resolution, Shape(corner=critical_rate(model, policy)), **given
    ).estimate
    return Answer(select(discount == 0, where_hopeless(model, policy, found), found).clip(0, 1))


def _payments(quantity: str, model: Model, resolution: Resolution, **arguments: Any) -> Answer:
    capital, discount, order = arguments["capital"], arguments["discount"], arguments.get("order", 1)
    most = (capital + model.premium_rate / discount + jnp.sqrt(model.half_variance / discount)) ** order
    shape = Shape((jax.lax.stop_gradient(jnp.where(discount > 0, most, 0.0)), 0.0))
    found = _mean(quantity, model, resolution, shape, model.units[0] ** order, **arguments)
    # Undiscounted payments grow without bound as the rate falls, so the rarest low rates may outweigh all others.
    law = law_of(model)
    is_unbounded = (discount == 0) & ~((jnp.asarray(law.smallest) > 0) & (law.tail(0.0) > 1 - 1e-15))
    return Answer(found.estimate.clip(0, jnp.inf).widened(jnp.where(is_unbounded, jnp.inf, 0.0)), found.defined)


@_averages("dividends", Barrier, takes=("order", "until_ruin"))
@_averages("dividends", BailOut, takes=("until_ruin",))
@_averages("dividends", Threshold)
@_averages("dividends", Bands, only=NO_ECONOMY & NO_VOLATILITY)
def _dividends(model: Model, resolution: Resolution, **arguments: Any) -> Answer:
    return _payments("dividends", model, resolution, **{"order": 1, "until_ruin": True} | arguments)


@_averages("tax_revenue", Tax)
def _revenue(model: Model, resolution: Resolution, **arguments: Any) -> Answer:
    return _payments("tax_revenue", model, resolution, **arguments)


@_averages("capital_injections", BailOut)
def _injections(model: Model, resolution: Resolution, capital: Array, policy: Policy, discount: Array) -> Answer:
    given: dict[str, Any] = {"capital": capital, "policy": policy, "discount": discount}
    law = law_of(model)
    found = _mean("capital_injections", model, resolution, Shape((0.0, 0.0)), model.units[0], **given)
    # At rates above those solved for, no more is injected than all the further claims.
    further = law.stop_loss(law.inverse_tail(_RAREST * 10.0**-resolution.digits)) * model.units[0]
    return Answer(
        found.estimate.clip(0, jnp.inf).widened(jnp.where(further > 0, further / discount, 0.0)), found.defined
    )


def _first_guess(model: Model, policy: Policy | None, horizon: Array | None, floor: Array, room: Array) -> Array:
    """Roughly the capital of a light-tailed insurer whose rate is as rare as the ruin that is allowed."""
    model, policy, horizon, floor, room = jax.lax.stop_gradient((model, policy, horizon, floor, room))
    rate, claim, rarity = law_of(model).inverse_tail(floor + room / 2), model.units[0], jnp.log(2 / room)
    if horizon is None:
        return claim * rarity / jnp.fmax(1 - rate / critical_rate(model, policy), 1e-12)
    variance = 2 * (rate * claim**2 + model.half_variance) * horizon
    return jnp.maximum((rate * claim - model.premium_rate) * horizon, 0.0) + jnp.sqrt(variance * rarity) + claim


@_averages("required_capital", None, Tax, Threshold)
@_averages("required_capital", None, needs=("horizon",))
@_averages("required_capital", None, needs=("grace",))
def _required(
    model: Model,
    resolution: Resolution,
    probability: Array,
    policy: Policy | None = None,
    horizon: Array | None = None,
    grace: Array | None = None,
) -> Answer:
    """The search is in what ruin exceeds its floor by, which falls like a power of the capital, or faster."""
    floor = ruin_floor(model, policy) if horizon is None else jnp.zeros(())
    is_free = probability == 1 if horizon is None else (probability == 1) | (horizon == 0)
    if horizon is None:
        # If every rate but zero makes ruin certain, no capital changes anything.
        is_free |= (critical_rate(model, policy) == 0) & (model.half_variance == 0) & (probability >= floor)
    wanted = (probability > floor) & ~is_free & model.is_valid()
    room = jnp.where(wanted, probability - floor, 1e-3 * (1 - floor) + 1e-12)
    # A capital is as accurate as its small probability is relative to its size.
    finer, aim = Resolution(min(resolution.digits + 2, 12), resolution.refinement), 10.0**-resolution.digits
    shape, scale = _shape_of_ruin(model, policy, horizon, grace), jax.lax.stop_gradient(room)

    def above_floor(capital: Array, errors: Array) -> Estimate:
        def solve(drawn: Model) -> Answer:
            return delegate(
                "ruin_probability", drawn, finer, capital=capital, policy=policy, horizon=horizon, grace=grace
            )

        def allowed(means: Array) -> Array:
            return errors * jnp.maximum(means - jax.lax.stop_gradient(floor), scale)

        rarest = 10 * _RAREST * aim * scale.min()
        return mean_over_rates(solve, model, resolution, capital.size, shape, allowed, rarest).estimate - floor

    guess = _first_guess(model, policy, horizon, floor, room)
    passage = fall_from(above_floor, room, guess, model.units[0], aim, wanted)
    capital = select(wanted, passage.estimate(jax.lax.stop_gradient(room)), 0.0)
    return Answer(capital, is_free | (probability > floor))
