"""One period's losses by formula and by transform inversion."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxruin.losses.distribution import Aggregate, Distribution
from jaxruin.losses.stairs import BESIDE
from jaxruin.models.losses import Losses
from jaxruin.quantities.losses import functions
from jaxruin.quantities.routes import Answer, solves
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.lattice import steps_in
from jaxruin.solvers.loops import zoom
from jaxruin.solvers.resolution import Resolution

KINDS = ("compound", "portfolio")
_SHORTEST = 1e-60
_LEVELS = 12


def _at_amounts(
    aggregate: Aggregate,
    resolution: Resolution,
    curve: Callable[[Distribution, Array], Estimate],
    amount: Array,
    unit_power: int,
) -> Estimate:
    """A curve at amounts of 0 or more, in units of money to that power."""
    money = aggregate.risks.typical_claim
    # Zero needs no grid, so it takes the longest.
    reaches = jnp.where(amount > 0, jnp.maximum(amount, _SHORTEST * money), jnp.maximum(amount.max(), 1e-3 * money))

    def solve(top: Array) -> tuple[Estimate, Array]:
        return curve(Distribution(aggregate, top), jnp.where(amount <= top, amount, top)), reaches

    levels = min(amount.size, _LEVELS)
    return zoom(solve, reaches, levels, 10.0**-resolution.digits, money**unit_power)


def _positive_part(amount: Array) -> Array:
    return jnp.where(amount >= 0, amount, 0.0)


@solves(functions.aggregate_cdf, *KINDS)
def _cdf(model: Losses, resolution: Resolution, amount: Array) -> Answer:
    aggregate = Aggregate(model.risks, resolution)
    tail = _at_amounts(aggregate, resolution, Distribution.tail, _positive_part(amount), 0)
    at_most_zero = select(amount == 0, Estimate.rounded(aggregate.split.none, 1024), 0.0)
    return Answer(select(amount > 0, (1 - tail).clip(0, 1), at_most_zero))


@solves(functions.aggregate_pdf, *KINDS)
def _pdf(model: Losses, resolution: Resolution, amount: Array) -> Answer:
    density = _at_amounts(
        Aggregate(model.risks, resolution), resolution, Distribution.density, _positive_part(amount), -1
    )
    return Answer(select(amount >= 0, density.clip(0, jnp.inf), 0.0))


@solves(functions.aggregate_mass, *KINDS)
def _mass(model: Losses, resolution: Resolution, amount: Array) -> Answer:
    aggregate = Aggregate(model.risks, resolution)
    at_zero = select(amount == 0, Estimate.rounded(aggregate.split.none, 1024), 0.0)
    if not aggregate.risks.has_atoms:
        return Answer(at_zero)
    step = aggregate.lattice

    def jump(distribution: Distribution, x: Array) -> Estimate:
        sides = jnp.where(step > 0, jnp.stack([x - step / 2, x]), x * (1 + BESIDE * jnp.array([[-1], [1]])))
        tails = distribution.tail(_positive_part(sides))
        return tails[0] - tails[1]

    mass = _at_amounts(aggregate, resolution, jump, _positive_part(amount), 0)
    if aggregate.stairs is not None:
        mass = sharper(mass, aggregate.stairs.mass(_positive_part(amount)))
    possible = (step == 0) | (steps_in(amount, step) == -steps_in(-amount, step))
    return Answer(select((amount > 0) & possible, mass.clip(0, 1), at_zero))


@solves(functions.aggregate_stop_loss, *KINDS)
def _stop_loss(model: Losses, resolution: Resolution, retention: Array) -> Answer:
    aggregate = Aggregate(model.risks, resolution)
    premium = _at_amounts(aggregate, resolution, Distribution.stop_loss, retention, 1)
    return Answer(premium.clip(0, jnp.inf), aggregate.risks.has_moment(1))


def _at_probabilities(
    model: Losses,
    resolution: Resolution,
    probability: Array,
    measure: Callable[[Distribution, Array, Array], Estimate],
) -> Estimate:
    """A measure of the quantile. Its error includes what it does across the range in which the quantile may lie."""
    aggregate = Aggregate(model.risks, resolution)
    beyond, money = jnp.where(probability < 1, 1 - probability, 0.5), aggregate.risks.typical_claim

    def solve(top: Array) -> tuple[Estimate, Array]:
        distribution = Distribution(aggregate, top)
        quantiles = distribution.quantiles(beyond)
        found = measure(distribution, quantiles, beyond)
        spread = jnp.abs(found.value - found.value[1]).max(0)
        return found[1].widened(spread), 1.1 * quantiles[2] + 64 * top / aggregate.cells

    reaches = jnp.maximum(aggregate.upper_bound(beyond), _SHORTEST * money)
    return zoom(solve, reaches, _LEVELS, 10.0**-resolution.digits, money)


@solves(functions.aggregate_quantile, *KINDS)
def _quantile(model: Losses, resolution: Resolution, probability: Array) -> Answer:
    def itself(distribution: Distribution, quantiles: Array, beyond: Array) -> Estimate:
        searched = (quantiles > 0) & ~distribution.exact
        return Estimate.rounded(quantiles).widened(jnp.where(searched, 2e-15 * distribution.top, 0.0))

    return Answer(_at_probabilities(model, resolution, probability, itself), probability < 1)


@solves(functions.aggregate_tvar, *KINDS)
def _tvar(model: Losses, resolution: Resolution, probability: Array) -> Answer:
    def shortfall(distribution: Distribution, quantiles: Array, beyond: Array) -> Estimate:
        return distribution.stop_loss(quantiles).clip(0, jnp.inf) / beyond + quantiles

    found = _at_probabilities(model, resolution, probability, shortfall)
    return Answer(found, (probability < 1) & model.risks.has_moment(1))


@solves(functions.aggregate_moment, *KINDS)
def _moment(model: Losses, resolution: Resolution, order: int) -> Answer:
    return Answer(model.risks.moment(order), model.risks.has_moment(order))


@solves(functions.aggregate_variance, *KINDS)
def _variance(model: Losses, resolution: Resolution) -> Answer:
    return Answer(model.risks.variance, model.risks.has_moment(2))


@solves(functions.aggregate_skewness, *KINDS)
def _skewness(model: Losses, resolution: Resolution) -> Answer:
    cumulants = model.risks.cumulants(3)
    skewness = cumulants[2] * (cumulants[1].log() * -1.5).exp()
    return Answer(skewness, model.risks.has_moment(3) & (cumulants.value[1] > cumulants.error[1]))
