"""Ruin within a horizon under tax or a barrier, the capital for it, and ruin by a given claim."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from oracles import taxed
from oracles.interest import assert_close, exponential_model
from trust.long_checks import assert_gradient_within_a_horizon, assert_observed_claims_match_a_simulation

import jaxruin as jr

CAPITALS = np.array([0, 0.5, 2, 5, 12])
ERLANG = jr.Model(claims=jr.Erlang(shape=2, rate=2), claim_rate=1, premium=1.2)


def test_tax_within_a_horizon_matches_the_sum_over_roots_and_tends_to_the_formula_for_all_time():
    for rate, threshold, time in [(0.3, 0, 1.0), (0.9, 3, 10.0), (0, 1, 0.2)]:
        expected = [taxed.erlang_within(u, time, 2, 1.2, 0, rate, threshold) for u in CAPITALS]
        assert_close(
            jr.ruin_probability(ERLANG, CAPITALS, jr.Tax(rate=rate, threshold=threshold), time), expected, 1e-8
        )
    tax = jr.Tax(rate=0.4, threshold=1)
    assert_close(jr.ruin_probability(ERLANG, CAPITALS, tax, 1e4), jr.ruin_probability(ERLANG, CAPITALS, tax).value)
    assert_close(jr.ruin_probability(ERLANG, CAPITALS, tax, 0), 0)


def test_a_barrier_with_interest_matches_the_excursions_and_a_simulation():
    model, barrier = exponential_model(1.2, 0.05), jr.Barrier(level=6)
    found = jr.ruin_probability(model, CAPITALS, barrier, 10)
    assert_close(found, taxed.exponential_within(CAPITALS, 10, 1.2, 0.05, level=6), 1e-8)
    share, error = taxed.simulated(lambda rng, size: rng.exponential(size=size), 2, 10, 1.2, 0.05, 1, 6)
    assert abs(found.value[2] - share) < 4 * error
    assert_close(jr.ruin_probability(model, CAPITALS, jr.Barrier(level=0), 2), 1 - np.exp(-2))
    out_of_reach = jr.ruin_probability(model, CAPITALS, jr.Barrier(level=1e9), 10)
    assert_close(out_of_reach, taxed.exponential_within(CAPITALS, 10, 1.2, 0.05), 1e-8)


def test_the_capital_under_a_barrier_exists_only_where_the_barrier_s_own_level_is_enough():
    probabilities, barrier = np.array([1, 0.9, 0.5, 0.2, 0.01]), jr.Barrier(level=6)
    with pytest.warns(jr.ResultWarning, match="does not exist at 1 of 5"):
        capitals = jr.required_capital(ERLANG, probabilities, barrier, 10)
    assert capitals.status.tolist() == [0, 0, 0, 0, jr.Status.UNDEFINED]
    assert capitals.value[:2].tolist() == [0, 0]
    grid = np.append(capitals.value[2:4], 6)
    ruin = [taxed.erlang_within(u, 10, 2, 1.2, 0, 1 - 1e-8, 6) for u in grid]
    np.testing.assert_allclose(ruin[:2], probabilities[2:4], atol=1e-6)
    assert ruin[2] > probabilities[4]


def test_ruin_by_a_claim_follows_the_recursion_of_polynomials():
    """For unit exponential claims ψₙ(u) is e^(−u) times a polynomial."""
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=1.5)
    factor = Polynomial([0.0])
    for number in range(1, 13):
        after_claim = 1 + factor.integ()
        factor = sum(after_claim.deriv(k) * 0.6**k for k in range(number + 1)) / 2.5
        if number in (1, 2, 12):
            assert_close(jr.ruin_by_claim(model, CAPITALS, number), factor(CAPITALS) * np.exp(-CAPITALS))
    assert_close(jr.ruin_by_claim(model, CAPITALS, 1000), np.exp(-CAPITALS / 3) / 1.5)
    with pytest.raises(ValueError, match="claim_number is over the limit"):
        jr.ruin_by_claim(model, 1, 10**5)


@pytest.mark.slow
def test_an_observed_claim_equal_to_the_barrier_does_not_ruin_from_there():
    assert_observed_claims_match_a_simulation(jr.Barrier(level=3))


@pytest.mark.slow
def test_the_gradient_under_a_barrier_matches_differences():
    assert_gradient_within_a_horizon("barrier")
