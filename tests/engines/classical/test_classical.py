"""Identities and invariants of the classical model. One compilation serves all of a test's examples."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxruin as jr

CAPITALS = np.array([0, 0.5, 2, 6, 20])
ERLANG = jr.Model(claims=jr.Erlang(shape=2, rate=2), claim_rate=1, loading=0.3)
EXPONENTIAL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=1.2)


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def erlang(loading, money=1.0, time=1.0):
    return jr.Model(claims=jr.Erlang(shape=2, rate=2 / money), claim_rate=1 / time, loading=loading)


def ok(result):
    assert np.all(result.status == jr.Status.OK), result
    return np.asarray(result.value)


@given(powers(-3, 2), powers(-6, 9), powers(-4, 3), powers(-6, 1))
def test_units_do_not_matter_and_no_barrier_beats_the_best(loading, money, time, discount):
    best = ok(jr.optimal_barrier(erlang(loading), discount))
    assert ok(jr.optimal_barrier(erlang(loading, money, time), discount / time)) / money == pytest.approx(best, 1e-7)
    paid = [ok(jr.dividends(erlang(loading), [0, best], jr.Barrier(level=b), discount)) for b in (best, 0, best + 1)]
    assert np.all(paid[0] >= np.max(paid, axis=0) * (1 - 1e-12))


@given(powers(-3, 2), st.floats(0, 0.95), st.floats(0, 10), powers(-12, -0.5))
def test_tax_raises_ruin_and_the_required_capital_inverts_it(loading, rate, threshold, probability):
    model, tax = erlang(loading), jr.Tax(rate=rate, threshold=threshold)
    plain, taxed = ok(jr.ruin_probability(model, CAPITALS)), ok(jr.ruin_probability(model, CAPITALS, tax))
    assert np.all(np.diff(taxed) <= 0) and np.all(plain <= taxed)
    assert np.all(plain <= ok(jr.lundberg_bound(model, CAPITALS)))
    capital = ok(jr.required_capital(model, probability, tax))
    reached = ok(jr.ruin_probability(model, [capital, capital], tax))[0]
    assert reached <= probability if capital == 0 else reached == pytest.approx(probability, rel=1e-9)


def test_far_out_ruin_follows_cramer_and_lundberg_and_tax_costs_a_fixed_capital():
    decay = ok(jr.adjustment_coefficient(ERLANG))
    far = [200, 2000]
    np.testing.assert_allclose(
        ok(jr.ruin_probability(ERLANG, far)), ok(jr.cramer_lundberg_approximation(ERLANG, far)), 1e-10
    )
    assert ok(jr.extra_capital(ERLANG, 1e-12, jr.Tax(rate=0.4))) == pytest.approx(-np.log(0.6) / decay, rel=1e-9)


def test_the_best_threshold_is_the_global_one_even_where_zero_is_a_local_one():
    premium, discount, power = mpmath.mpf("1.3"), mpmath.mpf("0.03"), 1 / mpmath.mpf("0.6")
    cubic = [premium, 4 * premium - 1 - discount, 4 * premium - 4 - 4 * discount, -4 * discount]
    terms = [
        (s, (s + 2) ** 2 / mpmath.polyval(cubic, s, derivative=True, asc=False)[1])
        for s in mpmath.polyroots(cubic, asc=False)
    ]

    def scale(u, order=0):
        return sum(weight * s**order * mpmath.exp(s * u) for s, weight in terms).real

    def revenue(u):
        return 0.4 * power * mpmath.quad(lambda t: (scale(u) / scale(u + t)) ** power, [0, 1, 5, 30, 100, 400])

    interior = mpmath.findroot(lambda u: revenue(u) * scale(u, 1) - scale(u), 1.1)
    assert revenue(0) < scale(0) / scale(0, 1)
    assert revenue(interior) / scale(interior) > 1.01 * revenue(0) / scale(0)
    assert ok(jr.optimal_tax_threshold(ERLANG, 0.4, 0.03)) == pytest.approx(float(interior), rel=1e-9)


def test_the_differential_equation_gives_the_same_revenue():
    arguments = (ERLANG, [0, 4], jr.Tax(rate=0.4, threshold=2), 0.03)
    np.testing.assert_allclose(
        ok(jr.tax_revenue(*arguments, method=jr.RungeKutta())), ok(jr.tax_revenue(*arguments)), 1e-8
    )


def test_a_best_barrier_on_a_claim_moves_with_that_claim():
    def best(size, discount):
        model = jr.Model(claims=jr.Empirical(values=[size]), claim_rate=1, premium=3)
        return jr.optimal_barrier(model, discount, tolerance=1e-6).value

    assert jax.jit(jax.value_and_grad(best, (0, 1)))(1.0, 0.5) == (1, (1, 0))


def test_exponential_claims_leave_an_exponential_deficit_and_dicksons_surplus():
    amount = np.array([0.3, 1, 3, 4, 8])
    np.testing.assert_allclose(ok(jr.deficit_quantile(EXPONENTIAL, CAPITALS, 1 - np.exp(-amount))), amount, rtol=1e-8)

    # Dickson's density of the surplus before ruin, λ·P(X > x)·(ψ(u − x) − ψ(u))/(c − λμ), with ψ = 1 below zero.
    def ruin(u):
        return mpmath.exp(-u / 6) / 1.2 if u >= 0 else 1

    def density(u, x):
        return mpmath.exp(-x) * (ruin(u - x) - ruin(u)) / 0.2

    pairs = list(zip(CAPITALS, amount, strict=True))
    below = [float(mpmath.quad(lambda x, u=u: density(u, x), [0, min(u, a), a]) / ruin(u)) for u, a in pairs]
    np.testing.assert_allclose(ok(jr.surplus_before_ruin_cdf(EXPONENTIAL, CAPITALS, amount)), below, atol=1e-8)
    joint = [float(density(u, x)) * np.exp(-0.7) for u, x in pairs]
    np.testing.assert_allclose(ok(jr.surplus_deficit_density(EXPONENTIAL, CAPITALS, amount, 0.7)), joint, rtol=1e-10)


def test_a_penalty_function_the_default_solver_and_the_iteration_agree():
    model = jr.Model(claims=jr.Lomax(shape=3.5, scale=2.5), claim_rate=1, premium=1.2)
    named = ok(jr.gerber_shiu(model, CAPITALS, 0.03, "deficit"))
    np.testing.assert_allclose(
        ok(jr.gerber_shiu(model, CAPITALS, 0.03, lambda x, y: y, tolerance=1e-6)), named, atol=1e-6
    )
    iterated = jr.gerber_shiu(model, CAPITALS, 0.03, "deficit", method=jr.SuccessiveApproximation(iterations=80))
    assert np.all(np.abs(ok(iterated) - named) <= 2 * iterated.error + 1e-9)
    iterates, bounds = iterated.details["iterates"], iterated.details["error_bounds"]
    assert iterates.shape == bounds.shape == (81, 5)
    assert np.all(np.abs(iterates - iterates[-1]) <= bounds + 1e-12)
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        heavier = jr.Model(claims=jr.Lomax(shape=1.9, scale=0.9), claim_rate=1, premium=1.2)
        assert np.isnan(jr.gerber_shiu(heavier, CAPITALS, 0, "deficit").value).all()


def test_the_time_of_ruin_has_the_known_variance_with_and_without_net_profit():
    """Given ruin, a loading θ behaves like the loading −θ/(1 + θ) with the claims' rates of Esscher's transform."""
    variance = (2.2 + 2 * CAPITALS) / 0.2**3
    np.testing.assert_allclose(ok(jr.ruin_time_variance(EXPONENTIAL, CAPITALS)), variance, rtol=1e-9)
    tilted = jr.Model(claims=jr.Exponential(rate=1 / 1.2), claim_rate=1.2, premium=1.2)
    np.testing.assert_allclose(ok(jr.ruin_time_variance(tilted, CAPITALS)), variance, rtol=1e-9)


def test_horizons_grow_to_the_ultimate_probability_and_their_capital_inverts_them():
    within = np.array([ok(jr.ruin_probability(ERLANG, CAPITALS, horizon=t)) for t in (0, 0.01, 1, 30, 1e5)])
    assert np.all(within[0] == 0) and np.all(np.diff(within, axis=0) > -1e-7)
    np.testing.assert_allclose(within[-1], ok(jr.ruin_probability(ERLANG, CAPITALS)), atol=1e-7)
    assert ok(jr.required_capital(ERLANG, within[3, 3], horizon=30)) == pytest.approx(6, rel=1e-5)


def test_without_claims_the_surplus_is_brownian_motion():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=0, premium=0.5, volatility=2)
    ultimate, within = jax.jit(lambda m: [jr.ruin_probability(m, CAPITALS, horizon=t) for t in (None, 9.0)])(model)
    np.testing.assert_allclose(ok(ultimate), np.exp(-CAPITALS / 4), rtol=1e-12)
    normal = jax.scipy.stats.norm.cdf
    expected = normal((-CAPITALS - 4.5) / 6) + jnp.exp(-CAPITALS / 4) * normal((4.5 - CAPITALS) / 6)
    np.testing.assert_allclose(ok(within), expected, atol=1e-7)
