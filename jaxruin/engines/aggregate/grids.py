"""Which grids a question meets: a small one, and a large one where that misses."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.aggregate.distribution import MOST_CELLS, Aggregate, Distribution
from jaxruin.engines.aggregate.spectrum import Split
from jaxruin.engines.aggregate.staircase import Staircase
from jaxruin.solvers.estimate import Estimate, select
from jaxruin.solvers.tracing.loops import zoom
from jaxruin.solvers.tracing.on_demand import on_demand

Grid = Distribution | Staircase

_FINER = 32
_LATTICE_STEPS = 2**18


def on_grids(
    aggregate: Aggregate,
    solve: Callable[[Grid], tuple[Estimate, Array]],
    narrowed: Callable[[Estimate], Array],
    reaches: Array,
    levels: int,
    unit: Array,
    wanted: Array,
    by_steps: bool = True,
    is_chance: bool = False,
) -> Estimate:
    """`solve` as for `zoom`. `narrowed` tells from a first answer how far the points reach.

    `by_steps` tells whether `solve` takes a `Staircase`, and `is_chance` that it gives a probability.
    """
    tolerance = 10.0**-aggregate.resolution.digits
    first = zoom(lambda top: solve(Distribution(aggregate, top)), reaches, levels, tolerance, unit)
    # A smooth law seldom misses, and is spared the compilation until it has.
    is_spared = aggregate.resolution.refinement < 2 and all(law.is_smooth for law in aggregate.risks.laws)
    if is_spared or (not by_steps if aggregate.is_stepped else aggregate.cells >= MOST_CELLS):
        return first

    reaches = jax.lax.stop_gradient(narrowed(first))
    # Where a lattice allows an exact answer, a loose tolerance does not stand in its way.
    fits = reaches <= _LATTICE_STEPS * aggregate.lattice
    aim = jnp.where(fits, min(tolerance, 1e-8), tolerance) * jnp.maximum(jnp.abs(first.value), unit)
    missed = wanted & ~(first.error <= aim)
    reaches = jnp.where(missed, reaches, jnp.max(jnp.where(missed, reaches, 0.0)))

    def sharpened(first: Estimate, finer: Estimate) -> Estimate:
        return select(missed & ~(finer.error >= first.error), finer, first)

    def by_series(first: Estimate) -> Estimate:
        at_top = jax.checkpoint(lambda top: solve(Distribution(aggregate, top, _FINER)))
        return sharpened(first, zoom(at_top, reaches, min(levels, reaches.size), tolerance, unit))

    def by_staircase(first: Estimate) -> Estimate:
        known = aggregate.risks, aggregate.lattice, aggregate.mean
        risks, lattice, mean = known if is_chance else jax.lax.stop_gradient(known)
        at_top = jax.checkpoint(lambda top: solve(Staircase(Split(risks), lattice, mean, aggregate.resolution, top)))
        finer = zoom(at_top, reaches, 2 * levels if levels > 1 else 1, tolerance, unit, shrink=1.5)
        # The slope of the steps themselves is zero or infinite. That of the small grid's smooth curve is of use.
        held, old = jax.lax.stop_gradient((finer.value, first.value))
        value = held + (first.value - old) * (1.0 if is_chance else jnp.where(old > 0, held / old, 1.0))
        # The small grid's error is only an estimate.
        first = Estimate(first.value, jnp.where(missed, jnp.fmax(first.error, 2 * jnp.abs(held - old)), first.error))
        return sharpened(first, Estimate(jnp.where(fits, finer.value, value) if is_chance else value, finer.error))

    return on_demand(missed, by_staircase if aggregate.is_stepped else by_series, first)
