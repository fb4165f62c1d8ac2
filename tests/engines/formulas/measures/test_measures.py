"""Each measure against its definition, for Erlang claims. The models share one structure, and so their compilations."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.measures import Definitions, erlang_scale, maximiser
from scipy import optimize

import jaxruin as jr

CAPITALS, BARRIER = np.array([0, 0.7, 3, 6, 8.5]), jr.Barrier(level=6)


def case(premium, discount, rate=2, claim_rate=1):
    model = jr.Model(claims=jr.Erlang(shape=2, rate=rate), claim_rate=claim_rate, premium=premium)
    return model, Definitions(erlang_scale(2, rate, claim_rate, premium), discount)


MODEL, PLAIN = case(1.3, 0.03)
# Azcue and Muler's example, in which W′ has a local minimum at 0 and another near 10.
TWO_OPTIMA = case(21.4, 0.1, rate=1, claim_rate=10)


def ok(result):
    assert np.all(result.status == jr.Status.OK), result
    return np.asarray(result.value)


def undefined(quantity, *arguments, **options):
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        return np.isnan(quantity(*arguments, **options).value)


def test_the_third_moment_below_and_above_the_barrier():
    np.testing.assert_allclose(
        ok(jr.dividends(MODEL, CAPITALS, BARRIER, 0.03, 3)), PLAIN.third_moment(CAPITALS, 6), 1e-11
    )
    # Undiscounted dividends from the barrier are exponential.
    assert ok(jr.dividends(MODEL, CAPITALS, BARRIER, 0, 3))[3] == pytest.approx(6 * PLAIN.mean(6, 6, 0) ** 3, rel=1e-11)


def test_dividends_that_outlive_ruin_are_those_of_a_surplus_far_from_zero():
    found = ok(jr.dividends(MODEL, CAPITALS, BARRIER, 0.03, 3, until_ruin=False))
    np.testing.assert_allclose(found, PLAIN.third_moment(CAPITALS + 200, 206), 1e-11)
    assert undefined(jr.dividends, MODEL, CAPITALS, BARRIER, 0, 3, until_ruin=False).all()


@pytest.mark.parametrize("premium", [1.3, 0.8])
def test_conditional_dividends_and_their_wait(premium):
    model, expected = case(premium, 0.03)
    found = ok(jr.conditional_dividends(model, CAPITALS, BARRIER, 0.03))
    np.testing.assert_allclose(found, expected.conditional(CAPITALS, 6), 1e-11)
    found = ok(jr.dividend_wait(model, CAPITALS, BARRIER, 0.03))
    np.testing.assert_allclose(found, expected.wait(CAPITALS, 6), 1e-10, 1e-13)


@pytest.mark.parametrize("premium", [1.3, 1, 0.8])
@pytest.mark.parametrize("discount", [0, 1e-9, 1e-4])
def test_the_wait_does_not_cancel_as_the_discount_vanishes(premium, discount):
    @mpmath.workdps(80)
    def log_scale(u, q):
        c, q = mpmath.mpf(premium), mpmath.mpf(q)
        cubic = [c, 4 * c - 1 - q, 4 * c - 4 - 4 * q, -4 * q]
        roots = mpmath.polyroots(cubic, 500, extraprec=300, asc=False)
        terms = ((s + 2) ** 2 * mpmath.exp(s * u) / mpmath.polyval(cubic, s, True, asc=False)[1] for s in roots)
        return mpmath.log(sum(terms).real)

    low, high = 1e-40, max(discount, 1e-20)
    with mpmath.workdps(80):
        expected = float((log_scale(6, high) - log_scale(6, low) - log_scale(0.7, high) + log_scale(0.7, low)) / high)
    result = jr.dividend_wait(case(premium, discount)[0], CAPITALS, BARRIER, discount)
    assert abs(ok(result)[1] - expected) <= result.error[1]


several_models = pytest.mark.parametrize(
    ("model", "expected"), [(MODEL, PLAIN), TWO_OPTIMA, case(0.8, 1e-4), case(1.3, 2)]
)


@several_models
def test_the_best_and_the_break_even_capital(model, expected):
    assert ok(jr.optimal_capital(model, expected.discount)) == pytest.approx(expected.optimal_capital(20), abs=1e-5)
    even = expected.crossing(lambda k: k, 40)
    assert ok(jr.break_even_capital(model, expected.discount)) == pytest.approx(even, rel=1e-11)


@pytest.mark.slow
@several_models
def test_the_conditional_barrier_the_inflection_and_saturation(model, expected):
    discount = expected.discount
    best = ok(jr.optimal_conditional_barrier(model, discount))
    assert best == pytest.approx(expected.conditional_barrier(40), abs=1e-5)
    assert ok(jr.inflection_capital(model, discount)) == pytest.approx(expected.inflection(20), abs=1e-4)
    limit = expected.worth(100 * expected.worth(20))
    for fraction in (0.99, 0.999999):
        capital = ok(jr.saturation_capital(model, fraction, discount))
        assert expected.worth(capital) == pytest.approx(fraction * limit, rel=1e-11)
    assert ok(jr.saturation_capital(model, 0.01, discount)) == 0
    assert undefined(jr.optimal_conditional_barrier, model, 0)
    assert undefined(jr.inflection_capital, MODEL, 0) and undefined(jr.saturation_capital, MODEL, 0.5, 0)


def test_the_best_capital_is_not_always_the_best_barrier():
    """The value is from multiprecision. b* is 0 here."""
    assert ok(jr.optimal_capital(TWO_OPTIMA[0], 0.1)) == pytest.approx(10.342296715178357, rel=1e-10)


def test_without_discount_more_capital_is_always_better():
    assert undefined(jr.optimal_capital, MODEL, 0) and undefined(jr.break_even_capital, MODEL, 0)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.floats(-2, 1), st.floats(-5, 0), st.floats(-6, 9), st.floats(-4, 3))
def test_the_break_even_capital_returns_the_discount_in_any_units(loading, discount, money, time):
    loading, discount, money, time = 10.0 ** np.array([loading, discount, money, time])
    model = case((1 + loading) * money / time, 0, 2 / money, 1 / time)[0]
    even = ok(jr.break_even_capital(model, discount / time))
    assert ok(jr.optimal_capital(model, discount / time)) < even
    rates = ok(jr.shareholder_return(model, [even, 2 * even], jr.Barrier(level=even)))
    np.testing.assert_allclose(rates * time, discount, rtol=1e-8)


@pytest.mark.slow
def test_the_return_exists_only_if_something_is_invested_and_repaid():
    expected = [PLAIN.shareholder_return(capital, 6) for capital in CAPITALS[1:]]
    np.testing.assert_allclose(ok(jr.shareholder_return(MODEL, CAPITALS[1:], BARRIER)), expected, 1e-10)
    assert list(undefined(jr.shareholder_return, case(0.8, 0)[0], [0, 0.1, 5], BARRIER)) == [True, False, True]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "expected", "highest"), [(MODEL, PLAIN, 0.5), (*case(21.6, 0.1, 1, 10), 0.8)])
def test_the_critical_tax_rate_is_where_a_distant_threshold_ties_with_zero(model, expected, highest):
    """In the second model b* is 0, and M* is positive only for rates from about 0.65 to 0.9."""

    def advantage(rate):
        def revenue(thresholds):
            return expected.revenue_per_scale(thresholds, rate, 600)

        return np.diff(revenue(np.array([0, maximiser(revenue, 15, 0.3, 40)])))[0]

    result = jr.critical_tax_rate(model, expected.discount)
    assert ok(result) == pytest.approx(optimize.brentq(advantage, 0.1, highest), rel=1e-9)


@pytest.mark.slow
def test_at_a_high_discount_no_tax_rate_is_worth_waiting_for():
    assert undefined(jr.critical_tax_rate, MODEL, 0.5)


def test_the_premium_adds_the_cost_of_the_capital_required_under_tax():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=2)
    result = jr.premium_with_capital_cost(model, 0.01, 0.06, jr.Tax(rate=0.5))
    capital = -2 * np.log(2 * (1 - 0.99**0.5))
    assert ok(result) == pytest.approx(2 + 0.06 * capital, rel=1e-10)
    assert result.details["capital"] == pytest.approx(capital, rel=1e-10)


@pytest.mark.parametrize(("premium", "discount"), [(1.3, 0.03), (1.3, 0), (0.8, 0)])
def test_recovery_is_what_the_scale_function_leaves_of_an_exponential(premium, discount):
    """E[e^(−qT′)] = e^(Φu) − κ′(Φ)·W_q(u), and e^(−Φu)·W_q(u) tends to 1/κ′(Φ)."""
    model, expected = case(premium, discount)
    scale, growth = expected.scale(discount), 1 / expected.worth(200)
    value = np.exp(growth * CAPITALS) - scale(CAPITALS)[0] / scale(200)[0] * np.exp(200 * growth)
    np.testing.assert_allclose(ok(jr.recovery_value(model, CAPITALS, discount)), value, 1e-9)
