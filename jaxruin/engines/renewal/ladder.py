"""The exact ruin probability for phase-type claims and waits.

The largest loss is phase-type too: ψ(u) = α₊·exp((T + t·α₊)·u)·1, where T is the claims' generator, t its exit rates,
and α₊ the law of the phase in which a claim takes the surplus to a new minimum (Asmussen and Rolski).
"""

import jax.numpy as jnp
from jax import Array

from jaxruin.models import Model
from jaxruin.solvers.estimate import EPSILON, Curve, Estimate, select, sharper
from jaxruin.solvers.linalg.doubling import return_probabilities
from jaxruin.solvers.linalg.matrices import GeneratorExponential, solve_m_matrix
from jaxruin.solvers.resolution import Resolution

Phases = tuple[Array, Array]
"""The initial law (n,) and the generator (n, n)."""


def _ladder_phases(claims: Phases, waits: Phases, premium: Array) -> tuple[Array, Array]:
    """α₊ and its relative error. The loss is a fluid that rises through a claim's phases and falls through a wait's."""
    (claim_start, claim_rates), (wait_start, wait_rates) = claims, waits
    wait_rates = wait_rates / premium
    claim_ends, wait_ends = (jnp.maximum(-rates.sum(1), 0.0) for rates in (claim_rates, wait_rates))
    rates = jnp.block(
        [[claim_rates, jnp.outer(claim_ends, wait_start)], [jnp.outer(wait_ends, claim_start), wait_rates]]
    )
    returns, error = return_probabilities(rates, claim_start.size)
    return wait_start @ returns, error


def phase_type_ruin(model: Model, decay: Estimate, resolution: Resolution) -> Curve:
    """ψ for a model with net profit and the adjustment coefficient `decay`."""
    claims, waits = model.claims.phases(), None if model.waits is None else model.waits.phases()
    assert claims is not None and waits is not None
    rates, (start, start_error) = claims[1], _ladder_phases(claims, waits, model.premium_rate)
    ones = jnp.ones(start.size)
    generator = rates - jnp.outer(rates.sum(1), start)
    exponential = GeneratorExponential.build(start, generator, 48 + 4 * resolution.refinement)
    times = solve_m_matrix(-rates.T, start / jnp.maximum(start.sum(), 1e-300))[0]
    cycle_error = start_error + 4 * EPSILON * (2 - times @ jnp.diagonal(rates))

    # With Y what is left of the claim in each phase, `rest` is (E e^(RY) − 1)/R, and `bend` its derivative in R.
    tilted = -rates - jnp.diag(jnp.where(times > 0, decay.value, 0.0))
    rest, is_regular = solve_m_matrix(tilted, ones)
    rest = jnp.where(is_regular, rest, 0.0)
    bend = solve_m_matrix(tilted, rest)[0]

    def curve(u: Array) -> Estimate:
        row = exponential(u)
        total = row.sum(-1)
        size = jnp.maximum(total, 1e-300)
        rounding = start_error + EPSILON * (32 - 8 * jnp.log(size))
        # Each ladder height adds its rounding, and at a small loading there are very many.
        relative = rounding + cycle_error * u / jnp.maximum(times.sum(), 1e-300)
        direct = Estimate(total, total * relative)

        # ψ(u) = e^(−Ru)/E[e^(R·deficit) given ruin] needs only the proportions of the row, in which that cancels.
        shares = row / jnp.where(total > 1e-290, total, 1.0)[..., None]
        mean = shares @ rest
        overshoot = Estimate(mean, 2 * relative * mean + decay.error * (shares @ bend))
        tilting = ((-decay * u).exp() / (1 + decay * overshoot)).widened(total * rounding)
        found = select(is_regular & (total > 1e-290), sharper(direct, tilting), direct)
        return found.widened(jnp.where(u < exponential.reach, 0.0, total))

    return curve
