"""Models on the edges of the random audit in tests/trust, with the values of its independent methods."""

import jax
import numpy as np
import pytest
from oracles.classical import Claims
from trust import horizons, payouts, ruin
from trust.collocation import Insurer

import jaxruin as jr


def assert_covered(result, expected, slack=0.0):
    assert np.all(result.status == jr.Status.OK), result
    assert np.all(np.abs(result.value - expected) <= result.error + slack), (result, expected)


def lomax(shape, loading, force=None):
    economy = force and jr.Interest(force=force)
    model = jr.Model(claims=jr.Lomax(shape=shape, scale=1), claim_rate=1, loading=loading, economy=economy)
    twin = Claims(lambda x: (1 + x) ** -shape, 1 / (shape - 1), is_heavy=True, index=shape)
    return model, Insurer(twin, 1.0, (1 + loading) * twin.mean, force=force or 0.0)


def test_a_ripple_in_time_that_is_too_fast_for_the_inversion_counts_as_error():
    values, weights = np.array([19.0, 107.0]), np.array([0.95, 0.05])
    model = jr.Model(claims=jr.Empirical(values=values, weights=weights), claim_rate=1, loading=0.09)
    twin = Claims(lambda x: (x[..., None] < values) @ weights, values @ weights, tuple(values))
    case = {"capital": np.array([0.0, 76.0]), "time": 9.0}
    exact = horizons.SealsFormula().answer(case, Insurer(twin, 1.0, 1.09 * twin.mean), 10)
    found = jax.jit(lambda model: jr.ruin_probability(model, case["capital"], horizon=case["time"]))(model)
    missed = np.abs(found.value - exact)
    assert missed.min() > 1e-5
    assert np.all((missed < found.error) & (found.error < 20 * missed)), (found, exact)


@pytest.mark.slow
@pytest.mark.parametrize(
    "claims",
    [jr.Uniform(low=0, high=2), jr.Pareto(shape=2.5, minimum=0.6), jr.Empirical(values=np.geomspace(0.05, 4, 500))],
)
def test_claims_far_from_a_lattice_get_no_ripple(claims):
    model = jr.Model(claims=claims, claim_rate=1, loading=0.2)
    within = jax.jit(lambda model, horizon: jr.ruin_probability(model, np.array([0, 3, 20.0]), horizon=horizon))
    assert all(np.all(within(model, horizon).status == jr.Status.OK) for horizon in (20.0, 200.0, 5000.0))


@pytest.mark.slow
def test_required_capital_under_a_tail_with_barely_a_mean():
    model = jr.Model(claims=jr.Pareto(shape=1.04, minimum=1), claim_rate=1, loading=0.5)
    twin = Claims(lambda x: np.maximum(x, 1) ** -1.04, 26.0, (1.0,), is_heavy=True, index=1.04)
    capital = np.array([7.5, 30.0, 7e4])
    probability = ruin.ruin_curve(Insurer(twin, 1.0, 39.0), capital, 13)(capital)
    assert_covered(jr.required_capital(model, probability), capital, 1e-10 * capital)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "loading"), [(1.025, 1.6), (1.44, 5e-5)])
def test_a_small_force_of_interest_and_a_very_heavy_tail(shape, loading):
    model, insurer = lomax(shape, loading, force=4e-4)
    capital = insurer.claims.mean * np.array([0, 2, 1500])
    assert_covered(jr.ruin_probability(model, capital), ruin.ruin_curve(insurer, capital, 13)(capital), 1e-11)


@pytest.mark.slow
def test_the_best_barrier_with_volatility_and_a_heavy_tail():
    (audit,) = (audit for audit in payouts.AUDITS if audit.family == "lognormal volatility (BestBarrier)")
    case, insurer = audit.case(15)
    assert_covered(audit.solve(case), *audit.truth(case, insurer))
