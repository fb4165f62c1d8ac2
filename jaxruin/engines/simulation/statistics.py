"""Statistics of simulated losses, with their standard errors."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.methods import MonteCarlo
from jaxruin.models.losses import Losses
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.sampling.paths import allowing_for_few
from jaxruin.solvers.tracing.batching import map_in_batches

Statistic = Callable[[Array, Array], Estimate]
"""From the draws and one point to an estimate."""

ROUNDING = 1e-12
"""Sums of claims on a lattice land this close to its points, relatively."""

_DRAWN_AT_ONCE = 2**14
_HELD_AT_ONCE = 2**21


def simulate(losses: Losses, method: MonteCarlo, statistic: Statistic, points: Array, ordered: bool) -> Estimate:
    """The statistic at each point, of draws that are sorted if `ordered`. Blocks of draws are averaged."""
    blocks = -(-method.paths // _HELD_AT_ONCE)
    size = -(-method.paths // blocks)
    pieces = -(-size // _DRAWN_AT_ONCE)

    def block(key: Array) -> Estimate:
        draws = jax.lax.map(lambda key: losses.sample(key, (-(-size // pieces),)), jax.random.split(key, pieces))
        draws = jnp.sort(draws.ravel()[:size]) if ordered else draws.ravel()[:size]
        return map_in_batches(lambda point: statistic(draws, point), _HELD_AT_ONCE // size, points)

    found = jax.lax.map(block, jax.random.split(jax.random.key(method.seed.astype(int)), blocks))
    return Estimate(found.value.mean(0), jnp.linalg.norm(found.error, axis=0) / blocks)


def share(hits: Array) -> Estimate:
    """A frequency. Its error counts one more hit and one more miss, so that it is never zero."""
    chance = (hits.sum() + 1) / (hits.size + 2)
    noise = jnp.sqrt(chance * (1 - chance) / hits.size)
    return Estimate(hits.sum() / hits.size, allowing_for_few(jnp.minimum(chance, 1 - chance), noise))


def average(values: Array, unit: Array) -> Estimate:
    """A mean. Its error counts one more draw that is `unit` away, so that it is never zero."""
    noise = allowing_for_few(jnp.abs(values).mean(), jnp.sqrt(values.var(ddof=1) / values.size))
    return Estimate(values.mean(), jnp.hypot(noise, unit / values.size))


def order_statistic(draws: Array, probability: Array) -> Estimate:
    """A quantile of sorted draws. The error is a quarter of the range between the ranks two deviations off."""
    rank = jnp.ceil(draws.size * probability * (1 - 1e-15)) - 1
    reach = jnp.ceil(2 * jnp.sqrt(draws.size * probability * (1 - probability)))
    ranks = jnp.clip(rank + reach * jnp.arange(-2, 3), 0, draws.size - 1).astype(int)
    return between_ranks(draws, draws[ranks]).widened(
        jnp.where((rank >= reach) & (rank + reach < draws.size), 0.0, jnp.inf)
    )


def between_ranks(draws: Array, ranked: Array) -> Estimate:
    """A quantile, from the draws that lie at it and two and four deviations to either side."""
    lowest, low, middle, high, highest = ranked
    # On a lattice the range can be one step, all of which may be the error.
    nearest = jnp.min(jnp.where(jnp.abs(draws - middle) > ROUNDING * middle, jnp.abs(draws - middle), jnp.inf))
    error = jnp.maximum((high - low) / 4, jnp.where(high - low > ROUNDING * middle, nearest / 2, 0.0))
    # A gap in the law just outside that range must still lie within five errors.
    error = jnp.maximum(error, jnp.maximum(highest - middle, middle - lowest) / 4.5)
    return Estimate(middle, error)
