"""The required capital in discrete time."""

import jax
import numpy as np
import pytest
from scipy import optimize

import jaxruin as jr

CHANCES = np.array([0.3, 0.25, 0.2, 0.15, 0.06, 0.04])
LATTICE = jr.DiscreteModel(premium=0.2, claims=jr.Empirical(values=0.1 * np.arange(6), weights=CHANCES))


def ruin_by_steps(periods, barrier=299):
    ruin = np.zeros(barrier + 1)
    for _ in range(periods):
        ruin = np.convolve(np.r_[np.ones(3), ruin, ruin[-1], ruin[-1]], CHANCES, "valid")
    return ruin


def test_on_a_lattice_it_is_the_first_step_that_is_enough():
    ruin = ruin_by_steps(3000)
    targets = np.array([1, 0.9, 0.3, 0.005, 1e-9, ruin[4], ruin[4] * (1 - 1e-5)])
    found = jr.required_capital(LATTICE, targets)
    assert (found.status == jr.Status.OK).all()
    np.testing.assert_allclose(found.value, 0.1 * np.argmax(ruin <= targets[:, None], axis=1), atol=1e-14)
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        losing = jr.required_capital(jr.DiscreteModel(premium=0.1, claims=LATTICE.claims), targets)
    assert losing.status.tolist() == [jr.Status.OK] + [jr.Status.UNDEFINED] * 6


@pytest.mark.slow
def test_within_a_horizon_under_a_barrier():
    ruin = ruin_by_steps(12, barrier=8)
    with pytest.warns(jr.ResultWarning, match="does not exist at 1 of 3"):
        found = jr.required_capital(LATTICE, [0.2, 1.01 * ruin[8], 0.99 * ruin[8]], jr.Barrier(level=0.85), horizon=12)
    np.testing.assert_allclose(found.value, [0.1 * np.argmax(ruin <= 0.2), 0.8, np.nan], atol=1e-14)
    assert found.status.tolist() == [jr.Status.OK, jr.Status.OK, jr.Status.UNDEFINED]


def ultimate(premium, probability):
    """For unit exponential claims, ψ(u) = (1 − R)·e^(−R·u)."""
    decay = optimize.brentq(lambda r: np.log1p(-r) + r * premium, 1e-6, 1 - 1e-12, xtol=1e-15)
    return np.log((1 - decay) / probability) / decay


def two_periods(premium, probability):
    def ruin(u):
        return np.exp(-u - premium) + (u + premium) * np.exp(-u - 2 * premium)

    return optimize.brentq(lambda u: ruin(u) - probability, 0, 50, xtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "exact"), [(None, ultimate), (2, two_periods)])
def test_exponential_claims_with_gradients(horizon, exact):
    def capital(numbers):
        model = jr.DiscreteModel(premium=numbers[0], claims=jr.Exponential(rate=1))
        return (found := jr.required_capital(model, numbers[1], horizon=horizon)).value, found

    point, steps = np.array([1.3, 0.005]), np.diag([1e-5, 1e-7])
    slopes, found = jax.jit(jax.grad(capital, has_aux=True))(point)
    assert found.status == jr.Status.OK
    assert abs(found.value - exact(*point)) <= found.error + 1e-12
    differences = [(exact(*point + step) - exact(*point - step)) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(slopes, differences, rtol=1e-5)
