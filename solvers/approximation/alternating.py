"""Alternating series whose terms may grow enormously before they cancel."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.estimate import EPSILON, Estimate

TERMS = 48
_NEGLIGIBLE = 80.0
_BINOMIALS = np.array([[math.comb(n, k) for k in range(1, TERMS + 1)] for n in range(1, TERMS + 1)], float)


def alternating_sum(first: Array, falls: Array, factors: Array, roundings: Array) -> Estimate:
    """Σ (−1)ᵏ·factors[k]/wₖ for each column of `factors`, where w₀ = `first` and wₖ₊₁ = wₖ·falls[k].

    Drummond's transformation of order n averages the partial sums Sₖ with weights C(n, k)·wₖ. It removes any remainder
    that is the next term times a polynomial in k, so it needs `falls` and `factors` to be smooth in k. It loses at most
    n bits however large the terms grow, and never divides by w, which may be zero. Each column takes its best order.
    There are TERMS rows, each good to `roundings` units in the last place.
    """
    fallen = jnp.cumsum(jnp.log(jnp.maximum(jax.lax.stop_gradient(falls), 1.0)))
    matters = jnp.append(0.0, fallen[:-1]) < _NEGLIGIBLE
    falls = jnp.where(matters, jnp.minimum(falls, math.exp(_NEGLIGIBLE)), 1.0)
    terms = jnp.where(matters[:, None], factors, 0.0) * (-1.0) ** np.arange(TERMS)[:, None]
    noise = jax.lax.stop_gradient(EPSILON * roundings[:, None] * jnp.abs(terms))

    def advance(state: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        state = (state + row[0]) * row[1]
        return state, state

    # One recurrence carries wₖ, wₖ·Sₖ and the rounding in it.
    added = jnp.concatenate([jnp.zeros((TERMS, 1)), terms, noise], axis=1)
    totals = _BINOMIALS @ jax.lax.scan(advance, jnp.zeros(added.shape[1]).at[0].set(first), (added, falls))[1]
    weights = first + totals[:, :1]
    sums, rounding = jnp.split(totals[:, 1:] / weights, 2, axis=1)
    changes = jnp.abs(jnp.diff(sums, axis=0))
    errors = changes[1:] + changes[:-1] + rounding[2:]
    best = jnp.argmin(errors, axis=0)[None]
    return Estimate(jnp.take_along_axis(sums[2:], best, axis=0)[0], jnp.min(errors, axis=0))
