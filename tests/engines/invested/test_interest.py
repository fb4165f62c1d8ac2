"""Ruin with a constant force of interest. Each compiled function answers many parameter sets."""

import jax
import numpy as np
import pytest
from oracles.interest import assert_close, classical_within, exponential_model, segerdahl
from scipy import special

import jaxruin
from jaxruin import Status

CAPITALS = np.array([0.0, 1.0, 5.0, 20.0])


@jax.jit
def transform(premium, force, discount=0.0, volatility=0.0, claim_rate=1.0, mean=1.0, capital=CAPITALS):
    claims, economy = jaxruin.Exponential(scale=mean), jaxruin.Interest(force=force)
    model = jaxruin.Model(claims=claims, claim_rate=claim_rate, premium=premium, volatility=volatility, economy=economy)
    return jaxruin.gerber_shiu(model, capital, discount)


def solve(premium, force, discount=0.0, volatility=0.0, claim_rate=1.0, mean=1.0, capital=CAPITALS):
    return transform(*map(float, (premium, force, discount, volatility, claim_rate, mean)), capital)


@pytest.mark.parametrize(
    ("premium", "force", "stretch"),
    [
        (1.2, 0.05, 1),
        (0.9, 0.05, 1),
        (1.0, 1e-4, 20),
        (0.8, 1e-3, 12),
        (0.8, 1e-3, 0.1),
        (0.01, 1.0, 1),
        (3.0, 2.0, 1e4),
    ],
)
def test_segerdahl_with_and_without_net_profit(premium, force, stretch):
    capitals = CAPITALS * stretch
    assert_close(solve(premium, force, capital=capitals), segerdahl(capitals, premium, force))


def test_small_probabilities_keep_their_relative_accuracy():
    capitals = np.array([0.0, 20.0, 40.0, 55.0])
    np.testing.assert_allclose(solve(1.2, 0.05, capital=capitals).value, segerdahl(capitals, 1.2, 0.05), rtol=1e-6)


def test_the_discounted_transform_agrees_with_multiprecision():
    expected = [0.7055560357150782, 0.5058970711343228, 0.11109070200694908, 5.097359744647936e-05]
    assert_close(solve(1.2, 0.05, 0.03), expected)


@pytest.mark.parametrize(("premium", "discount"), [(1.2, 0.0), (1.2, 0.03), (0.7, 0.03), (1.0, 50.0), (0.7, 0.0)])
def test_no_force_gives_the_classical_model(premium, discount):
    decay = -np.roots([premium, premium - 1 - discount, -discount]).min()
    assert_close(solve(premium, 0, discount), (1 - decay) * np.exp(-decay * CAPITALS))


def test_units_do_not_matter():
    found = solve(1.2 * 250e6, 0.05 * 250, claim_rate=250, mean=1e6, capital=1e6 * CAPITALS)
    assert_close(found, segerdahl(CAPITALS, 1.2, 0.05))


@pytest.mark.parametrize("volatility", [0.3, 4.0])
def test_without_claims_ruin_follows_a_normal_tail(volatility):
    tails = special.log_ndtr(-np.sqrt(2 * 0.1) * (CAPITALS + 1 / 0.1) / volatility)
    assert_close(solve(1, 0.1, volatility=volatility, claim_rate=0), np.exp(tails - tails[0]))


def test_a_faint_brownian_part_matters_only_at_zero():
    found = solve(1.2, 0.05, volatility=1e-6)
    assert found.value[0] == 1
    assert_close(jax.tree.map(lambda array: array[1:], found), segerdahl(CAPITALS[1:], 1.2, 0.05), slack=1e-11)


def test_a_traced_negative_force_is_invalid():
    assert np.all(solve(1.2, -0.01).status == Status.INVALID)


def test_required_capital_under_tax_and_without():
    probabilities = np.array([1.0, 0.9, 0.1, 1e-3, 1e-9])

    @jax.jit
    def required(premium, force, rate):
        return jaxruin.required_capital(exponential_model(premium, force), probabilities, jaxruin.Tax(rate=rate))

    for premium, force, rate in [(1.2, 0.05, 0.0), (1.2, 0.05, 0.4), (0.5, 0.05, 0.4)]:
        found = required(premium, force, rate)
        assert np.all(found.status == Status.OK)
        taxed = -np.expm1(np.log1p(-segerdahl(found.value, premium, force)) / (1 - rate))
        np.testing.assert_allclose(taxed, np.minimum(taxed[0], probabilities), rtol=1e-8)
    assert required(1.0, 0.0, 0.0).status.tolist() == [Status.OK] + [Status.UNDEFINED] * 4


def test_ruin_is_certain_under_a_barrier():
    model, barrier = exponential_model(1.2, 0.05), jaxruin.Barrier(level=5)
    assert jaxruin.ruin_probability(model, 3.0, barrier).value == 1
    with pytest.warns(jaxruin.ResultWarning):
        assert jaxruin.required_capital(model, 0.1, barrier).status == Status.UNDEFINED


def test_finite_horizons():
    @jax.jit
    def within(premium, force, horizon):
        return jaxruin.ruin_probability(exponential_model(premium, force), CAPITALS, horizon=horizon)

    # Where the force equals the claim rate, e^(−u) times a function of time solves the equation.
    cases = {
        (1.2, 1.0, 0.7): np.exp(-CAPITALS) * -np.expm1(-2.2 * 0.7) / 2.2,
        (1.2, 0.05, 1e4): segerdahl(CAPITALS, 1.2, 0.05),
        (1.2, 0.05, 0.0): np.zeros(4),
        (1.2, 0.0, 10.0): [classical_within(capital, 10, 1.2) for capital in CAPITALS],
        (0.8, 0.0, 100.0): [classical_within(capital, 100, 0.8) for capital in CAPITALS],
    }
    for case, expected in cases.items():
        assert_close(within(*case), expected, slack=1e-10)


def test_required_capital_within_a_horizon():
    probabilities = np.array([0.6, 0.1, 0.005])
    found = jaxruin.required_capital(exponential_model(1.2, 1.0), probabilities, horizon=0.7)
    assert_close(found, np.maximum(np.log(-np.expm1(-2.2 * 0.7) / 2.2 / probabilities), 0))
