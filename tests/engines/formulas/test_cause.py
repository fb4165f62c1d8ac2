"""Ruin by a claim and by the Brownian part."""

import numpy as np
import pytest
from oracles.interest import assert_close, exponential_model
from scipy import integrate

import jaxruin as jr

CAPITALS = np.array([0, 0.05, 1, 6])


def creeping(premium, force, level=None):
    """For unit exponential claims at rate 1 and σ = 1, from the differential equation for φ and m(u) = E φ(u − X)."""

    def rates(u, y):
        return np.stack([y[2], y[0] - y[1], 2 * (y[0] - y[1] - (premium + force * u) * y[2])])

    def ends(first, last):
        levels_off = level is not None or (force == 0 and premium < 1)
        return np.array([first[0] - 1, first[1], last[2] if levels_off else last[0]])

    mesh = np.linspace(0, level or 100, 300)
    solution = integrate.solve_bvp(rates, ends, mesh, np.zeros((3, mesh.size)), tol=1e-9, max_nodes=30_000)
    assert solution.success
    return solution.sol(np.minimum(CAPITALS, mesh[-1]))[0]


@pytest.mark.parametrize("premium", [2, 0.6])
def test_creeping_with_and_without_net_profit(premium):
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=premium, volatility=1)
    assert_close(jr.ruin_probability(model, CAPITALS, cause="diffusion"), creeping(premium, 0), 1e-9)


def test_without_a_brownian_part_every_ruin_is_by_a_claim():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=2)
    assert_close(jr.ruin_probability(model, CAPITALS, cause="claim"), np.exp(-CAPITALS / 2) / 2)
    assert_close(jr.ruin_probability(model, CAPITALS, jr.Tax(rate=0.2), cause="diffusion"), 0)


@pytest.mark.slow
def test_waller_s_table_for_pareto_claims():
    model = jr.Model(claims=jr.Pareto(shape=1.5, minimum=7 / 36), claim_rate=1, premium=1, volatility=0.4**0.5)
    result = jr.ruin_probability(model, [1, 2, 10], cause="claim", tolerance=1e-6)
    assert_close(result, [0.3227783272, 0.2607339644, 0.1278716208], 2e-6)


@pytest.mark.slow
def test_creeping_with_interest():
    assert_close(
        jr.ruin_probability(exponential_model(0.9, 0.1, 1), CAPITALS, cause="diffusion"), creeping(0.9, 0.1), 1e-9
    )


@pytest.mark.slow
def test_under_a_barrier_what_does_not_creep_jumps():
    model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=2, volatility=1)
    assert_close(jr.ruin_probability(model, CAPITALS, jr.Barrier(level=3), cause="claim"), 1 - creeping(2, 0, 3), 1e-9)
