"""The classes Threshold, Bands and BailOut, and their simulation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.bail_outs import ErlangClaims
from policies.own_policies import threshold_dividends
from policies.simulated import MODEL, PATHS, UNIT, agrees

import jaxruin as jr
from jaxruin.engines.simulation.long_run import ruin_is_certain
from jaxruin.parameters import VOCABULARY
from jaxruin.policies.income import Income, Position

INF = np.inf


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ([1, 2], "odd in number"),
        ([1, 3, 2], "must increase"),
        ([1, 3, 3], "must increase"),
        ([1, INF, INF, 4, 5], "must increase"),
        ([1, 2, INF], "whole pairs"),
        ([INF], "first level must be finite"),
        ([-1], ">= 0"),
        ([1, np.nan, np.nan], ">= 0"),
        (3, "must be a list"),
    ],
)
def test_wrong_bands_are_refused(levels, message):
    with pytest.raises(ValueError, match=message):
        jr.Bands(levels=levels)


def test_traced_bands_may_have_unused_pairs():
    rows = np.array([[0, 1, 2], [3, INF, INF], [0, 2, 1], [0, 1, INF]])
    valid, kept = jax.jit(jax.vmap(lambda row: ((bands := jr.Bands(levels=row)).is_valid(), bands.kept(9.0))))(rows)
    assert valid.tolist() == [True, True, False, False]
    assert kept[:2].tolist() == [2, 3]


@jax.jit
def courses(levels, force, surplus):
    """By the class's own formula, and by the table of zones that any policy gets."""
    bands, income = jr.Bands(levels=levels), Income(jnp.asarray(1.5), force)
    start = Position(0.0, bands.kept(surplus), 0.0)
    return [
        flow(bands, income, start, 2.0, 0.1) for flow in (jr.Bands.flow_between_claims, jr.Policy.flow_between_claims)
    ]


@settings(max_examples=25)
@given(st.lists(st.floats(0.1, 3), min_size=3, max_size=3), st.floats(0, 0.2), st.floats(0, 10))
def test_bands_move_as_their_zones_say(gaps, force, surplus):
    own, general = courses(np.append(np.cumsum(gaps), [INF, INF]), force, surplus)
    np.testing.assert_allclose([own.surplus, own.amount], [general.surplus, general.amount], atol=1e-9)


@jax.jit
def threshold_courses(level, rate, surplus):
    given = jr.Threshold(level=level, rate=rate), Income(jnp.asarray(1.5)), Position(0.0, surplus, 0.0), 2.0, 0.1
    return jr.Threshold.flow_between_claims(*given), jr.Policy.flow_between_claims(*given)


@given(st.integers(0, 8), st.integers(0, 8), st.integers(0, 12))
def test_so_does_a_threshold(level, rate, surplus):
    own, general = threshold_courses(level / 2, rate / 2, surplus / 2)
    np.testing.assert_allclose(own, general, atol=1e-9)


def test_each_knows_its_long_run():
    invested = jr.Model(claims=UNIT, claim_rate=1, premium=1.5, economy=jr.Interest(force=0.05))
    losing = jr.Model(claims=UNIT, claim_rate=1, premium=0.5)
    for model, policy, expected in (
        (MODEL, jr.Threshold(level=2, rate=0.4), False),
        (MODEL, jr.Threshold(level=2, rate=0.5), True),
        (invested, jr.Threshold(level=2, rate=0.9), False),
        (invested, jr.Bands(levels=[0, 1, 2]), True),
        (losing, jr.BailOut(level=2), False),
    ):
        assert bool(jax.jit(ruin_is_certain)(model, policy)) is expected, policy


def test_a_class_of_one_s_own_keeps_its_job_name(monkeypatch):
    monkeypatch.setitem(VOCABULARY, "kind", dict(VOCABULARY["kind"]))
    mine = type("Threshold", (jr.Policy,), {"job_name": "threshold", "payout_rate_at": lambda self, x, income: 0.1})
    assert VOCABULARY["kind"]["threshold"] is mine
    with pytest.raises(jr.UnsupportedError, match="no solver covers"):
        jr.which_engine("dividends", MODEL, policy=mine())


def slopes(function, numbers):
    return jax.jit(jax.jacfwd(lambda x: function(*x).value))(np.array(numbers))


def differences(function, numbers):
    return [(function(*numbers + move) - function(*numbers - move)) / 2e-5 for move in 1e-5 * np.eye(len(numbers))]


@pytest.mark.slow
def test_a_simulated_threshold_has_its_gradient():
    def paid(level, rate):
        return jr.dividends(MODEL, 1.0, jr.Threshold(level=level, rate=rate), 0.1, method=jr.MonteCarlo(paths=4000))

    expected = differences(lambda level, rate: threshold_dividends(1.0, level, rate, 0.1), [3.0, 0.4])
    np.testing.assert_allclose(slopes(paid, [3.0, 0.4]), expected, rtol=0.1)


@pytest.mark.slow
def test_a_simulated_bail_out_has_its_gradient():
    def paid(level, premium):
        model = jr.Model(claims=UNIT, claim_rate=1, premium=premium)
        return jr.dividends(model, 1.0, jr.BailOut(level=level), 0.1, method=jr.MonteCarlo(paths=4000))

    expected = differences(lambda level, premium: ErlangClaims(1, 1, premium, 0.1).dividends(1, level)[0], [2.0, 1.5])
    np.testing.assert_allclose(slopes(paid, [2.0, 1.5]), expected, rtol=0.05)


@pytest.mark.slow
def test_simulated_bands_pay_down_and_refuse_a_gradient():
    # From below the second band, the first barrier is never passed.
    paid = jr.dividends(MODEL, 2.5, jr.Bands(levels=[0, 3, 8]), 0.1, method=PATHS)
    agrees(paid, 2.5 + 1.5 / 1.1)
    with pytest.raises(jr.UnsupportedError, match=r"under Bands, whose value jumps"):
        jax.grad(lambda u: jr.dividends(MODEL, u, jr.Bands(levels=[0, 3, 8]), 0.1, method=PATHS).value)(5.0)


@pytest.mark.slow
def test_the_first_dividend_comes_under_a_bail_out_too():
    exact = ErlangClaims(1, 1, 1.5, 0.1)
    wait = jr.dividend_wait(MODEL, 1.0, jr.BailOut(level=3), 0.1, method=PATHS)
    agrees(wait, np.log(float(exact.z(3) / exact.z(1))) / 0.1)
