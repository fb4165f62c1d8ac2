"""E[e^(−qT); T < ∞] for the time of ruin T from each state, and the capital that keeps it at a target.

Its transform is F(s)⁻¹·(b(0) − T̂(s)·B)·1, which has no pole right of the imaginary axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.engines.regimes.inversion import HIGHEST, LOWEST, Line, Solver, Unknown
from jaxruin.engines.regimes.passage import Passage
from jaxruin.solvers.estimate import EPSILON, Estimate, select
from jaxruin.solvers.optimise.roots import bracketed_root, implicit
from jaxruin.solvers.tracing.compiling import is_final

_SLOPE_STEP = 1e-3


def mixed(weights: Array, rows: Estimate) -> Estimate:
    """A matrix or a vector times rows that have errors."""
    return Estimate(weights @ rows.value, jnp.abs(weights) @ (rows.error + 4 * EPSILON * jnp.abs(rows.value)))


def shortfall(passage: Passage) -> Array:
    """1 less the value at zero, as a claim of each law leaves it."""
    return 1 - passage.following @ passage.beyond[0].sum(1)


def ruin_unknown(passage: Passage, weights: Array) -> Unknown:
    """One column, with a row for each row of `weights` on the chain's coordinates."""
    at_zero, ones = passage.beyond[0].sum(1, keepdims=True), jnp.ones((len(passage.following), 1))
    kinks = weights @ passage.arrivals * shortfall(passage)

    def transform(line: Line) -> tuple[Array, Array]:
        found, noise = line.solved(at_zero, -1.0, ones)
        return jnp.sum(weights[..., None, None] * found, 1), jnp.sum(jnp.abs(weights)[..., None, None] * noise, 1)

    return Unknown(transform, lambda terms: jnp.sum(kinks[..., None] * terms.stop_loss, 1)[:, None], (len(weights), 1))


def near_zero(solver: Solver, passage: Passage, capital: Array) -> Estimate:
    """The tangent at zero, from each state."""
    at_zero = passage.beyond[0].sum(1)
    slope = -passage.rates @ at_zero - passage.arrivals @ (solver.claims.tail(jnp.zeros(())) * shortfall(passage))
    tangent = Estimate.rounded(at_zero[:, None] + slope[:, None] * capital, 16)
    return mixed(solver.back, tangent).widened(2 * solver.fastest * capital)


def by_state(solver: Solver, capital: Array) -> Estimate:
    """Rows for the states."""
    octaves, terms = solver.octave(capital), solver.terms_at(capital)

    def solve(passage: Passage) -> Estimate:
        (found,) = solver.values(passage, [(ruin_unknown(passage, solver.back), capital, octaves, terms)])
        return select(octaves < LOWEST, near_zero(solver, passage, capital), found[:, 0])

    return solver.checked(solve)


class _Search(NamedTuple):
    octave: Array
    capital: Estimate
    is_pending: Array


def _climb(solver: Solver, passage: Passage, probability: Array) -> Estimate:
    """Go up from octave to octave, and seek each capital in the first at whose end it is enough."""
    initial = solver.chain.initial
    unknown = ruin_unknown(passage, (initial @ solver.back)[None])

    def next_octave(state: _Search) -> _Search:
        smooth, high = solver.smooth_part(solver.line(passage, state.octave), unknown), solver.end(state.octave)

        def log_ratio(u: Array) -> Estimate:
            octaves = jnp.broadcast_to(state.octave, u.shape)
            ruin = solver.with_kinks(smooth(u), passage, unknown, octaves, solver.terms_at(u))[0, 0]
            value = jnp.maximum(ruin.value, 1e-300)
            return Estimate(-jnp.log(value / jnp.resize(probability, u.shape)), ruin.error / value)

        highs = jnp.full(probability.shape, high)
        is_here = state.is_pending & ~(log_ratio(highs).value < 0)
        root = bracketed_root(lambda u: log_ratio(u).value, jnp.where(is_here, high / 2, high), highs, 1e-14 * high)
        near = log_ratio(jnp.concatenate([root, root * (1 - _SLOPE_STEP)]))
        here, below = near[: root.size], near[root.size :]
        rise = here.value - below.value - here.error - below.error
        error = (jnp.abs(here.value) + here.error) / rise * _SLOPE_STEP * root
        found = Estimate.rounded(root).widened(jnp.where((rise > 0) & (here.error < 0.1), error, jnp.inf))
        return _Search(state.octave + 1, select(is_here, found, state.capital), state.is_pending & ~is_here)

    tangent = mixed(initial, near_zero(solver, passage, jnp.stack([0.0, solver.first])))
    excess, slope = tangent[0] - probability, jnp.abs(tangent.value[1] - tangent.value[0]) / solver.first
    is_pending = excess.value > 0
    # No state's ruin probability falls faster than things happen.
    least = jnp.min(jnp.where(is_pending, excess.value, 1.0)) / (2 * solver.fastest)
    zero = Estimate(jnp.zeros_like(probability), jnp.where(-excess.value > excess.error, 0.0, excess.error / slope))
    start = _Search(jnp.maximum(solver.octave(least), LOWEST), zero, is_pending)
    end = jax.lax.while_loop(lambda state: state.is_pending.any() & (state.octave <= HIGHEST), next_octave, start)
    return end.capital.widened(jnp.where(end.is_pending, jnp.inf, 0.0))


def capital_for(fixed: Solver, solver: Solver | None, probability: Array) -> Estimate:
    """`fixed` has no gradients. They come from `solver`, which solves the same model."""
    target = jax.lax.stop_gradient(probability)
    found = fixed.checked(lambda passage: _climb(fixed, passage, target))
    if solver is None or is_final.value:
        return found

    def gap(capital: Array) -> Array:
        return solver.chain.initial @ by_state(solver, capital).value - probability

    return Estimate(implicit(gap, found.value, found.value > 0), found.error)
