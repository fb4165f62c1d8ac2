"""Weighted draws of one period's losses, for quantiles so high that plain draws do not reach them.

A total is large through many large claims or through one huge claim. So a third of the draws get about one extra claim
whose rarity is log-uniform, and the rest are tilted exponentially, by two amounts. Each draw is weighed against all
three laws together (Veach and Guibas's balance heuristic), which is safe whichever way matters.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.engines.simulation.statistics import between_ranks
from jaxruin.engines.simulation.tables import TABLE_ERROR, histogram_of
from jaxruin.laws.counts import CountLaw, invert_counts
from jaxruin.laws.other_counts import OtherCounts
from jaxruin.methods import MonteCarlo
from jaxruin.models.losses import Compound, Losses, Portfolio
from jaxruin.models.risks import Risk
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.roots import with_slope
from jaxruin.solvers.sampling.histogram import Histogram
from jaxruin.solvers.sampling.paths import allowing_for_few

_DEPTHS = np.array([0.4, 1.0])
"""The tilts' relative entropies, as shares of the log of the odds against the quantile."""
_RAREST = 1e-4
"""The extra claim reaches this far below the probability beyond the quantile."""
_STEEPEST, _BISECTIONS = 300.0, 40
_MOST_DRAWS = 2**21
_FEW_BEYOND = 100
_FEWEST_WITNESSES = 10


class Weighted(NamedTuple):
    """Draws from the largest down, and their likelihood ratios."""

    totals: Array
    weights: Array

    def quantile(self, probability: Array) -> Estimate:
        """The error spans the draws at which the estimated tail is within a few standard errors of its target."""
        count = self.totals.size
        tail, squares = jnp.cumsum(jnp.stack([self.weights, self.weights**2]), axis=1) / count
        noise = allowing_for_few(tail, jnp.sqrt(jnp.maximum(squares - tail**2, 0.0) / count))
        is_past = tail + np.arange(-4, 5, 2)[:, None] * noise > (1 - probability) * (1 + 1e-12)
        ranked = self.totals[jnp.argmax(is_past.at[:, -1].set(True), axis=1)]
        witnesses = jnp.sum(self.totals >= ranked[-1] * (1 - 1e-12))
        return between_ranks(self.totals, ranked).widened(jnp.where(witnesses >= _FEWEST_WITNESSES, 0.0, jnp.inf))


def where_too_rare(
    losses: Losses, method: MonteCarlo, statistic: Callable[[Weighted, Array], Estimate], points: Array, plain: Estimate
) -> Estimate:
    """The `plain` estimates at the probabilities `points`, with weighted ones for those that had too few draws."""
    is_tilted = isinstance(losses, Compound) and not isinstance(losses.count_law, OtherCounts)
    if not (is_tilted or (isinstance(losses, Portfolio) and len(losses.claims) == 1)):
        return plain

    def redo(state: tuple[Array, Estimate]) -> tuple[Array, Estimate]:
        pending, found = state
        point = points[jnp.argmax(pending)]
        own = statistic(_draw(losses, method, 1 - point), point)
        own = Estimate(own.value, jnp.hypot(own.error, TABLE_ERROR * own.value))
        is_better = (points == point) & jnp.isfinite(own.error)
        return pending & (points != point), jax.tree.map(lambda *pair: jnp.where(is_better, *pair), own, found)

    # A loop over the points that need it, since under `vmap` a `cond` would run for all.
    pending = (method.paths * (1 - points) < _FEW_BEYOND) & (points > 0.5) & (points < 1) & losses.is_valid()
    return jax.lax.while_loop(lambda state: state[0].any(), redo, (pending, plain))[1]


