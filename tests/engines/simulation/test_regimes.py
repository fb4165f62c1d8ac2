"""Simulated regimes, against the ODEs of exponential claims. `trust.simulated_regimes` has many more."""

import jax
import numpy as np
import pytest
from oracles.exponential_regimes import Regimes
from trust.simulated_gradients import simulated, solved
from trust.simulated_regimes import CASES

import jaxruin as jr
from jaxruin.engines.simulation.long_run import lowest_tail_index_of, ruin_is_certain

PATHS = jr.MonteCarlo(paths=1000, seed=1)
CAPITAL = np.array([0.0, 2.0, 30.0])


def regimes(out=0.25, back=0.75, premium=1.9, initial=(0.0, 1.0)):
    """The second makes a loss, unless its premium is above 2.5."""
    return Regimes([1.6, premium], [0.8, 2.0], [1.0, 1.25], np.array([[0, out], [back, 0]]), np.array(initial))


def agrees(result, expected, within):
    assert np.all(result.status == jr.Status.OK)
    assert np.all(np.abs(result.value - expected) <= 4 * result.error), (result, expected)
    assert np.all(result.error <= within * np.asarray(expected)), result


@jax.jit
def ruin(model):
    return jr.ruin_probability(model, CAPITAL, method=jr.MonteCarlo(paths=200, seed=1))


@pytest.mark.parametrize(
    ("twin", "within"),
    [
        pytest.param(regimes(), 0.05, id="ordinary"),
        pytest.param(regimes(1e8, 3e8), 0.08, id="too fast to follow"),
        pytest.param(regimes(1e-9, 3e-9, premium=3.5), 0.2, id="slow"),
        pytest.param(regimes(0, 0.2), 0.3, id="a loss that ends for good"),
    ],
)
def test_ultimate_ruin_keeps_its_relative_error(twin, within):
    agrees(ruin(twin.model()), twin.ruin(CAPITAL), within)


def test_a_loss_that_comes_too_late_for_the_paths_is_in_the_error():
    twin = regimes(1e-9, 3e-9, initial=(1.0, 0.0))
    found = ruin(twin.model())[2]
    assert twin.ruin(30.0) > 0.2
    assert abs(found.value - twin.ruin(30.0)) < 2 * found.error


def test_laws_of_different_kinds_with_a_heavy_tail():
    calm = jr.Model(claims=jr.Gamma(shape=0.5, rate=0.5), claim_rate=0.8, premium=1.6)
    storm = jr.Model(claims=jr.Lomax(shape=3.5, scale=3), claim_rate=2, premium=1.9)
    model = jr.RegimeModel(states=[calm, storm], generator=[[-0.25, 0.25], [0.75, -0.75]])
    # By inverting the transform in multiprecision.
    agrees(jr.ruin_probability(model, 2.0, method=PATHS), 0.4999723368889931, 0.05)


@pytest.mark.slow
def test_rare_ruin_within_a_horizon():
    twin = regimes()
    agrees(jr.ruin_probability(twin.model(), CAPITAL, horizon=5, method=PATHS), twin.ruin(CAPITAL, 5), 0.1)


@pytest.mark.slow
def test_the_gradient_takes_in_a_switch_that_never_comes():
    case = CASES["regimes, barrier"]
    (value, slopes, errors), exact = simulated(case, 2000)(1.0), solved(case)
    assert float(value) == pytest.approx(case.truth(**case.numbers), rel=0.03)
    assert np.all(np.abs(slopes - exact) < 4 * errors), (slopes, errors, exact)
    assert np.all(errors < 0.5 * np.abs(exact))


def test_a_regime_that_is_left_for_good_does_not_decide_the_long_run():
    states = [jr.Model(claims=jr.Lomax(shape=shape, scale=1), claim_rate=1, premium=2) for shape in (0.9, 5)]

    @jax.jit
    def found(back, initial):
        model = jr.RegimeModel(states=states, generator=[[-1, 1], [back, -back]], initial=initial)
        return ruin_is_certain(model, jr.LinearBarrier(level=1, slope=0.1)), lowest_tail_index_of(model)

    starts = np.eye(2)
    assert [found(0.0, starts[0]), found(0.0, starts[1]), found(0.1, starts[1])] == [(0, 0.9), (0, 5), (1, 0.9)]


def test_what_needs_one_premium_is_refused():
    with pytest.raises(jr.UnsupportedError, match="premium_with_capital_cost in the regimes model"):
        jr.premium_with_capital_cost(regimes().model(), 0.1, 0.06, method=PATHS)
