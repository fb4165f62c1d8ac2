"""Parisian ruin by equation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gradients import assert_gradient
from hypothesis import given
from hypothesis import strategies as st
from oracles import grace as oracle
from scipy import special

import jaxruin as jr
from jaxruin.solvers.approximation.panel_rule import Panels
from jaxruin.solvers.estimate import Estimate

CAPITALS = np.array([0, 1, 10, 200.0])


def exponential(loading=0.3, **more):
    return jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=loading, **more)


def lomax(loading=0.3, scale=1.5, claim_rate=1):
    return jr.Model(claims=jr.Lomax(shape=2.5, scale=scale), claim_rate=claim_rate, loading=loading)


@pytest.mark.parametrize(("loading", "grace"), [(0.3, 0), (0.3, 1e-9), (0.3, 2), (0.3, 300), (5, 3), (1e-3, 1e6)])
def test_small_probabilities_and_all_periods_keep_their_digits(loading, grace):
    found = jr.ruin_probability(exponential(loading), CAPITALS, grace=grace)
    expected = oracle.exponential_ruin(CAPITALS, grace, 1, 1 + loading)
    np.testing.assert_allclose(found.value, expected, rtol=1e-9)
    assert np.all(np.abs(found.value - expected) <= found.error + 1e-13 * expected)


def test_a_heavy_tail_meets_an_independent_quadrature():
    found = jr.ruin_probability(lomax(), [0, 2, 4, 7], grace=2)
    np.testing.assert_allclose(found.value, [0.55122537, 0.43478890, 0.35462893, 0.27054480], atol=3e-8)


def test_without_net_profit_no_grace_is_long_enough():
    for loading in (0, -0.5):
        assert jr.ruin_probability(exponential(loading), CAPITALS, grace=1e4).value.tolist() == [1] * 4
        with pytest.warns(jr.ResultWarning, match="does not exist"):
            found = jr.required_capital(exponential(loading), [0.5, 1], grace=1e4)
        assert found.status.tolist() == [jr.Status.UNDEFINED, jr.Status.OK]


def test_the_capital_inverts_the_probability_and_may_be_zero():
    at_zero = oracle.exponential_ruin(0, 2, 1, 1.3)
    found = jr.required_capital(exponential(), [0.6, 0.4, 1e-30], grace=2)
    np.testing.assert_allclose(found.value, [0, *(np.log(at_zero / np.array([0.4, 1e-30])) * 1.3 / 0.3)], rtol=1e-9)
    assert jr.required_capital(exponential(), [0.005, 1e-6], grace=1e12).value.tolist() == [0, 0]


def test_a_brownian_motion_has_its_closed_form():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=0, premium=1.3, volatility=2)
    for grace in (0, 1e-8, 2, 30):
        x = 1.3 / 2 * np.sqrt(grace)
        below = np.exp(-x * x / 2) / np.sqrt(2 * np.pi) - x * special.ndtr(-x)
        expected = np.exp(-2 * 1.3 / 4 * CAPITALS) * below / (below + x)
        np.testing.assert_allclose(jr.ruin_probability(model, CAPITALS, grace=grace).value, expected, rtol=1e-8)


@pytest.mark.parametrize("grace", [0.5, 2.0, 2.001, 150.0, 3000.0])
def test_claims_of_one_size_are_within_their_error(grace):
    """At 2 the premium is just three claims, and the longest periods have steps that the grid cannot see."""
    model, totals = jr.Model(claims=jr.Empirical(values=[1.0]), claim_rate=1.49, premium=1.5), 1.5 * grace
    profit, masses = oracle.discrete_totals(1.49 * grace, [1.0], [1.0], totals)
    # From no capital, survival is the mean profit over the mean of its positive part.
    expected = 1 - 0.01 * grace / ((totals - profit) @ masses)
    found = _unrefined(model, grace)
    assert abs(found.value - expected) <= found.error < 2e-3


@jax.jit
def _unrefined(model, grace):
    return jr.ruin_probability(model, 0.0, grace=grace)


@given(st.floats(0.01, 3), st.floats(1e-3, 100), st.floats(1.1, 10), st.floats(1e-3, 1e3), st.floats(1e-2, 1e2))
def test_grace_only_helps_and_units_do_not_matter(loading, grace, longer, money, pace):
    none, short, long = (jr.ruin_probability(lomax(loading), CAPITALS, grace=r * grace) for r in (0, 1, longer))
    assert np.all(long.value <= short.value + long.error + short.error)
    assert np.all(short.value <= none.value + short.error + none.error)
    assert np.all(np.diff(short.value) < 0)
    assert none.value[0] == pytest.approx(1 / (1 + loading), abs=1e-9)
    scaled = jr.ruin_probability(lomax(loading, 1.5 * money, pace), CAPITALS * money, grace=grace / pace)
    assert np.all(np.abs(scaled.value - short.value) <= scaled.error + short.error)


def test_the_panels_have_order_eight_and_two_across_a_kink():
    places = np.arange(3857) / 3840
    masses = np.where(places <= 1, np.sin(40 * places) ** 2 * places, 0.0)

    def error(function, count):
        panels = Panels(3840, count)
        samples = Estimate.of(function(panels.nodes))
        found = jax.jit(lambda masses: panels.rule(masses).integral(samples, masses.sum()))(masses)
        assert abs(found.value - masses @ function(places)) <= found.error
        return found.error * np.sqrt(count)

    assert error(lambda x: np.exp(-9 * x), 12) > 2**5.5 * error(lambda x: np.exp(-9 * x), 24)
    assert error(lambda x: np.abs(x - 0.59), 12) > 16 * error(lambda x: np.abs(x - 0.59), 192)


def test_at_no_grace_the_gradient_is_that_of_a_little_more_capital():
    slope = jax.jit(jax.grad(lambda grace: jr.ruin_probability(exponential(), 2.0, grace=grace).value))
    for grace in (0.0, 1e-13, 1e-7):
        assert slope(grace) == pytest.approx(-0.3 / 1.3 * np.exp(-0.6 / 1.3), rel=1e-6)


@pytest.mark.slow
def test_gradients_in_observed_claims_match_differences():
    def ruin(x):
        claims = jr.Empirical(values=jnp.array([0.7, 2.3]) * x[:2], weights=[0.7, 0.3])
        model = jr.Model(claims=claims, claim_rate=x[2], premium=1.67 * x[3])
        return jr.ruin_probability(model, np.array([0, 0.45, 1.1, 6]) * x[4], grace=2 * x[5]).value.sum()

    assert_gradient(ruin, 6, rtol=1e-3)


@pytest.mark.slow
def test_gradients_of_the_capital_match_differences():
    def capital(x):
        model = jr.Model(claims=jr.Lomax(shape=3 * x[0], scale=2), claim_rate=x[1], premium=1.5, volatility=x[2])
        return jr.required_capital(model, 0.05 * x[3], grace=2 * x[4]).value

    assert_gradient(capital, 5)


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (exponential(), {"horizon": 5}),
        (exponential(), {"cause": "claim"}),
        (exponential(), {"policy": jr.Tax(rate=0.2)}),
        (exponential(economy=jr.Interest(force=0.02)), {}),
        (exponential(economy=jr.Interest(force=0.02)), {"method": jr.MonteCarlo()}),
        (exponential(volatility=1), {"horizon": 5, "method": jr.MonteCarlo()}),
        (jr.DiscreteModel(claims=jr.Poisson(mean=1), premium=2), {"method": jr.MonteCarlo()}),
    ],
)
def test_grace_is_never_ignored(model, arguments):
    with pytest.raises(jr.UnsupportedError, match=r"no solver covers .* grace"):
        jr.ruin_probability(model, 1, grace=1, **arguments)


def test_a_negative_grace_is_refused():
    with pytest.raises(ValueError, match="grace must"):
        jr.ruin_probability(exponential(), 1, grace=-1)
    model = jr.Model(claims=jr.Empirical(values=[1.0]), claim_rate=1.49, premium=1.5)
    assert _unrefined(model, -1.0).status == jr.Status.INVALID
