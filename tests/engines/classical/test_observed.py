"""The solver for observed claims, against the series that is exact for claims on a lattice."""

import dataclasses

import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxruin as jr
from jaxruin.solvers.transforms.step_function import StepFunction

SPAN = 0.5


def on_lattice(count):
    """With zeros, ties and one lonely claim."""
    return np.append(SPAN * np.random.default_rng(1).poisson(2.2, count - 1), 9.0)


def exact_scale(values, premium, discount, capital, order=0):
    """c·W(u) = Σ E[(−β(u − Sₖ))ᵏ/k!·e^(α(u − Sₖ)); Sₖ ≤ u] over the sums Sₖ of k positive claims, at rate 1."""
    with mpmath.workdps(80):
        last = int(capital / SPAN)
        counts = np.bincount(np.round(values / SPAN).astype(int)).astype(object)
        counts[0] = 0
        alpha = (discount + mpmath.mpf(counts.sum()) / values.size) / premium
        sums, total = np.array([1], object), 0
        for k in range(last + 1):
            for place in np.flatnonzero(sums):
                left = mpmath.mpf(capital) - SPAN * int(place)
                shape = sum(
                    mpmath.binomial(order, j) * alpha ** (order - j) * left ** (k - j) / mpmath.factorial(k - j)
                    for j in range(min(order, k) + 1)
                )
                total += sums[place] * (-1 / mpmath.mpf(premium) / values.size) ** k * shape * mpmath.exp(alpha * left)
            sums = np.convolve(sums, counts)[: last + 1]
        return total / premium


def model_of(values, premium):
    return jr.Model(claims=jr.Empirical(values=values), claim_rate=1, premium=premium)


def assert_honest(result, truth, rtol):
    truth = np.array(truth, float)
    assert np.all(np.abs(result.value - truth) <= 10 * result.error + 1e-15 * truth)
    np.testing.assert_allclose(result.value, truth, rtol=rtol)


@pytest.mark.parametrize("count", [60, 6000], ids=["claim by claim", "from nested grids"])
def test_ruin_and_dividends_for_any_premium_and_discount(count):
    values, capitals, level = on_lattice(count), np.array([0, 0.2, 0.5, 1.3, 9.0, 9.01, 21.7]), 22.3
    paid = jax.jit(lambda c, q: jr.dividends(model_of(values, c), capitals, jr.Barrier(level=level), q))
    for share, discount in [(1.2, 0.03), (3, 0), (1, 0), (0.8, 0), (0.8, 0.01), (1.0001, 1e-7), (1.2, 5)]:
        premium = share * values.mean()
        slope = exact_scale(values, premium, discount, level, 1)
        truth = [exact_scale(values, premium, discount, u) / slope for u in capitals]
        assert_honest(paid(premium, discount), truth, 1e-6)

    premium, capitals = 2.0, np.append(capitals, 60)
    with mpmath.workdps(80):
        profit = premium - mpmath.mpf(values.sum()) / count
        truth = [1 - profit * exact_scale(values, premium, 0, u) for u in capitals]
    assert truth[-1] < 1e-6
    assert_honest(jr.ruin_probability(model_of(values, premium), capitals), truth, 1e-7)


def test_the_order_is_at_least_two_on_a_sum_of_two_claims():
    values, capital = np.array([SPAN, 20.0]), 40.0
    truth = float(exact_scale(values, 11, 0.03, capital))

    def error(refinement):
        solve = jax.jit(lambda model: jr.scale_function(model, capital, 0.03, tolerance=1e-6, refinement=refinement))
        return abs(solve(model_of(values, 11)).value - truth)

    assert np.log2(error(0) / error(1)) > 1.9


@pytest.mark.parametrize("tolerance", [1e-6, 1e-8])
def test_the_best_barrier_is_the_least_slope(tolerance):
    values, premium, discount = on_lattice(60), 1.7, 0.004
    best = jr.optimal_barrier(model_of(values, premium), discount, tolerance=tolerance)
    level, error = float(best.value), float(best.error)
    assert best.status == jr.Status.OK
    below, above = (exact_scale(values, premium, discount, level + side * 2 * error, 2) for side in (-1, 1))
    assert below < 0 < above
    least = exact_scale(values, premium, discount, level, 1)
    assert all(exact_scale(values, premium, discount, b, 1) >= least for b in np.arange(0, 30, 1.5))


@pytest.mark.slow
def test_optima_and_tax_agree_with_the_solver_of_any_rough_law():
    """A volatility of zero takes the same model through the other solver."""
    values = 1 + np.random.default_rng(2).pareto(1.4, 400)
    model = jr.Model(claims=jr.Empirical(values=values), claim_rate=50, loading=0.2)
    questions = [
        lambda model, **options: jr.optimal_barrier(model, 0.05, [0, 500], **options),
        lambda model, **options: jr.optimal_tax_threshold(model, 0.4, 0.05, **options),
        lambda model, **options: jr.tax_revenue(model, [0, 2, 80], jr.Tax(rate=0.4, threshold=5), 0.05, **options),
    ]
    for question in questions:
        found = jax.jit(lambda model, question=question: question(model, tolerance=1e-6))(model)
        other = question(dataclasses.replace(model, volatility=0.0), tolerance=1e-4, refinement=4)
        assert np.all(np.abs(found.value - other.value) <= 3 * (found.error + other.error))
        assert np.all(found.error < 1e-4 * found.value)


@pytest.mark.slow
@pytest.mark.parametrize("count", [50, 5000])
def test_gradients_in_the_claims_and_their_weights(count):
    rng = np.random.default_rng(3)
    start = (rng.lognormal(0, 1, count), rng.uniform(1, 2, count), np.array(0.3), np.array(0.03), np.array(11.0))
    direction = tuple(part * rng.uniform(0, 1, part.shape) for part in start)

    def paid(values, weights, loading, discount, level):
        model = jr.Model(claims=jr.Empirical(values=values, weights=weights), claim_rate=1, loading=loading)
        return jr.dividends(model, [0, 3], jr.Barrier(level=level), discount).value.sum()

    both = jax.jit(jax.value_and_grad(paid, range(5)))
    ahead, behind = (both(*(x + h * d for x, d in zip(start, direction, strict=True)))[0] for h in (1e-7, -1e-7))
    slope = sum(np.sum(g * d) for g, d in zip(both(*start)[1], direction, strict=True))
    assert float(slope) == pytest.approx(float(ahead - behind) / 2e-7, rel=1e-4)


PAIRS = jax.jit(lambda values, weights, x: StepFunction(values, weights).of_pairs(x))


@given(st.integers(0, 2**32), st.floats(0, 12))
def test_sums_over_pairs_are_those_of_all_pairs(seed, x):
    rng = np.random.default_rng(seed)
    values, weights = np.round(rng.lognormal(0, 1, 300) * 4) / 4 + 0.25, rng.dirichlet(np.ones(300))
    sums, chances = values + values[:, None], weights * weights[:, None]
    expected = np.sum(chances * (sums > x)), np.sum(chances * np.maximum(sums - x, 0))
    np.testing.assert_allclose(PAIRS(values, weights, x), expected, rtol=1e-11, atol=1e-15)


def test_the_tabulated_transform_holds_for_claims_of_any_spread():
    values = np.random.default_rng(4).lognormal(0, 3, 5000)
    rates = np.array([-20, -1, 1e-3, 1, 100, 1e4, 1e7]) / values.max()
    found = jax.jit(lambda values: StepFunction(values, None).transform(rates).value)(values)
    np.testing.assert_allclose(found, np.mean(-np.expm1(-rates * values[:, None]), axis=0) / rates, rtol=5e-14)
