"""Discrete time on a lattice, against dense linear systems."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.losses import assert_covers, poisson_masses
from oracles.walks import lattice_dividends, lattice_ruin, lattice_ruin_within

import jaxruin as jr

ruin, dividends, best_barrier = map(jax.jit, (jr.ruin_probability, jr.dividends, jr.optimal_barrier))
CAPITALS = np.array([0, 1, 2, 3.5, 5, 10, 30, 100])
LEVELS = CAPITALS.astype(int)
USUAL = [0.3, 0.25, 0.2, 0.15, 0.06, 0.04]
# The second has steps of ±2 only, and the third is nearly like it.
WALKS = [(USUAL, 2), ([0, 0.6, 0, 0, 0, 0.4], 3), ([0.5, 0, 0.49, 0, 0, 0.01], 2), ([0.9, 0, 0, 0, 0, 0.1], 1)]


def model_of(masses, premium, unit=1.0):
    return jr.DiscreteModel(premium=premium * unit, claims=jr.Empirical(values=np.arange(6) * unit, weights=masses))


@pytest.mark.parametrize("unit", [1, 0.1, 1e6])
@pytest.mark.parametrize(("masses", "premium"), WALKS)
def test_small_ruin_probabilities_keep_their_digits(masses, premium, unit):
    found = ruin(model_of(masses, premium, unit), CAPITALS * unit)
    assert_covers(found, lattice_ruin(masses, premium, 400)[LEVELS], 1e-9, unit=0)


@pytest.mark.parametrize(("masses", "premium", "expected"), [([1, 0, 0, 0, 1, 0], 2, 1), (USUAL, 1, 1), (USUAL, 5, 0)])
def test_ruin_is_certain_without_profit_and_impossible_without_loss(masses, premium, expected):
    assert_covers(ruin(model_of(masses, premium), CAPITALS), np.full(8, expected))


@settings(max_examples=15)
@given(st.lists(st.floats(0.01, 1), min_size=6, max_size=6), st.integers(1, 4))
def test_ruin_satisfies_its_equation(weights, premium):
    masses = np.array(weights) / sum(weights)
    values = np.append(np.ones(5), np.asarray(ruin(model_of(masses, premium), np.arange(8.0)).value))
    for level in range(8 - premium):
        assert masses @ values[5 + level + premium - np.arange(6)] == pytest.approx(values[5 + level], abs=1e-8)


@pytest.mark.parametrize(("masses", "premium"), WALKS)
@pytest.mark.parametrize(("barrier", "discount"), [(60, 0.03), (65, 0.0), (0, 0.5)])
def test_dividends_from_capitals_and_barriers_between_the_points(masses, premium, barrier, discount):
    tenths = np.array([0, 2, 5, 7, 39, 60, 63, 90])
    system = lattice_dividends(np.kron(masses, np.eye(10)[0]), 10 * premium, barrier, discount)
    expected = (system[np.minimum(tenths, barrier)] + np.maximum(tenths - barrier, 0)) / 10
    assert_covers(
        dividends(model_of(masses, premium), tenths / 10, jr.Barrier(level=barrier / 10), discount), expected, 1e-10
    )


@pytest.mark.parametrize(("masses", "premium"), WALKS)
def test_ruin_within_a_horizon(masses, premium):
    for periods in (0, 1, 12.5, 200):
        expected = lattice_ruin_within(masses, premium, 400, int(periods))[LEVELS]
        assert_covers(ruin(model_of(masses, premium), CAPITALS, horizon=np.float64(periods)), expected, 1e-10)


@pytest.mark.slow
def test_ruin_within_a_horizon_under_a_barrier():
    found = ruin(model_of(USUAL, 2), CAPITALS, jr.Barrier(level=6.5), 30.0)
    assert_covers(found, lattice_ruin_within(USUAL, 2, 6, 30)[np.minimum(LEVELS, 6)], 1e-10)
    assert ruin(model_of(USUAL, 2), 3.0, jr.Barrier(level=6)).value == 1
    assert ruin(model_of(USUAL, 2), CAPITALS, jr.Barrier(level=6), 1e5).status.tolist() == [jr.Status.INACCURATE] * 8


@pytest.mark.slow
def test_dividends_that_go_on_after_ruin():
    found = jr.dividends(model_of(USUAL, 2), [0, 5, 5.25, 6], jr.Barrier(level=6), 0.03, until_ruin=False)
    deep = lattice_dividends(USUAL, 2, 300, 0.03)
    assert_covers(found, [deep[294], deep[299], 0.75 * deep[299] + 0.25 * deep[300], deep[300]], 1e-10)


@pytest.mark.slow
def test_the_best_barrier_for_each_capital():
    for (masses, premium), discount in zip(WALKS * 2, [0.1, 0.01, 1e-4, 0.01, 1e-4, 0.05, 0.01, 0.04], strict=True):
        rows = [
            lattice_dividends(masses, premium, barrier, discount)[np.minimum(LEVELS, barrier)]
            + np.maximum(LEVELS - barrier, 0)
            for barrier in range(60)
        ]
        assert_covers(best_barrier(model_of(masses, premium), discount, LEVELS * 1.0), np.argmax(rows, axis=0))
    assert np.all(best_barrier(model_of(USUAL, 2), 0.0, LEVELS * 1.0).status == jr.Status.UNDEFINED)


@pytest.mark.slow
def test_a_compound_on_a_lattice_is_exact():
    claims = jr.Compound(counts=jr.Poisson(mean=2), claims=jr.Empirical(values=[2, 4, 10]))
    model, masses = jr.DiscreteModel(premium=15, claims=claims), poisson_masses(2, [2, 4, 10], [1, 1, 1], 400)
    assert_covers(ruin(model, 3 * CAPITALS), lattice_ruin(masses, 15, 800)[(3 * CAPITALS).astype(int)], 1e-10, unit=0)
    found = dividends(model, CAPITALS[:3], jr.Barrier(level=40), 0.05)
    assert_covers(found, lattice_dividends(masses, 15, 40, 0.05)[:3], 1e-10)
