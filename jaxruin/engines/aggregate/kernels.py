"""One period's losses by formula and by transform inversion."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxruin.engines.aggregate.distribution import Aggregate, Distribution
from jaxruin.engines.aggregate.grids import Grid, on_grids
from jaxruin.engines.aggregate.staircase import Staircase
from jaxruin.engines.choice import solves
from jaxruin.engines.interface import Answer, Condition, Kernel
from jaxruin.laws.jumps import BESIDE
from jaxruin.models.losses import Losses
from jaxruin.models.risks import is_stepped
from jaxruin.solvers.approximation.lattice import steps_in
from jaxruin.solvers.estimate import Estimate, select, sharper
from jaxruin.solvers.resolution import Resolution

KINDS = ("compound", "portfolio")
LIMITED = "limited compound"
_SHORTEST = 1e-60
_LEVELS = 12


def _has_steps(model: Losses) -> bool:
    return is_stepped(model.laws)


# To tell on which of countless steps a point lies is to count the solutions of a knapsack problem.
def inverts(
    quantity: str, *kinds: str, takes: tuple[str, ...] = (), only: Condition | None = None
) -> Callable[[Kernel], Kernel]:
    def case(condition: Condition, tolerance: float) -> Callable[[Kernel], Kernel]:
        return solves(quantity, *kinds, takes=takes, tolerance=tolerance, only=only & condition if only else condition)

    stepped = case(Condition("observed or tabulated claims", _has_steps), 1e-5)
    stepless = case(Condition("other claims", lambda model: not _has_steps(model)), 1e-8)
    return lambda kernel: stepless(stepped(kernel))


def for_means(model: Losses, resolution: Resolution) -> Resolution:
    """A mean over steps nearly always reaches eight digits, so it aims at them though the default asks for fewer."""
    return Resolution(max(resolution.digits, 8), resolution.refinement) if _has_steps(model) else resolution


def at_amounts(
    aggregate: Aggregate, curve: Callable[..., Estimate], amount: Array, unit_power: int, **options: bool
) -> Estimate:
    """A curve at amounts of 0 or more, in units of money to that power."""
    money = aggregate.risks.typical_claim
    # Zero needs no grid, so it takes the longest.
    reaches = jnp.where(amount > 0, jnp.maximum(amount, _SHORTEST * money), jnp.maximum(amount.max(), 1e-3 * money))

    def solve(grid: Grid) -> tuple[Estimate, Array]:
        return curve(grid, jnp.where(amount <= grid.top, amount, grid.top)), reaches

    levels = min(amount.size, _LEVELS)
    return on_grids(aggregate, solve, lambda _: reaches, reaches, levels, money**unit_power, amount > 0, **options)


def _positive_part(amount: Array) -> Array:
    return jnp.where(amount >= 0, amount, 0.0)


@inverts("aggregate_cdf", *KINDS)
def _cdf(model: Losses, resolution: Resolution, amount: Array) -> Answer:
    aggregate = Aggregate(model.risks, resolution)
    tail = at_amounts(aggregate, lambda grid, x: grid.tail(x), _positive_part(amount), 0, is_chance=True)
    at_most_zero = select(amount == 0, Estimate.rounded(aggregate.split.none, 1024), 0.0)
    return Answer(select(amount > 0, (1 - tail).clip(0, 1), at_most_zero))


@solves("aggregate_pdf", *KINDS)
def _pdf(model: Losses, resolution: Resolution, amount: Array) -> Answer:
    aggregate = Aggregate(model.risks, resolution)
    density = at_amounts(aggregate, Distribution.density, _positive_part(amount), -1, by_steps=False)
    return Answer(select(amount >= 0, density.clip(0, jnp.inf), 0.0))


@solves("aggregate_mass", *KINDS)
def _mass(model: Losses, resolution: Resolution, amount: Array) -> Answer:
    aggregate = Aggregate(model.risks, resolution)
    at_zero = select(amount == 0, Estimate.rounded(aggregate.split.none, 1024), 0.0)
    if not aggregate.risks.may_jump:
        return Answer(at_zero)
    step = aggregate.lattice

    def jump(grid: Grid, x: Array) -> Estimate:
        if isinstance(grid, Staircase):
            return grid.mass(x)
        sides = jnp.where(step > 0, jnp.stack([x - step / 2, x]), x * (1 + BESIDE * jnp.array([[-1], [1]])))
        tails = grid.tail(_positive_part(sides))
        found = tails[0] - tails[1]
        return found if aggregate.atoms is None else sharper(found, aggregate.atoms.mass(x))

    mass = at_amounts(aggregate, jump, _positive_part(amount), 0, is_chance=True)
    possible = (step == 0) | (steps_in(amount, step) == -steps_in(-amount, step))
    return Answer(select((amount > 0) & possible, mass.clip(0, 1), at_zero))


@inverts("aggregate_stop_loss", *KINDS)
def _stop_loss(model: Losses, resolution: Resolution, retention: Array) -> Answer:
    aggregate = Aggregate(model.risks, for_means(model, resolution))
    premium = at_amounts(aggregate, lambda grid, x: grid.stop_loss(x), retention, 1)
    return Answer(premium.clip(0, jnp.inf), aggregate.risks.has_moment(1))


def _at_probabilities(
    model: Losses, resolution: Resolution, probability: Array, measure: Callable[[Grid, Array, Array], Estimate]
) -> Estimate:
    """A measure that is at least the quantile, from the quantile between its two bounds."""
    aggregate = Aggregate(model.risks, resolution)
    beyond, money = jnp.where(probability < 1, 1 - probability, 0.5), aggregate.risks.typical_claim
    reaches = jnp.maximum(aggregate.upper_bound(beyond), _SHORTEST * money)

    def solve(grid: Grid) -> tuple[Estimate, Array]:
        quantiles = grid.quantiles(beyond)
        room = 1.01 if isinstance(grid, Staircase) else 1.1
        return measure(grid, quantiles, beyond), room * quantiles[2] + 64 * grid.top / grid.cells

    def narrowed(found: Estimate) -> Array:
        return jnp.fmin(reaches, 1.02 * (found.value + 2 * found.error) + _SHORTEST * money)

    return on_grids(aggregate, solve, narrowed, reaches, _LEVELS, money, probability < 1)


def _with_spread(found: Estimate) -> Estimate:
    """The middle of three, whose error includes the way to the other two."""
    return found[1].widened(jnp.abs(found.value - found.value[1]).max(0))


@inverts("aggregate_quantile", *KINDS)
def _quantile(model: Losses, resolution: Resolution, probability: Array) -> Answer:
    def itself(grid: Grid, quantiles: Array, beyond: Array) -> Estimate:
        searched = (quantiles > 0) & ~grid.exact
        return _with_spread(Estimate.rounded(quantiles).widened(jnp.where(searched, 2e-15 * grid.top, 0.0)))

    return Answer(_at_probabilities(model, resolution, probability, itself), probability < 1)


@inverts("aggregate_tvar", *KINDS)
def _tvar(model: Losses, resolution: Resolution, probability: Array) -> Answer:
    def shortfall(grid: Grid, quantiles: Array, beyond: Array) -> Estimate:
        if isinstance(grid, Staircase):
            return grid.shortfall(quantiles, beyond)
        return _with_spread(grid.stop_loss(quantiles).clip(0, jnp.inf) / beyond + quantiles)

    found = _at_probabilities(model, for_means(model, resolution), probability, shortfall)
    return Answer(found, (probability < 1) & model.risks.has_moment(1))


@solves("aggregate_moment", *KINDS, takes=("order",))
def _moment(model: Losses, resolution: Resolution, order: int) -> Answer:
    return Answer(model.risks.moment(order), model.risks.has_moment(order))


@solves("aggregate_variance", *KINDS)
def _variance(model: Losses, resolution: Resolution) -> Answer:
    return Answer(model.risks.variance, model.risks.has_moment(2))


@solves("aggregate_skewness", *KINDS)
def _skewness(model: Losses, resolution: Resolution) -> Answer:
    cumulants = model.risks.cumulants(3)
    skewness = cumulants[2] * (cumulants[1].log() * -1.5).exp()
    return Answer(skewness, model.risks.has_moment(3) & (cumulants.value[1] > cumulants.error[1]))
