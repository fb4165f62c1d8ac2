"""The measures for laws with kinks and atoms, with a Brownian part and with interest."""

import numpy as np
import pytest
from oracles.classical import Claims, Oracle
from oracles.interest import assert_close, exponential_model, scale_and_slope
from oracles.measures import Definitions, erlang_scale
from scipy import optimize, stats

import jaxruin as jr

pytestmark = pytest.mark.slow
CAPITALS, BARRIER = np.array([0, 0.7, 3, 6, 8.5]), jr.Barrier(level=6)


def by_collocation(claims, discount):
    def scale(rate):
        oracle = Oracle(claims, 1, 1.3, rate, 14)
        return lambda u: [row.reshape(np.shape(u)) for row in oracle.at(np.ravel(u))[:2]]

    return Definitions(scale, discount)


def expected_growth(transform):
    return optimize.brentq(lambda s: 1.3 * s - 1.03 + transform(s), 0, 1, xtol=1e-15)


def test_uniform_claims_are_steepest_where_their_density_ends_or_at_a_smooth_peak():
    model = jr.Model(claims=jr.Uniform(low=0, high=2), claim_rate=1, premium=1.3)
    claims = Claims(stats.uniform(0, 2).sf, 1, (2,))
    assert by_collocation(claims, 0.03).inflection(12) == pytest.approx(2, abs=2e-3)
    assert_close(jr.inflection_capital(model, 0.03), 2, 0)
    assert_close(jr.inflection_capital(model, 0.003), by_collocation(claims, 0.003).inflection(12), 1e-6)


def test_saturation_comes_at_an_atom_or_between_two():
    model = jr.Model(claims=jr.Empirical(values=[0.5, 1.5]), claim_rate=1, premium=1.3)
    expected = by_collocation(Claims(lambda x: 0.5 * (x < 0.5) + 0.5 * (x < 1.5), 1, (0.5, 1.5)), 0.03)
    limit = 1 / expected_growth(lambda s: (np.exp(-0.5 * s) + np.exp(-1.5 * s)) / 2)
    inside_the_jump = expected.worth(np.array([1.5 - 1e-9, 1.5 + 1e-9])).mean()
    assert jr.saturation_capital(model, inside_the_jump / limit, 0.03, tolerance=1e-6).value == 1.5
    assert_close(jr.saturation_capital(model, expected.worth(4.2) / limit, 0.03, tolerance=1e-6), 4.2, 1e-9)


def test_with_a_brownian_part_zero_capital_is_a_limit():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=1.3, volatility=1)
    expected, nudged = Definitions(erlang_scale(1, 1, 1, 1.3, 0.5), 0.03), np.maximum(CAPITALS, 1e-4)
    assert_close(jr.conditional_dividends(model, CAPITALS, BARRIER, 0.03), expected.conditional(nudged, 6), 1e-9)
    assert_close(jr.break_even_capital(model, 0.03), expected.crossing(lambda k: k, 40), 1e-11)


def test_the_wait_with_interest_down_to_no_discount():
    def wait(discount):
        return Definitions(lambda q: scale_and_slope(1.3, 0.02, q, 7), discount).wait(CAPITALS, 6)

    model = exponential_model(1.3, 0.02)
    assert_close(jr.dividend_wait(model, CAPITALS, BARRIER, 0.05), wait(0.05), 1e-10)
    assert_close(jr.dividend_wait(model, CAPITALS, BARRIER, 0), 3 * wait(1e-4) - 3 * wait(2e-4) + wait(3e-4), 1e-8)


def test_recovery_after_lomax_claims():
    claims = stats.lomax(2.5, scale=1.5)
    growth = expected_growth(lambda s: claims.expect(lambda x: np.exp(-s * x), epsabs=1e-13, epsrel=1e-13))
    slope = 1.3 - claims.expect(lambda x: x * np.exp(-growth * x), epsabs=1e-13, epsrel=1e-13)
    expected = np.exp(growth * CAPITALS) - slope * by_collocation(Claims(claims.sf, 1), 0.03).scale(0.03)(CAPITALS)[0]
    model = jr.Model(claims=jr.Lomax(shape=2.5, scale=1.5), claim_rate=1, premium=1.3)
    assert_close(jr.recovery_value(model, CAPITALS, 0.03), expected, 1e-10)


def test_noise_near_zero_does_not_pass_for_an_inflection():
    # The second value is from the law as a sum of exponentials.
    concave = jr.Model(claims=jr.Lomax(shape=2.5133747692, scale=1.5133747692), claim_rate=1, loading=0.0086)
    assert_close(jr.inflection_capital(concave, discount=0.0055), 0.0)
    claims = jr.Lomax(shape=8.626169106470499, scale=0.006909672665293488)
    model = jr.Model(claims=claims, claim_rate=74.17272925370114, loading=0.15345137109509954)
    found = jr.inflection_capital(model, discount=1.9892520483614433, tolerance=1e-6)
    assert_close(found, 0.000316612451617, slack=1e-11)
