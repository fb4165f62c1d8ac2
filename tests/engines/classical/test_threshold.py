"""Dividends at a bounded rate against independent solvers. Models share their structure, and so their compilations."""

import jax
import numpy as np
import pytest
from gradients import assert_gradient
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.classical import Claims
from oracles.refracted import Collocated, Exact, OnLattice
from scipy import optimize

import jaxruin as jr

PHASES = [(0.7, 1, 2.0), (0.3, 1, 0.3 / 0.65)]
"""Of mean 1."""
EDGES = [
    (1.3, 0.03, 0.18, 4.0, 0.0),
    (1.3, 0.03, 0.91, 0.0, 0.6),
    (1.3, 0.03, 1e-10, 4.0, 0.0),
    (1.3, 0.03, 1.3 - 1e-9, 0.0, 0.0),
    (1.3, 0.03, 1.3, 4.0, 0.0),
    (1.3, 0.03, 5.0, 4.0, 0.0),
    (1.3, 0.03, 5.0, 4.0, 0.6),
    (1.3, 1e-8, 0.2, 1e4, 0.6),
    (1.3, 0.0, 0.5, 40.0, 0.0),
    (0.8, 0.03, 0.2, 2.0, 0.0),
    (1.01, 1e-4, 0.0099, 300.0, 0.0),
]


def smooth(premium=1.3, volatility=0.0):
    claims = jr.HyperExponential(weights=[0.7, 0.3], rates=[2.0, 0.3 / 0.65])
    return jr.Model(claims=claims, claim_rate=1, premium=premium, volatility=volatility)


def around(level):
    return np.array([0, level / 2, level, level + 1e-9, level + 0.01, level + 1, level + 30, level + 1e4])


def assert_holds(result, truth, doubt=0.0):
    assert np.all(result.status == jr.Status.OK)
    assert np.all(np.abs(result.value - np.array(truth)) <= 2 * result.error + doubt + 1e-15 * np.abs(truth))


@pytest.mark.parametrize(("premium", "discount", "rate", "level", "volatility"), EDGES)
def test_against_sums_of_exponentials(premium, discount, rate, level, volatility):
    model, policy, capitals = smooth(premium, volatility), jr.Threshold(level=level, rate=rate), around(level)
    exact = Exact(PHASES, 1, premium, discount, rate, volatility)
    assert_holds(jr.dividends(model, capitals, policy, discount), [exact.dividends(u, level) for u in capitals], 1e-30)
    transform = jr.ruin_time_transform(model, capitals, discount=discount, policy=policy)
    assert_holds(transform, [exact.transform(u, level) for u in capitals], 1e-30)
    if discount:
        assert_holds(jr.optimal_dividend_threshold(model, rate, discount), exact.best_level(300.0))


def test_small_ruin_probabilities_keep_their_digits_and_give_the_capital():
    model, policy, capitals = smooth(), jr.Threshold(level=60, rate=0.2), np.array([0, 30, 60, 61, 200, 500])
    truth = np.array([Exact(PHASES, 1, 1.3, 0, 0.2).transform(u, 60) for u in capitals])
    assert truth[-1] < 1e-13
    np.testing.assert_allclose(jr.ruin_probability(model, capitals, policy).value, truth, rtol=1e-9)
    assert_holds(jr.required_capital(model, truth[1:], policy), capitals[1:], 1e-12)


@pytest.mark.filterwarnings("ignore::jaxruin.ResultWarning")
def test_what_does_not_exist():
    model, capitals = smooth(), around(4.0)
    takes_all = jr.Threshold(level=4, rate=0.31)
    assert np.all(jr.ruin_probability(model, capitals, takes_all).value == 1)
    assert jr.required_capital(model, [0.5, 1], takes_all).status.tolist() == [jr.Status.UNDEFINED, jr.Status.OK]
    assert np.all(jr.dividends(model, capitals, jr.Threshold(level=4, rate=0.2), 0).status == jr.Status.UNDEFINED)
    assert jr.optimal_dividend_threshold(model, 0.5, 0).status == jr.Status.UNDEFINED
    for discount in (0, 0.03):
        assert_holds(jr.dividends(model, capitals, jr.Threshold(level=4, rate=0), discount), 0 * capitals)
    invested = jr.Model(claims=model.claims, claim_rate=1, premium=1.3, economy=jr.Interest(force=0.02))
    with pytest.raises(jr.UnsupportedError, match="MonteCarlo"):
        jr.dividends(invested, 1, takes_all, 0.03)


