"""Mejía's iteration, Ortiz's differential equation, and the bounds and limits of the model with tax."""

import jax
import numpy as np
import pytest
from oracles.interest import assert_close, exponential_model, segerdahl

import jaxruin as jr

ITERATION = jr.SuccessiveApproximation()
ORTIZ = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=2)


def test_the_iteration_reaches_its_tolerance_at_large_capitals_with_and_without_interest():
    capitals = np.array([0, 1, 10, 50, 300, 1e5])
    solve = jax.jit(lambda model, discount: jr.gerber_shiu(model, capitals, discount, method=ITERATION, tolerance=1e-6))
    assert_close(solve(exponential_model(1.1, 0.02), 0.0), segerdahl(capitals, 1.1, 0.02))
    for premium, discount in [(1.1, 0.03), (1.5, 2.0), (1.05, 0.0), (0.9, 0.01)]:
        decay = -np.roots([premium, premium - 1 - discount, -discount]).min()
        assert_close(solve(exponential_model(premium, 0.0), discount), (1 - decay) * np.exp(-decay * capitals))
    default = jax.jit(lambda model, discount: jr.gerber_shiu(model, capitals, discount).value)
    for premium, force, discount in [(1.2, 0.05, 0.03), (1.1, 0.005, 0.1)]:
        model = exponential_model(premium, force)
        assert_close(solve(model, discount), default(model, discount), 1e-9)


def test_too_few_iterations_give_the_paper_s_partial_sums_and_say_so():
    found = jax.jit(lambda u: jr.gerber_shiu(ORTIZ, u, 0, method=jr.SuccessiveApproximation(iterations=2)))(3.0)
    assert found.status == jr.Status.INACCURATE
    assert found.details["iterates"][0] == pytest.approx(np.exp(-3) / 2, abs=1e-10)
    assert np.all(np.abs(found.details["iterates"] - np.exp(-1.5) / 2) <= found.details["error_bounds"])


@pytest.mark.slow
def test_the_differential_equation_takes_observed_claims():
    claims = jr.Empirical(values=np.random.default_rng(0).lognormal(-0.5, 1, 300))
    model, capitals = jr.Model(claims=claims, claim_rate=1, loading=0.3), np.array([0, 0.7, 5, 40])
    for rate in (0.4, 0.95):
        arguments = model, capitals, jr.Tax(rate=rate, threshold=1), 0.04
        expected = jr.tax_revenue(*arguments, tolerance=1e-6)
        assert_close(jr.tax_revenue(*arguments, tolerance=1e-6, method=jr.RungeKutta()), expected.value, 1e-8)


def test_the_revenue_lies_between_its_bounds_and_tends_to_its_limits():
    capitals = np.array([0, 5, 80.0])

    def at(function, rate, **more):
        return np.asarray(function(ORTIZ, capitals, jr.Tax(rate=rate, threshold=2), 0.04, **more).value)

    def limit(rate, towards):
        return at(jr.tax_revenue_limit, rate, towards=towards)

    lower, upper = at(jr.tax_revenue_lower_bound, 0.5), at(jr.tax_revenue_upper_bound, 0.5)
    assert (lower[1], upper[1], limit(0.5, "large_capital")[1]) == pytest.approx((0.961538, 25, 12.9642), abs=3e-5)
    chain = [lower, limit(0.5, "high_rate"), at(jr.tax_revenue, 0.5), limit(0.5, "low_rate")]
    assert np.all(np.diff([*chain, limit(0.5, "large_capital"), upper], axis=0) > -1e-9)
    assert at(jr.tax_revenue, 0.5)[2] == pytest.approx(limit(0.5, "large_capital")[2], rel=1e-9)
    np.testing.assert_allclose(at(jr.tax_revenue, 1e-6), limit(1e-6, "low_rate"), rtol=1e-6)
    np.testing.assert_allclose(at(jr.tax_revenue, 1 - 1e-6), limit(1 - 1e-6, "high_rate"), rtol=1e-5)


def test_ruin_and_the_extra_capital_tend_to_their_approximations():
    tax = jr.Tax(rate=0.3)
    assert_close(jr.taxed_ruin_approximation(ORTIZ, 30, tax), np.exp(-15) / 1.4, 1e-20)
    assert_close(jr.extra_capital_approximation(ORTIZ, 30, tax), jr.extra_capital(ORTIZ, 1e-9, tax).value, 1e-8)
    heavy = jr.Model(claims=jr.Lomax(shape=3, scale=2), claim_rate=1, premium=2)
    assert_close(jr.extra_capital_approximation(heavy, 100, tax), 100 * (0.7**-0.5 - 1))
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        jr.extra_capital_approximation(
            jr.Model(claims=jr.LogNormal(meanlog=0, sdlog=1), claim_rate=1, premium=2), 1, tax
        )
