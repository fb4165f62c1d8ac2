"""The exact series for exponential claims under a linear barrier."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxruin
from jaxruin import Exponential, LinearBarrier, Model, Status


def both(point):
    premium, level, slope, capital, discount = point
    model = Model(claims=Exponential(rate=1.0), claim_rate=1.0, premium=premium)
    policy = LinearBarrier(level=level, slope=slope)
    results = jaxruin.ruin_probability(model, capital, policy), jaxruin.dividends(model, capital, policy, discount)
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *results)


_solve = jax.jit(both)


def solve(*point):
    return jax.device_get(_solve(np.array(point, float)))


def by_recursion(c, b, a, u, q, ruin):
    """Mármol's recursion, term by term in 300 digits."""
    with mpmath.workdps(300):
        c, b, a, u, q = map(mpmath.mpf, (c, b, a, u, 0 if ruin else q))
        t, slope, total = (1 / c - 1, (1 / c - 1) / c, 1 - mpmath.exp((1 / c - 1) * u) / c) if ruin else (0, 1, 0)
        while abs(slope) * mpmath.exp(t * b) > 1e-40:
            middle = a * t + c - a - 1 - q
            r = (mpmath.sqrt(middle**2 - 4 * (c - a) * (a * t - q)) - middle) / (2 * (c - a))
            rho = (a * (t - r) - q) / (c * r)
            shape = mpmath.exp(r * u) - (1 + rho) / (1 + r) * mpmath.exp(rho * u)
            total += slope / r * mpmath.exp((t - r) * b) * shape
            t, slope = t - r + rho, slope / r * rho * (1 + rho) / (1 + r)
        return float(1 - total if ruin else total)


def test_marmols_tables():
    # Tables 4.1 and 4.2 print the survival probabilities 0.4645 and 0.2509; section 4.5 prints the dividends.
    assert 1 - solve(1.5, 1, 1.1, 1, 0.03).value[0] == pytest.approx(0.4645, abs=5e-5)
    assert solve(1.5, 1, 0.5, 1, 0.03).value == pytest.approx([1 - 0.2509, 3.2674], abs=5e-5)


@pytest.mark.parametrize("slope", [1.499, 0.5, 0.05, 0.02, 0.012, 0.006, 0.002])
@pytest.mark.parametrize(("level", "capital", "discount"), [(0, 0, 0.03), (2, 1, 0.001), (9, 0, 0.3), (90, 85, 0.03)])
def test_small_slopes_do_not_cancel(slope, level, capital, discount):
    result = solve(1.5, level, slope, capital, discount)
    exact = np.array([by_recursion(1.5, level, slope, capital, discount, ruin) for ruin in (True, False)])
    assert np.all(abs(result.value - exact) <= result.error + 1e-15 * exact)
    assert np.all(result.error <= 3e-8 * exact)


@pytest.mark.parametrize(("premium", "discount"), [(1.5, 0.03), (1.5, 0.0), (0.8, 0.0)])
def test_slope_zero_is_the_constant_barrier(premium, discount):
    larger, smaller = sorted(np.roots([premium, premium - 1 - discount, -discount]), reverse=True)
    scale = (1 + larger) * np.exp(larger) - (1 + smaller) * np.exp(smaller)
    slope = larger * (1 + larger) * np.exp(3 * larger) - smaller * (1 + smaller) * np.exp(3 * smaller)
    assert solve(premium, 3, 0, 1, discount).value == pytest.approx([1, scale / slope], rel=1e-12)


def test_the_double_root_without_profit_slope_or_discount():
    # There the scale function is 1 + u.
    assert solve(1, 3, 0, 2, 0).value == pytest.approx([1, 3], rel=1e-12)


@pytest.mark.parametrize("slope", [1.5, 4.0])
def test_a_barrier_that_outruns_the_premium_takes_only_the_first_excess(slope):
    assert solve(1.5, 3, slope, 5, 0.03).value == pytest.approx([np.exp(-1) / 1.5, 2], rel=1e-13)


def test_undiscounted_dividends_exist_only_if_they_end():
    assert solve(1.5, 3, 0.4, 1, 0).status[1] == Status.UNDEFINED
    assert solve(1.5, 3, 0.7, 1, 0).value[1] == pytest.approx(by_recursion(1.5, 3, 0.7, 1, 0, False), rel=1e-12)
    assert solve(0.9, 3, 0.2, 1, 0).value == pytest.approx([1, by_recursion(0.9, 3, 0.2, 1, 0, False)], rel=1e-12)


@given(st.floats(0.5, 4), st.floats(0, 40), st.floats(-9, 0.7), st.floats(0, 50), st.floats(1e-4, 1))
def test_a_steeper_barrier_is_safer(premium, level, log_slope, capital, discount):
    low, high = (solve(premium, level, factor * 10**log_slope, capital, discount) for factor in (1, 1.5))
    assert np.all(low.status == Status.OK)
    assert high.value[0] <= low.value[0] + low.error[0] + high.error[0]
    assert -low.error[1] <= low.value[1] - max(capital - level, 0) <= premium / discount


def test_gradients():
    jacobian = jax.jit(jax.jacrev(lambda point: both(point).value))
    for point in np.array(
        [[1.5, 3, 0.4, 1, 0.03], [1.5, 2, 0.01, 4, 0.03], [1.5, 2, 2, 1, 0.03], [0.9, 2, 0.2, 1, 0.1]]
    ):
        differences = [(solve(*point + h).value - solve(*point - h).value) / 2e-5 for h in 1e-5 * np.eye(5)]
        np.testing.assert_allclose(jacobian(point).T, differences, rtol=1e-4, atol=1e-5)
    for point in np.array([[1.5, 0, 0, 0, 0.03], [1.5, 3000, 1.4999, 1, 0.03], [1, 2, 0, 1, 0], [1.5, 2, 1e-12, 1, 1]]):
        assert np.isfinite(jacobian(point)).all()
