"""Checks that compile too long for every run of the tests. Run them with `pytest tests/trust/long_checks.py`."""

import jax
import numpy as np
import pytest
from gradients import assert_gradient
from oracles import taxed
from oracles.interest import assert_close, exponential_model
from oracles.recovery import recovery_moment

import jaxruin as jr

CAPITALS = np.array([0, 0.5, 2, 5, 12])


def assert_observed_claims_match_a_simulation(policy):
    values, rate = np.array([0.2, 0.5, 0.7, 3.0]), getattr(policy, "rate", 1)
    economy = jr.Interest(force=0.05) if rate == 1 else None
    model = jr.Model(claims=jr.Empirical(values=values), claim_rate=1, premium=1.4, economy=economy)
    found = jax.jit(lambda model: jr.ruin_probability(model, 2.0, policy, 10))(model)
    share, error = taxed.simulated(lambda rng, size: rng.choice(values, size), 2, 10, 1.4, 0.05 * (rate == 1), rate, 3)
    assert found.error < error
    assert abs(found.value - share) < 4 * error


def assert_gradient_within_a_horizon(question):
    def value(x):
        economy = jr.Interest(force=0.05 * x[3]) if question == "barrier" else None
        model = jr.Model(claims=jr.Exponential(rate=x[0]), claim_rate=1, premium=1.3 * x[1], economy=economy)
        if question == "claim":
            return jr.ruin_by_claim(model, x[2] * CAPITALS, 7, tolerance=1e-6).value.sum()
        policy = jr.Tax(rate=0.4 * x[3], threshold=3 * x[4]) if question == "tax" else jr.Barrier(level=4 * x[4])
        return jr.ruin_probability(model, x[2] * CAPITALS, policy, 8 * x[5]).value.sum()

    assert_gradient(value, 3 if question == "claim" else 6, rtol=1e-4, step=1e-3)


def test_observed_claims_under_tax_match_a_simulation():
    assert_observed_claims_match_a_simulation(jr.Tax(rate=0.4, threshold=3))


@pytest.mark.parametrize("question", ["tax", "claim"])
def test_gradients_match_differences(question):
    assert_gradient_within_a_horizon(question)


def test_the_capital_under_tax_with_interest_has_the_ruin_probability_that_was_asked_for():
    probabilities = np.array([0.3, 0.005])
    found = jr.required_capital(exponential_model(1.2, 0.05), probabilities, jr.Tax(rate=0.5, threshold=6), 5)
    assert np.all(found.status == jr.Status.OK)
    ruin = taxed.exponential_within(np.asarray(found.value), 5, 1.2, 0.05, 0.5, 6)
    np.testing.assert_allclose(ruin, probabilities, rtol=1e-5)


def test_ruin_at_the_first_two_claims_of_an_observed_law():
    values, capitals, premium = np.array([0.5, 1.0, 2.5]), np.array([0, 0.7, 2.0]), 1.5
    model = jr.Model(claims=jr.Empirical(values=values), claim_rate=1, premium=premium)
    first = np.maximum(values[:, None, None] - capitals, 0) / premium
    both = np.maximum(values[:, None, None] + values[:, None] - capitals, 0) / premium
    # The first wait must pass `first`, and the two together must not pass `both`.
    second = np.exp(-first) - np.exp(-both) * (1 + both - first)
    assert_close(jr.ruin_at_claim(model, capitals, 1, tolerance=1e-6), -np.expm1(-first).mean((0, 1)))
    assert_close(jr.ruin_at_claim(model, capitals, 2, tolerance=1e-6), second.mean((0, 1)))


def test_a_higher_moment_of_the_time_to_recover_matches_cauchy_s_formula():
    model, capitals = jr.Model(claims=jr.Erlang(shape=2, rate=2), claim_rate=1, premium=1.5, volatility=0.6), [0.5, 4]
    found = jr.recovery_time_moment(model, capitals, order=3, tolerance=1e-6)
    assert_close(found, recovery_moment(capitals, 3, 2, 1.5, 0.18), 1e-9)