def _log_factors(risk: Risk, table: Histogram, beyond: Array) -> Array:
    """For each of the three laws, the log of the factor by which a claim in each cell makes a period more likely."""
    rarity = jnp.minimum(beyond / risk.frequency, 0.5)
    reach = jnp.log1p(table.above / (_RAREST * rarity))
    extra = -jnp.diff(reach) / reach[0] / jnp.where(table.masses > 0, table.masses, 1.0)
    # A negative binomial count bears only so much before its tilted law diverges.
    extra /= risk.frequency + 2 * jnp.maximum(risk.dispersions.max(), 0.0)
    # Claims are cut off, so that every law can be tilted: a little below one that would reach the quantile alone.
    cap = table.inverse_tail(jnp.minimum(4 * rarity, 0.5))[0]
    sizes = jnp.minimum(table.centres / jnp.where(cap > 0, cap, 1.0), 1.0)

    def cumulant(rate: Array) -> Array:
        return risk.log_generating(jnp.expm1(rate[:, None] * sizes) @ table.masses)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        value, slope = with_slope(cumulant, middle)
        is_short = (value >= 0) & (slope >= 0) & (middle * slope - value < -jnp.log(beyond) * _DEPTHS)
        return jnp.where(is_short, middle, bracket[0]), jnp.where(is_short, bracket[1], middle)

    rates = jax.lax.fori_loop(0, _BISECTIONS, halve, (0 * _DEPTHS, _STEEPEST + 0 * _DEPTHS))[0]
    return jnp.vstack([jnp.log1p(extra), rates[:, None] * sizes])


def _draw(losses: Losses, method: MonteCarlo, beyond: Array) -> Weighted:
    if isinstance(losses, Compound) and losses.has_terms:
        totals, weights = _draw(losses.gross, method, beyond)
        return Weighted(losses.paid(totals), weights)
    risk = jax.tree.map(lambda leaf: leaf[0], losses.risks.stacks[0])
    table = histogram_of(risk.claims)
    log_factors = _log_factors(risk, table, beyond)
    shifts = jnp.expm1(log_factors) @ table.masses
    size = -(-min(method.paths, _MOST_DRAWS) // shifts.size)

    def under(law: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        log_factor, shift, key = law
        (count_key, claim_key), claims = jax.random.split(key), table.reweighted(log_factor)
        if isinstance(losses, Compound):
            counts = _tilted_counts(losses.count_law, risk, shift, jax.random.uniform(count_key, (size,)))
        else:
            counts = _tilted_policies(risk.means, shift, count_key, size)

        def add(index: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            amount, cell = claims.inverse_tail(jax.random.uniform(jax.random.fold_in(claim_key, index), (size,)))
            parts = amount, log_factors[:, cell]
            return jax.tree.map(lambda total, part: total + jnp.where(index < counts, part, 0.0), sums, parts)

        totals, logs = jax.lax.fori_loop(
            0, counts.max().astype(int), add, (jnp.zeros(size), jnp.zeros((shifts.size, size)))
        )
        return totals, 1 / jnp.exp(logs - risk.log_generating(shifts)[:, None]).mean(0)

    keys = jax.random.split(jax.random.fold_in(jax.random.key(method.seed.astype(int)), 2**31), shifts.size)
    totals, weights = jax.lax.map(under, (log_factors, shifts, keys))
    order = jnp.argsort(-totals.ravel())
    return Weighted(totals.ravel()[order], weights.ravel()[order])


def _tilted_counts(law: CountLaw, risk: Risk, shift: Array, uniforms: Array) -> Array:
    """By inversion, with the mass of each count k times (1 + shift)^k."""

    def cumulant(log_factor: Array) -> Array:
        return risk.log_generating(jnp.expm1(log_factor))

    log_factor = jnp.log1p(shift)
    mean, variance = with_slope(lambda point: with_slope(cumulant, point)[1], log_factor)
    log_total = risk.log_generating(shift)
    return invert_counts(lambda count: law.log_mass(count) + count * log_factor - log_total, mean, variance, uniforms)


def _tilted_policies(chances: Array, shift: Array, key: Array, size: int) -> Array:
    def add(index: Array, counts: Array) -> Array:
        chance = chances[index] * (1 + shift) / (1 + chances[index] * shift)
        return counts + (jax.random.uniform(jax.random.fold_in(key, index), (size,)) < chance)

    return jax.lax.fori_loop(0, chances.size, add, jnp.zeros(size))
