"""Barriers and tax with a Brownian part, against the scale function as a sum over roots in multiprecision."""

import jax
import mpmath
import numpy as np
import pytest

import jaxruin as jr

DISCOUNT, CAPITALS = 0.03, np.array([0, 0.01, 3.0])
# Claim rate, premium, volatility and tax rate.
POINTS = np.array([[1, 1.5, 0.6, 0.5], [0, 0.5, 1, 0.7], [1, 1.1, 2, 0.05], [1, 1.5, 0, 0.5]])


def solve(point):
    claim_rate, premium, volatility, rate = point
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=claim_rate, premium=premium, volatility=volatility)
    revenue = jr.tax_revenue(model, CAPITALS, jr.Tax(rate=rate), DISCOUNT)
    return jr.optimal_barrier(model, DISCOUNT), jr.optimal_tax_threshold(model, rate, DISCOUNT), revenue


@pytest.fixture(scope="module")
def results():
    return jax.jit(jax.vmap(solve))(POINTS)


@pytest.mark.parametrize("index", range(len(POINTS)))
def test_optima_and_revenue(results, index):
    claim_rate, premium, volatility, rate = POINTS[index]
    cubic = np.trim_zeros([volatility**2 / 2, volatility**2 / 2 + premium, premium - claim_rate - DISCOUNT, -DISCOUNT])
    terms = [
        (s, (s + 1) / mpmath.polyval(cubic, s, derivative=True, asc=False)[1])
        for s in mpmath.polyroots(cubic, asc=False)
    ]

    def scale(u, order=0):
        return sum(weight * s**order * mpmath.exp(s * u) for s, weight in terms).real

    def revenue(u):
        steps = [0, u, 10 * u + 1, 50, 200, 2000]
        return rate / (1 - rate) * mpmath.quad(lambda t: (scale(u) / scale(u + t)) ** (1 / (1 - rate)), steps)

    barrier, threshold, paid = (jax.tree.map(lambda leaf: np.asarray(leaf[index]), result) for result in results)
    assert all(np.all(result.status == jr.Status.OK) for result in (barrier, threshold, paid)), results
    assert barrier.value == pytest.approx(float(mpmath.findroot(lambda u: scale(u, 2), float(barrier.value))), rel=1e-9)
    expected = [float(revenue(u)) if u or not volatility else 0 for u in CAPITALS]
    np.testing.assert_allclose(paid.value, expected, rtol=1e-9)
    best = max(float(threshold.value), 1e-7)
    assert all(
        revenue(best) / scale(best) >= revenue(u) / scale(u) for u in (1e-7, 0.999 * best + 1e-7, 1.001 * best, 1, 4)
    )
