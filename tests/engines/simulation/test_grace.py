"""Parisian ruin by simulation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles import grace as oracle

import jaxruin as jr
from jaxruin.engines.simulation import NOISE

PATHS = jr.MonteCarlo(paths=4000, seed=3)
MODEL = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=1.3)


def assert_near(found, expected, widest, doubt=0.0):
    assert np.all(np.abs(found.value - expected) <= 4 * np.hypot(found.error, doubt)), (found, expected)
    assert np.all(found.error <= widest * np.asarray(expected))


def by_clock(horizon, draw_waits=None, **more):
    rng = np.random.default_rng(1)
    waits = (lambda size: draw_waits(rng, size)) if draw_waits else rng.standard_exponential
    return oracle.ruin_by_clock(rng.standard_exponential, waits, 1.3, 1, 2, horizon, 100_000, **more)


@pytest.mark.parametrize("grace", [0, 2, 20])
def test_rare_ruin_by_light_claims_keeps_its_relative_error(grace):
    found = jr.ruin_probability(MODEL, [0, 60], grace=grace, method=PATHS)
    assert_near(found, oracle.exponential_ruin([0, 60], grace, 1, 1.3), 0.02)


def test_a_heavy_tail_and_a_brownian_part_meet_the_equation():
    model = jr.Model(claims=jr.Lomax(shape=2.5, scale=1.5), claim_rate=1, loading=0.3, volatility=1)
    found = jr.ruin_probability(model, [0, 5, 1e4], grace=2, method=PATHS)
    assert_near(found, jr.ruin_probability(model, [0, 5, 1e4], grace=2).value, 0.02)


@pytest.mark.slow
def test_the_capital_is_simulated():
    expected = np.log(oracle.exponential_ruin(0, 2, 1, 1.3) / 0.05) * 1.3 / 0.3
    assert_near(jr.required_capital(MODEL, 0.05, grace=2, method=PATHS), expected, 0.02)


@pytest.mark.slow
def test_gradients_are_within_their_errors():
    def simulated(x):
        model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=x[0], premium=1.3)
        found = jr.ruin_probability(model, 3.0, grace=x[1], method=PATHS)
        return found.value, found.details[NOISE]

    point = np.array([1.0, 2.0])
    slopes, terms = jax.jit(jax.jacfwd(simulated))(point)
    ruins = [
        [oracle.exponential_ruin(3, *(point + sign * move)[::-1], 1.3) for sign in (1, -1)] for move in np.eye(2) / 1e4
    ]
    expected, errors = -np.diff(ruins)[:, 0] * 5e3, jnp.linalg.norm(terms, axis=0)
    assert np.all(np.abs(slopes - expected) <= 4 * errors)
    assert np.all(errors <= 0.1 * np.abs(expected))


def test_within_a_horizon_the_grace_must_have_run_out():
    for horizon in (2.5, 10):
        expected, doubt = by_clock(horizon)
        assert_near(jr.ruin_probability(MODEL, 1, horizon=horizon, grace=2, method=PATHS), expected, 0.06, doubt)
    assert jr.ruin_probability(MODEL, 1, horizon=1.9, grace=2, method=PATHS).value == 0
    # The clock knows nothing of the formula that the other estimator rests on.
    found = jr.ruin_probability(MODEL, 1, horizon=1e4, grace=2, method=PATHS)
    assert_near(found, oracle.exponential_ruin(1, 2, 1, 1.3), 0.02)


@pytest.mark.slow
def test_a_clock_runs_under_a_policy_and_with_other_waits():
    model = jr.Model(claims=jr.Exponential(rate=1), waits=jr.Erlang(shape=2, rate=2), premium=1.3)
    expected, doubt = by_clock(10, lambda rng, size: rng.gamma(2, 0.5, size), barrier=2)
    found = jr.ruin_probability(model, 1, jr.Threshold(level=2, rate=1.3), 10, grace=2, method=PATHS)
    assert_near(found, expected, 0.04, doubt)


@pytest.mark.slow
def test_a_clock_runs_through_regimes():
    """The second regime is the first at twice the pace, and a path all but never leaves its own."""
    fast = jr.Model(claims=jr.Exponential(rate=1), claim_rate=2, premium=2.6)
    model = jr.RegimeModel(states=(MODEL, fast), generator=[[0, 0], [1e-9, -1e-9]], initial=[0.5, 0.5])
    expected = (oracle.exponential_ruin(1, 2, 1, 1.3) + oracle.exponential_ruin(1, 2, 2, 2.6)) / 2
    assert_near(jr.ruin_probability(model, 1, horizon=1e3, grace=2, method=PATHS), expected, 0.05)


def test_a_clock_has_no_gradient():
    with pytest.raises(jr.UnsupportedError, match="no gradient with `grace` and a horizon"):
        jax.grad(lambda grace: jr.ruin_probability(MODEL, 1, horizon=5, grace=grace, method=PATHS).value)(2.0)
