"""Simulated capitals, laws and measures against closed forms. tests/trust/simulated_measures.py has their coverage."""

import jax
import numpy as np
import pytest

import jaxruin as jr

pytestmark = pytest.mark.slow
PREMIUM = 1.5
MODEL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=PREMIUM)
METHOD, BARRIER = jr.MonteCarlo(paths=2000, seed=3), jr.Barrier(level=4)
# Up by one with probability 0.7, and otherwise down by one.
GAMBLER = jr.DiscreteModel(claims=jr.Empirical(values=[0, 2], weights=[0.7, 0.3]), premium=1)


def scale(capital, discount, order=0):
    roots = np.roots([PREMIUM, PREMIUM - 1 - discount, -discount])
    return np.diff(roots**order * (1 + roots) * np.exp(roots * capital))[0]


def assert_close(found, truth, within):
    assert np.all(found.status == jr.Status.OK)
    assert np.all(np.abs(found.value - np.array(truth)) <= 4 * found.error + 1e-12)
    assert np.all(found.error <= within * np.abs(truth) + 1e-12)


def test_required_capital():
    found = jr.required_capital(MODEL, [0.005, 0.3, 0.9, 1], method=METHOD)
    assert_close(found, [3 * np.log(1 / 0.0075), 3 * np.log(1 / 0.45), 0, 0], 0.02)


def test_no_capital_is_enough_under_a_low_barrier():
    found = jax.jit(lambda: jr.required_capital(MODEL, np.array([0.01, 0.3]), BARRIER, horizon=2, method=METHOD))()
    assert list(found.status) == [jr.Status.UNDEFINED, jr.Status.OK]
    assert 0 < found.value[1] < 4


def test_the_deficit_forgets_the_past():
    assert_close(jr.deficit_quantile(MODEL, 2, [0.5, 0.99], BARRIER, method=METHOD), np.log([2, 100]), 0.02)


def test_the_surplus_before_ruin_from_nothing_has_the_integrated_tail():
    found = jr.surplus_before_ruin_cdf(MODEL, 0, [-1, 0.5, 2], method=METHOD)
    assert_close(found, [0, -np.expm1(-0.5), -np.expm1(-2)], 0.05)


def test_the_spread_of_the_time_of_ruin():
    # Given ruin from 5, the mean is 26/3 and the variance 100.
    assert_close(jr.ruin_time_coefficient_of_variation(MODEL, 5, method=METHOD), 30 / 26, 0.06)


def test_a_gambler_reaches_a_level_by_landing_on_it():
    odds = (3 / 7) ** np.array([1, 3, 6])
    assert_close(jr.reach_probability(GAMBLER, [0, 2, 5], 5, method=METHOD), (1 - odds) / (1 - odds[-1]), 0.04)


def test_the_measures_under_a_barrier():
    reach = scale(2, 0) / scale(4, 0)
    wait = np.log(reach * scale(4, 0.1) / scale(2, 0.1)) / 0.1
    assert_close(jr.dividend_wait(MODEL, [2, 5], BARRIER, 0.1, method=METHOD), [wait, 0], 0.03)
    paid = scale(2, 0.1) / scale(4, 0.1, 1)
    assert_close(jr.conditional_dividends(MODEL, 2, BARRIER, 0.1, method=METHOD), paid / reach, 0.03)


def test_the_shareholder_s_return_repays_the_capital():
    found = jr.shareholder_return(MODEL, 2, BARRIER, method=METHOD)
    low, high = (
        scale(2, rate) / scale(4, rate, 1) for rate in float(found.value) + np.array([4, -4]) * float(found.error)
    )
    assert 1.9 < low < 2 < high < 2.1