@settings(max_examples=8)
@given(st.floats(0.8, 2), st.floats(1e-3, 0.5), st.floats(0.01, 2.5), st.floats(0, 20), st.sampled_from([0.0, 0.5]))
def test_invariants(premium, discount, rate, level, volatility):
    model, capitals = smooth(premium, volatility), np.sort(around(level))

    def paid(level, capitals=capitals):
        return jr.dividends(model, capitals, jr.Threshold(level=level, rate=rate), discount).value

    def ruin(level):
        return jr.ruin_probability(model, capitals, jr.Threshold(level=level, rate=rate)).value

    assert np.all(np.diff(paid(level)) > -1e-8)
    assert paid(level)[-1] == pytest.approx(rate / discount, rel=1e-4)
    assert np.all(np.diff(ruin(level)) < 1e-9)
    assert np.all(ruin(level + 1) < ruin(level) + 1e-9)
    best = float(jr.optimal_dividend_threshold(model, rate, discount).value)
    assert np.all(paid(best, best * np.array([0.5, 1])) > paid(level, best * np.array([0.5, 1])) - 1e-8)


def test_a_treaty_that_leaves_an_atom():
    treaty = jr.ExcessOfLoss(retention=3, loading=0.4)
    model = jr.Model(claims=jr.Lomax(shape=2.5, scale=1.5), claim_rate=1, loading=0.3, reinsurance=treaty)
    kept = Claims(lambda x: (1 + x / 1.5) ** -2.5 * (x < 3), 1 - 3**-1.5, (3.0,))
    oracle = Collocated(kept, 1, 1.3 - 1.4 * 3**-1.5, 0.03, 0.4, 7.0)
    for level in (0.0, 0.7, 3.0):
        capitals = level + np.array([-level / 2, 0, 0.01, 1, 2.3, 3])
        found = jr.dividends(model, capitals, jr.Threshold(level=level, rate=0.4), 0.03, tolerance=1e-6)
        assert_holds(found, [oracle.dividends(u, level) for u in capitals], 1e-11)


def test_observed_claims_and_the_order_of_their_oracle():
    claims = np.round(8 * (1 - (np.arange(2000) + 0.5) / 2000) ** (-1 / 1.4)) / 8
    model = jr.Model(claims=jr.Empirical(values=claims), claim_rate=197, premium=800)
    policy, capitals = jr.Threshold(level=30, rate=60), np.array([0, 5, 30, 31, 45, 100])

    def truth(name, discount):
        lattices = (OnLattice(claims, 197, 800, discount, 60, 100, step) for step in (1 / 16, 1 / 32, 1 / 64))
        coarse, middle, fine = (np.array([getattr(each, name)(u, 30) for u in capitals]) for each in lattices)
        assert np.log2((coarse - middle) / (middle - fine))[-1] == pytest.approx(2, abs=0.01)
        return (4 * fine - middle) / 3

    assert_holds(jr.dividends(model, capitals, policy, 0.5, tolerance=1e-6), truth("dividends", 0.5), 1e-8)
    assert_holds(jr.ruin_probability(model, capitals, policy, tolerance=1e-6), truth("ruin", 0), 1e-9)

    # These best levels sit on claims.
    for discount in (2, 4, 8):
        coarse, fine = (OnLattice(claims, 197, 800, discount, 500, 45, step) for step in (1 / 16, 1 / 32))
        best = coarse.points[np.argmin(4 * fine.mean_slopes[::2] - coarse.mean_slopes)]
        assert best in claims
        assert_holds(jr.optimal_dividend_threshold(model, 500, discount, tolerance=1e-6), best)


def test_a_transform_at_a_root_far_above_the_smallest_claim():
    """A rate near the premium makes the lowered root that large."""
    transform = jax.jit(lambda law: law.tail_transform(np.array([1e3, 1e9])))(jr.Pareto(shape=2.5, minimum=0.6))
    np.testing.assert_allclose(transform.value, [1e-3, 1e-9], rtol=1e-14)


@pytest.mark.slow
def test_gradients_with_kinks():
    def paid(x):
        claims = jr.Empirical(values=np.array([0.4, 1.1, 2.9]) * x[0])
        model = jr.Model(claims=claims, claim_rate=x[1], premium=2 * x[2])
        # The second capital moves with the level, and so sits on it throughout.
        capitals = np.array([0.7, 0, 3.7]) * x[3] + np.array([0, 1.3, 0]) * x[4]
        policy = jr.Threshold(level=1.3 * x[4], rate=0.7 * x[5])
        return jr.dividends(model, capitals, policy, 0.05 * x[6], tolerance=1e-6).value.sum()

    assert_gradient(paid, 7, step=1e-5)


@pytest.mark.slow
def test_the_best_level_under_a_limit_on_ruin():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=1.5)
    best = jr.optimize(
        jr.dividends,
        model,
        over={"policy.level": (0, 30)},
        subject_to=jr.Constraint(quantity=jr.ruin_probability, at_most=0.05),
        capital=10,
        policy=jr.Threshold(level=1, rate=0.4),
        discount=0.03,
        tolerance=1e-6,
    )
    ruin, paid = (Exact([(1.0, 1, 1.0)], 1, 1.5, discount, 0.4) for discount in (0, 0.03))
    level = optimize.brentq(lambda level: ruin.transform(10, level) - 0.05, 0, 30)
    assert best.status == jr.Outcome.CONVERGED
    assert best.parameters["policy.level"] == pytest.approx(level, rel=1e-5)
    assert best.result.value == pytest.approx(paid.dividends(10, level), rel=1e-5)
