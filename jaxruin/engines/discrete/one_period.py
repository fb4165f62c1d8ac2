"""The value at a capital from one more period, taken from the capital itself (Nyström's interpolation).

A jump in the claims' density puts kinks into a solution, across which no polynomial can interpolate.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.discrete.cells import Table, cell_means, tail_means
from jaxruin.engines.discrete.walk import Walk
from jaxruin.solvers.approximation.extrapolation import interpolate, local_change
from jaxruin.solvers.estimate import Estimate, sharper
from jaxruin.solvers.tracing.batching import map_in_batches

_CELLS_AT_ONCE = 2**16


def has_kinks(walk: Walk) -> bool:
    return walk.law is not None and not walk.law.is_smooth and not walk.risks.may_jump


def after_a_period(
    walk: Walk, values: Array, last: Array, step: Array, capital: Array, ruined: float, above: Array | float
) -> Estimate:
    """E f(u + c − X), where f is `ruined` below zero, `values` at the levels up to `last`, and `above` beyond."""
    assert walk.law is not None
    law, levels, zero = walk.law, jnp.arange(values.size), jnp.zeros(())
    means = tail_means(walk, Table(step, values.size, zero, jnp.asarray(False)), zero)
    non_smooth = jnp.where(levels <= last, local_change(values, 1.0 * levels, last, 6), 0.0)
    fall, values = ruined - interpolate(values, zero - 0.5, last), jnp.where(levels <= last, values, above)

    def at(capital: Array) -> Estimate:
        below = means(capital + step * (jnp.arange(-values.size, 1) - 0.5), step)[::-1]
        masses = jnp.diff(below)
        # The grid smooths the fall at ruin over a cell, which is undone here.
        ends = below[0] * ruined + (law.tail(capital + walk.premium) - below[0]) * fall + (1 - below[-1]) * above
        # A peak of the density that is narrower than a cell averages nothing away.
        peaks = jnp.maximum(masses - jnp.maximum(jnp.roll(masses, 2), jnp.roll(masses, -2)), 0)
        noise = Estimate.rounded(jnp.abs(values).max() + ruined, 64).error
        return Estimate(masses @ values + ends, peaks @ non_smooth + noise)

    return map_in_batches(jax.checkpoint(at), _CELLS_AT_ONCE // values.size, capital)


def first_dividend(walk: Walk, depth: Array) -> Array:
    """E (c − X − `depth`)₊."""
    assert walk.law is not None
    law, room = walk.law, jnp.maximum(walk.premium - depth, 1e-30 * walk.premium)
    edges = law.quadrature_breakpoints()
    return room * (1 - jax.vmap(lambda room: cell_means(law.tail, edges, jnp.zeros(()), room, 1)[0])(room))


def side_by_side(first: Estimate, second: Estimate) -> Estimate:
    return jax.tree.map(jnp.append, first, second)


def sharper_half(found: Estimate) -> Estimate:
    """Of two readings that stand `side_by_side`."""
    half = found.value.size // 2
    return sharper(found[:half], found[half:])
