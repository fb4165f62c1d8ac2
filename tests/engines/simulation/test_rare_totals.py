"""Simulated quantiles beyond the reach of plain draws, against closed forms."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxruin as jr

BEYOND = np.array([2e-3, 1e-4, 1e-8])


def misses(function, losses, exact, within):
    """In standard errors, for each of 30 seeds."""

    def one(seed):
        return function(losses, 1 - BEYOND, method=jr.MonteCarlo(paths=1500, seed=seed))

    found = jax.jit(lambda seeds: jax.lax.map(one, seeds))(np.arange(30.0))
    assert np.all(found.status == jr.Status.OK)
    assert np.all(np.median(found.error, axis=0) < within * exact)
    return np.asarray((found.value - exact) / found.error)


def test_a_geometric_sum_of_exponentials():
    losses = jr.Compound(counts=jr.Geometric(prob=0.2), claims=jr.Exponential(rate=1))
    scores = misses(jr.aggregate_tvar, losses, 5 * np.log(0.8 / BEYOND) + 5, 0.03)
    assert np.abs(scores).max() < 4.5
    assert 0.6 < scores.std() < 1.3


@pytest.mark.slow
def test_one_heavy_claim():
    losses = jr.Portfolio(probabilities=[0.5, 0], claims=jr.Lomax(shape=1.5, scale=1))
    assert np.abs(misses(jr.aggregate_quantile, losses, (2 * BEYOND) ** (-1 / 1.5) - 1, 0.1)).max() < 4.5


@pytest.mark.slow
def test_a_giant_loss_that_plain_draws_miss():
    rates, counts = np.array([3, 3e-5]), np.arange(60)
    losses = jr.Compound(counts=jr.Poisson(mean=rates.sum()), claims=jr.Empirical(values=[1, 500], weights=rates))
    totals = np.add.outer(500 * np.arange(4), counts).ravel()
    masses = np.outer(stats.poisson.pmf(np.arange(4), rates[1]), stats.poisson.pmf(counts, rates[0])).ravel()
    exact = np.array([min(x + masses @ np.maximum(totals - x, 0) / beyond for x in totals) for beyond in BEYOND])
    assert np.abs(misses(jr.aggregate_tvar, losses, exact, 0.15)).max() < 4.5
