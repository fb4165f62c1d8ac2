import jax.numpy as jnp
import numpy as np
import pytest

import jaxruin
from jaxruin import Result, ResultWarning, Status

CLAIMS = np.random.default_rng(4).exponential(2e6, 2000)
MEAN, RELATIVE_ERROR = CLAIMS.mean(), CLAIMS.size**-0.5


@pytest.fixture(scope="module")
def found():
    return jaxruin.fit(CLAIMS, "exponential", years=10).best


def yearly_cost(claims, rate):
    return rate * claims.mean


def test_the_delta_method_adds_the_errors_of_size_and_rate(found):
    plain, logged = found.delta(yearly_cost), found.delta(yearly_cost, level=0.9, log=True)
    assert (plain.value, plain.error) == pytest.approx((200 * MEAN, 200 * MEAN * 2**0.5 * RELATIVE_ERROR))
    assert (plain.low, plain.high) == pytest.approx(plain.value + np.array([-1.959964, 1.959964]) * plain.error)
    assert logged.high == pytest.approx(plain.value * np.exp(1.644854 * 2**0.5 * RELATIVE_ERROR))
    assert "95% from" in repr(plain)


@pytest.mark.parametrize("log", [False, True])
def test_differences_give_the_gradient_s_interval_unless_the_solver_is_too_rough(found, log):
    def costs(claims, rate, error=0.0):
        value = rate * claims.mean ** jnp.array([1.0, 3.0])
        return Result(value, error * value, jnp.zeros(2, int))

    stepped, exact = (found.delta(costs, log=log, differences=each) for each in (True, False))
    np.testing.assert_allclose([stepped.error, stepped.high], [exact.error, exact.high], rtol=1e-3)
    assert not stepped.status.any()
    with pytest.warns(ResultWarning, match="smaller tolerance"):
        rough = found.delta(lambda claims, rate: costs(claims, rate, 1e-4), log=log, differences=True)
    assert np.all(rough.status == Status.INACCURATE) and np.all(rough.error > exact.error)


def test_the_bootstrap_agrees_and_does_not_depend_on_its_chunks(found):
    drawn, expected = found.bootstrap(yearly_cost, replicates=500), found.delta(yearly_cost)
    assert drawn.error == pytest.approx(np.sqrt(np.sum(CLAIMS**2)) / 10, rel=0.1)
    assert (drawn.low, drawn.high) == pytest.approx((expected.low, expected.high), abs=0.4 * expected.error)
    assert (drawn.status, drawn.refits, drawn.solves) == (Status.OK, {"ok": 500}, {"ok": 500})
    np.testing.assert_allclose(found.bootstrap(yearly_cost, replicates=500, chunk=7).samples, drawn.samples)
    assert np.all(found.bootstrap(yearly_cost, replicates=500, seed=1).samples != drawn.samples)


def test_replicates_without_a_value_are_counted_and_widen_the_interval(found):
    def sometimes(claims, rate):
        lost = claims.mean > MEAN * (1 + RELATIVE_ERROR * jnp.array([9, 1]))
        return Result(jnp.where(lost, jnp.nan, claims.mean), jnp.zeros(2), jnp.where(lost, int(Status.UNDEFINED), 0))

    with pytest.warns(ResultWarning, match=r"solves: \d+ ok, \d+ undefined"):
        drawn = found.bootstrap(sometimes, replicates=500)
    assert drawn.solves["undefined"] == np.isnan(drawn.samples).sum() == pytest.approx(80, abs=25)
    assert drawn.status.tolist() == [Status.OK, Status.INACCURATE]
    assert np.isfinite(drawn.high).tolist() == [True, False]


def test_bad_settings_are_named(found):
    with pytest.raises(ValueError, match="level must be"):
        found.delta(yearly_cost, level=95)
    with pytest.raises(ValueError, match="replicates must be a whole number >= 40"):
        found.bootstrap(yearly_cost, replicates=10)
    with pytest.raises(ValueError, match="positive quantity"):
        found.delta(lambda claims, rate: -rate, log=True)


@pytest.mark.slow
def test_a_ruin_probability_gets_the_error_of_its_closed_form(found):
    capital = np.array([0, 1e7])

    def ruin(claims, rate):
        return jaxruin.ruin_probability(jaxruin.Model(claims=claims, claim_rate=rate, premium=6e8), capital)

    def exact(mean, rate):
        return rate * mean / 6e8 * np.exp(-(1 / mean - rate / 6e8) * capital)

    slopes = np.array([exact(MEAN * (1 + 1e-20j), 200), exact(MEAN, 200 * (1 + 1e-20j))]).imag / 1e-20
    np.testing.assert_allclose(found.delta(ruin).error, np.hypot(*slopes) * RELATIVE_ERROR, rtol=1e-8)
    np.testing.assert_allclose(found.bootstrap(ruin, replicates=500).error, np.hypot(*slopes) * RELATIVE_ERROR, 0.12)


@pytest.mark.slow
def test_intervals_cover_the_truth_as_often_as_they_say():
    rng, covered = np.random.default_rng(5), 0
    for _ in range(200):
        claims = 3 * rng.pareto(2.5, rng.poisson(2400))
        found = jaxruin.fit(np.minimum(claims, 12), "lomax", threshold=0.5, limit=12, years=8, ground_up=True).best
        interval = found.delta(yearly_cost, log=True)
        covered += interval.low < 300 * 2 < interval.high
    assert 181 <= covered <= 198


def test_an_interval_too_wide_for_a_straight_line_says_so(found):
    assert found.delta(yearly_cost, log=True).caution is None
    assert "hardly determine" in str(found.delta(lambda claims, rate: (claims.mean / MEAN) ** 60, log=True))
