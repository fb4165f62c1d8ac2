"""Mixed Poisson arrivals by simulation, against closed forms integrated over SciPy's laws."""

import jax
import numpy as np
import pytest
from oracles import mixed as oracle
from scipy import stats

import jaxruin as jr

METHOD = jr.MonteCarlo(paths=20_000, seed=1)


def model_of(shape, scale, premium):
    return jr.Model(claims=jr.Exponential(rate=1), claim_rate=jr.Gamma(shape=shape, scale=scale), premium=premium)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [None, 5.0])
def test_ruin_and_its_gradient(horizon):
    numbers, capitals = np.array([4, 0.25, 1.6]), np.array([0, 3, 20.0])

    def truth(numbers):
        return oracle.ruin(stats.gamma(numbers[0], scale=numbers[1]), numbers[2], capitals, horizon)

    def simulated(numbers):
        found = jr.ruin_probability(model_of(*numbers), capitals, horizon=horizon, method=METHOD)
        return (found.value, found.details["noise"]), found

    (slopes, terms), found = jax.jit(jax.jacfwd(simulated, has_aux=True))(numbers)
    assert np.all(np.abs(found.value - truth(numbers)) < 4 * found.error)
    assert np.all(found.error < 0.005)
    exact = np.transpose([(truth(numbers + move) - truth(numbers - move)) / 2e-5 for move in 1e-5 * np.eye(3)])
    errors = np.linalg.norm(terms, axis=0)
    assert np.all(np.abs(slopes - exact) < 4 * errors)
    assert np.all(errors[:2] < 0.1 * np.abs(exact[:2]))


def test_each_path_keeps_the_rate_that_it_drew():
    rates = jr.Empirical(values=[0, 20], weights=[1, 3])
    model = jr.Model(claims=jr.Empirical(values=[1]), claim_rate=rates, premium=1)
    paths = jr.simulate(model, 1000, horizon=5, paths=200)
    claims, is_busy = 1005 - paths.surplus[:, -1], paths.claim_rate == 20
    assert paths.regime is None
    assert 0.65 < is_busy.mean() < 0.85
    np.testing.assert_allclose(claims[~is_busy], 0, atol=1e-9)
    assert claims[is_busy].mean() == pytest.approx(100, abs=4)
