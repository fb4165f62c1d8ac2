import jax
import numpy as np
import pytest

import jaxruin
from jaxruin import Status


def moments(build, rows):
    def both(row):
        return jaxruin.present_value_mean(build(*row)), jaxruin.present_value_variance(build(*row))

    return jax.tree.map(np.asarray, jax.jit(jax.vmap(both))(np.array(rows, float)))


def test_moments_exist_as_far_as_claims_and_returns_allow():
    def build(claim_rate, shape, risk):
        economy = jaxruin.Market(interest=0.1, interest_volatility=risk)
        claims = jaxruin.Lomax(shape=shape, scale=2)
        return jaxruin.Model(claims=claims, claim_rate=claim_rate, premium=1.5, volatility=0.5, economy=economy)

    rows = [(1, 3, 0), (0, 0.5, 0), (1, 1.5, 0), (1, 3, 0.3), (1, 0.5, 0), (1, 3, 0.4)]
    mean, variance = moments(build, rows)
    np.testing.assert_allclose(mean.value, [5, 15, -25, 50, np.nan, np.nan], rtol=1e-12)
    np.testing.assert_allclose(variance.value, [21.25, 1.25] + [np.nan] * 4, rtol=1e-12)
    assert mean.status.tolist() == [Status.OK] * 4 + [Status.UNDEFINED] * 2
    assert variance.status.tolist() == [Status.OK] * 2 + [Status.UNDEFINED] * 4


def test_jumps_enter_through_the_moments_of_the_discount_factor():
    def build(shape):
        economy = jaxruin.Market(
            interest=0.3,
            interest_volatility=0.1,
            interest_jumps=jaxruin.Jumps(rate=0.01, factor=jaxruin.Gamma(shape=shape, rate=shape)),
            inflation_jumps=jaxruin.Jumps(rate=0.2, factor=jaxruin.Uniform(low=1, high=1.2)),
            common_jumps=jaxruin.Jumps(rate=0.1, factor=jaxruin.Empirical(values=[0.8, 1.25])),
        )
        return jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.2, economy=economy)

    shape = np.array([50, 2.5, 2, 1.2, 1])
    mean, variance = moments(build, shape[:, None])
    # A gamma factor has inverse moments only below its shape.
    inverse = shape / np.where(shape > 1, shape - 1, np.nan)
    inverse_square = inverse * shape / np.where(shape > 2, shape - 2, np.nan)
    first = 0.295 - 0.005 - 0.01 * (inverse - 1) - 0.2 * 0.1 - 0.1 * 0.025
    second = 0.59 - 0.02 - 0.01 * (inverse_square - 1) - 0.2 * (0.21 + 0.04 / 12) - 0.1 * 0.10125
    np.testing.assert_allclose(mean.value, 0.2 / first, rtol=1e-10)
    np.testing.assert_allclose(variance.value, 2 / second + 0.08 / (first * second) - (0.2 / first) ** 2, rtol=1e-10)
    assert mean.status.tolist() == [Status.OK] * 4 + [Status.UNDEFINED]
    assert variance.status.tolist() == [Status.OK] * 2 + [Status.UNDEFINED] * 3


def test_nothing_is_discounted_without_interest():
    economy = jaxruin.Interest(force=0)
    model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1, economy=economy)
    with pytest.warns(jaxruin.ResultWarning, match="does not exist"):
        assert np.isnan(jaxruin.present_value_mean(model).value)


def test_higher_moments_with_interest_follow_from_the_cumulants():
    """With a sure return, the k-th cumulant of Z(t) is that of a unit of time times ∫₀ᵗ e^(−kδs) ds."""
    model = jaxruin.Model(
        claims=jaxruin.Exponential(rate=1),
        claim_rate=2,
        premium=2.5,
        volatility=1,
        economy=jaxruin.Interest(force=0.05),
    )
    for horizon in (None, 0, 7):
        orders = np.arange(1, 5)
        a, b, c, d = np.array([0.5, 5, -12, 48]) * -np.expm1(-0.05 * orders * (1e9 if horizon is None else horizon))
        a, b, c, d = np.array([a, b, c, d]) / (0.05 * orders)
        found = jaxruin.present_value_moment(model, 4, horizon)
        assert found.status == jaxruin.Status.OK
        assert found.value == pytest.approx(d + 4 * c * a + 3 * b**2 + 6 * b * a**2 + a**4, rel=1e-12)


def test_a_moment_that_is_infinite_for_all_time_exists_up_to_a_horizon():
    """Delgado's (4.1.6) gives the premium's share of the second moment."""
    market = jaxruin.Market(interest=0.1, interest_volatility=0.3)
    model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1.5, economy=market)
    first, second = 0.1 - 0.09, 0.2 - 0.27
    spans = -np.expm1(-10 * np.array([first, second])) / [first, second]
    expected = 2 * spans[1] + 0.25 * 2 * (spans[0] - spans[1]) / (second - first)
    assert jaxruin.present_value_moment(model, 2, 10).value == pytest.approx(expected, rel=1e-12)
    with pytest.warns(jaxruin.ResultWarning, match="does not exist"):
        jaxruin.present_value_moment(model, 2)
