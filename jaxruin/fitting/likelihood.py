"""The likelihood of truncated, capped and grouped claims and of counts, and its maximum."""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.fitting.coordinates import law_at
from jaxruin.fitting.families import family_of
from jaxruin.fitting.frequencies import Frequencies, log_masses
from jaxruin.fitting.sample import BLOCK, Evidence, Tally
from jaxruin.laws import ClaimLaw, CountLaw
from jaxruin.solvers.optimise.newton import newton_minimum

_TOLERANCE = 1e-7
# A curvature below this leaves a parameter uncertain by a factor of e^100.
_FLAT = 1e-4
LEAST_LOG_SHARE = -200.0
"""Of the claims that reach the threshold. Below it, dividing by their share is no longer safe."""


class FitStatus(enum.IntEnum):
    """How the search for the maximum of a likelihood ended. Only an `OK` fit has standard errors and intervals.

    Examples:
        >>> import jaxruin
        >>> [status.name for status in jaxruin.FitStatus]
        ['OK', 'BOUNDARY', 'NOT_CONVERGED']
    """

    OK = 0
    """The likelihood has a maximum here."""
    BOUNDARY = 1
    """The likelihood is flat, or still rises as a parameter runs to the end of its range."""
    NOT_CONVERGED = 2
    """The search found no maximum."""


class Maximum(NamedTuple):
    """The coordinates of a fit, and the observed information in them."""

    place: Array
    log_likelihood: Array
    information: Array
    status: Array


def _weighted_sum(counts: Array, terms: Array) -> Array:
    return jnp.sum(jnp.where(counts > 0, counts * terms, 0.0))


def log_tails(law: ClaimLaw, x: Array) -> Array:
    """log P(X > x), for x of 0 or more."""
    return jnp.where(x > 0, family_of(type(law)).log_tail(law, jnp.where(x > 0, x, x.max())), 0.0)


def log_likelihood(law: ClaimLaw, evidence: Evidence) -> tuple[Array, Array]:
    """Σ log f(claim) + Σ log P(X > limit) + Σ log P(band) − Σ log P(X > threshold), and the least of the last."""
    exact, capped, _, _, bands = evidence
    reported = evidence.reported

    def of_block(block: Tally) -> Array:
        return _weighted_sum(block.counts, family_of(type(law)).log_density(law, block.amounts))

    if exact.amounts.size <= BLOCK:
        total = of_block(exact)
    else:
        total = jax.lax.map(of_block, jax.tree.map(lambda array: array.reshape(-1, BLOCK), exact)).sum()
    # All in one call, since a tail can take long to compile.
    points = [capped.amounts, reported.amounts, *(bands[:2] if bands else ())]
    ends = np.cumsum([part.size for part in points[:-1]])
    above, shares, *edges = jnp.split(log_tails(law, jnp.concatenate(points)), ends)
    total += _weighted_sum(capped.counts, above) - _weighted_sum(reported.counts, shares)
    if bands:
        total += _weighted_sum(bands.counts, edges[0] + jnp.log(-jnp.expm1(edges[1] - edges[0])))
    return jnp.where(law.is_valid(), total, -jnp.inf), shares[-1]


@jax.jit
def maximise(start: ClaimLaw | CountLaw, place: Array, evidence: Evidence | Frequencies) -> Maximum:
    """Climb from `place`, in the coordinates around the law `start`."""

    def objective(place: Array) -> tuple[Array, Array]:
        law = law_at(start, place)
        if isinstance(law, CountLaw):
            assert isinstance(evidence, Frequencies)
            total, log_share = _weighted_sum(evidence.counts, log_masses(law, evidence)), jnp.zeros(())
        else:
            assert isinstance(evidence, Evidence)
            total, log_share = log_likelihood(law, evidence)
        family = family_of(type(law))
        return -total, (log_share > LEAST_LOG_SHARE) & family.ordinary(law) & family.is_resolved(law, log_share)

    found = newton_minimum(objective, place, _TOLERANCE)
    curvature = jnp.linalg.eigvalsh(found.hessian)[0]
    ran_off = (jnp.isfinite(found.height) & ~found.inside) | (found.settled & (jnp.abs(curvature) <= _FLAT))
    status = jnp.where(found.settled & (curvature > 0), int(FitStatus.OK), int(FitStatus.NOT_CONVERGED))
    return Maximum(found.place, -found.height, found.hessian, jnp.where(ran_off, int(FitStatus.BOUNDARY), status))
