"""Moving barriers for any claim law, against the series, the scale function and a plain simulation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxruin
from jaxruin import Empirical, Exponential, LinearBarrier, Lomax, Model, ParabolicBarrier, Status, Weibull
from jaxruin.engines.moving_barrier.equation import Equation
from jaxruin.engines.moving_barrier.schedule import schedule

SHARES = np.array([0, 0.4, 1, 1.5])


def business(claims, premium=1.5, claim_rate=1.0):
    return Model(claims=claims, claim_rate=claim_rate, premium=premium)


def lomax(shape, premium=1.5):
    return business(Lomax(shape=shape, scale=shape - 1), premium)


_ruin, _dividends = jax.jit(jaxruin.ruin_probability), jax.jit(jaxruin.dividends)


def ruin(model, policy):
    return jax.device_get(_ruin(model, policy.level * SHARES, policy))


def paid(model, policy, discount):
    return jax.device_get(_dividends(model, policy.level * SHARES, policy, float(discount)))


def simulated(draw, policy, capital, discount, horizon, until_ruin=True, paths=40_000):
    """Ruin and dividends with premium 1.5, each with its standard error. Payments are timed at mid-way."""
    random = np.random.default_rng(1)
    time, surplus, total, alive = np.zeros(paths), np.full(paths, capital), np.zeros(paths), np.ones(paths, bool)
    while time.min() < horizon:
        waits = random.exponential(size=paths)
        for _ in range(4):
            time += waits / 4
            surplus += 1.5 * waits / 4
            excess = np.maximum(surplus - np.sqrt(policy.level**2 + time / policy.alpha), 0)
            surplus -= excess
            total += alive * excess * np.exp(-discount * (time - waits / 8))
        surplus -= draw(random, paths)
        alive &= (surplus >= 0) | (not until_ruin)
    return [(sample.mean(), sample.std() / paths**0.5) for sample in (~alive, total)]


@pytest.mark.parametrize(
    ("premium", "level", "slope", "discount", "money"),
    [
        (1.5, 3, 0.4, 0.03, 1),
        (1.5, 3, 0.4, 0.03, 1e6),
        (1.5, 0, 0.5, 0.03, 1),
        (1.5, 3, 0, 0.03, 1),
        (1.5, 20, 0.001, 0.001, 1),
        (1.5, 3, 1.49, 0.03, 1),
        (1.5, 3, 2, 0.03, 1),
        (1.5, 3, 0, 0, 1),
        (1.5, 3, 0.7, 0, 1),
        (0.8, 3, 0.2, 0, 1),
        (1.5, 1e4, 0.6, 0.03, 1),
        (1.02, 300, 0.005, 1e-4, 1),
    ],
)
def test_dividends_match_the_series(premium, level, slope, discount, money):
    policy = LinearBarrier(level=level * money, slope=slope * money)
    result = paid(business(Weibull(shape=1, scale=money), premium * money), policy, discount)
    exact = paid(business(Exponential(scale=money), premium * money), policy, discount).value
    assert np.all(abs(result.value - exact) <= result.error + 1e-12 * exact)
    assert np.all(result.error <= (1e-3 if level > 20 else 1e-4) * np.maximum(exact, money))


def test_endless_dividends_are_undefined():
    result = paid(business(Weibull(shape=1, scale=1)), LinearBarrier(level=3, slope=0.4), 0.0)
    assert np.all(result.status == Status.UNDEFINED)


def test_a_parabola_matches_a_simulation():
    # It starts steeper than the premium, and passes the claims' scale while the surplus is still near it.
    policy = ParabolicBarrier(level=1, alpha=0.15)
    (share, spread), _ = simulated(lambda random, n: 19 * random.pareto(20, n), policy, 1.0, 0.0, 120, paths=20_000)
    result = ruin(lomax(20), policy)
    assert np.all(result.status == Status.OK)
    assert result.value[2] == pytest.approx(share, abs=4 * spread)
    assert result.value[3] == result.value[2]


@pytest.mark.slow
def test_a_flat_parabola_from_zero_needs_no_refinement():
    # The value is that of Chebyshev collocation, in trust/moving.py.
    result = paid(lomax(4), ParabolicBarrier(level=0, alpha=6), 0.05)
    assert np.all((result.status == Status.OK) & (abs(result.value - 1.8042791) <= result.error))


def test_a_parabola_out_of_reach_changes_nothing():
    free = jaxruin.ruin_probability(lomax(4), np.minimum(SHARES, 1) * 3).value
    np.testing.assert_allclose(ruin(lomax(4), ParabolicBarrier(level=3, alpha=1e-7)).value, free, atol=1e-6)


def test_a_high_slow_parabola_is_ruined_by_one_large_claim():
    # There −log(survival) tends to 2αλ·∫ y·P(X > y) dy, much of which lies beyond any grid.
    shape, level, alpha = 2.1, 1e6, 0.1
    result = ruin(lomax(shape), ParabolicBarrier(level=level, alpha=alpha))
    hazard = 2 * alpha * (shape - 1) ** shape * level ** (2 - shape) / (shape - 2)
    assert result.value[2] == pytest.approx(-np.expm1(-hazard), abs=2e-5)


@pytest.mark.parametrize(("shape", "premium"), [(1.6, 1.5), (2, 1.5), (4, 1.0), (4, 0.7)])
def test_infinite_variance_or_no_profit_makes_ruin_certain(shape, premium):
    result = ruin(lomax(shape, premium), ParabolicBarrier(level=2, alpha=0.5))
    assert np.all((result.value == 1) & (result.status == Status.OK))


def test_errors_cannot_pass_for_certain_ruin():
    result = ruin(lomax(1e4), ParabolicBarrier(level=150, alpha=1e15))
    assert result.value[2] <= 1e-3 + result.error[2]


@settings(max_examples=8)
@given(st.floats(2.1, 8), st.floats(1.1, 3), st.floats(0, 30), st.floats(-3, 1))
def test_more_capital_and_a_steeper_parabola_are_safer(shape, premium, level, log_alpha):
    model = lomax(shape, premium)
    low, high = (ruin(model, ParabolicBarrier(level=level, alpha=10**log_alpha / factor)) for factor in (1, 2))
    assert np.all(low.error < 1e-3)
    assert np.all(high.value <= low.value + low.error + high.error)
    assert np.all(np.diff(low.value) <= 2 * low.error.max())


def test_dividends_past_ruin_under_a_line():
    # Mármol, 4.5.2.
    policy = LinearBarrier(level=1, slope=1.1)
    result = jaxruin.dividends(business(Exponential(rate=1)), [0, 1, 3], policy, 0.03, until_ruin=False)
    np.testing.assert_allclose(result.value, [0.12191098624121068, 0.6168040971015286, 2.6168040971015286], rtol=1e-12)


@pytest.mark.parametrize("policy", [LinearBarrier(level=1, slope=1), ParabolicBarrier(level=1, alpha=1)])
def test_what_is_not_solved_raises(policy):
    model = Model(claims=Exponential(rate=1), claim_rate=1, premium=1.5, volatility=0.3)
    with pytest.raises(jaxruin.UnsupportedError, match="no volatility"):
        jaxruin.ruin_probability(model, 1, policy)
    with pytest.raises(jaxruin.UnsupportedError):
        jaxruin.dividends(lomax(3), 1, policy, 0.03, order=2)


def test_lowers_for_cuda():
    def both(alpha):
        series = jaxruin.dividends(business(Exponential(rate=1)), 1.0, LinearBarrier(level=2, slope=alpha), 0.03)
        policy = ParabolicBarrier(level=2, alpha=alpha)
        return series.value + jaxruin.ruin_probability(business(Empirical(values=[0.5, 1.5])), 1.0, policy).value

    assert "callback" not in jax.export.export(jax.jit(both), platforms=["cuda"])(0.5).mlir_module()


@pytest.mark.slow
def test_orders_of_convergence():
    model, policy = business(Exponential(rate=1)), LinearBarrier(level=3, slope=0.4)
    equation = Equation(model.claims, 1.0, 1.5, 0.0, 1.0, 0.0, (0.5, 1.0))

    def error(elements, count, steps):
        solve = jax.jit(
            lambda: equation.solve(schedule(model, policy, 400.0, steps), 0.0, elements, count)(-1, jnp.zeros(1))
        )
        return abs(solve()[0] - 0.7148971867170223)  # the series in multiprecision

    assert np.log2(error(16, 7, 8) / error(16, 7, 16)) > 4
    assert np.log2(error(6, 3, 24) / error(12, 3, 24)) > 3


@pytest.mark.slow
def test_atoms_match_the_scale_function_and_a_simulation():
    values = np.array([0.0, 0.5, 1.0, 2.5])
    model, policy = business(Empirical(values=values)), ParabolicBarrier(level=2, alpha=0.5)
    _, (mean, spread) = simulated(lambda random, n: random.choice(values, n), policy, 0.8, 0.1, 80)
    assert paid(model, policy, 0.1).value[1] == pytest.approx(mean, abs=4 * spread)
    still = paid(model, ParabolicBarrier(level=2.2, alpha=1e12), 0.1)
    constant = jaxruin.dividends(model, 2.2 * SHARES, jaxruin.Barrier(level=2.2), 0.1, tolerance=1e-6)
    assert np.all(abs(still.value - constant.value) <= still.error + constant.error)
    assert np.all(still.error < 1e-3)


@pytest.mark.slow
def test_dividends_past_ruin_under_a_parabola():
    model, policy = business(Exponential(rate=1)), ParabolicBarrier(level=0, alpha=0.2)
    solve = jax.jit(lambda policy: jaxruin.dividends(model, 0.0, policy, 0.1, until_ruin=False))
    _, (mean, spread) = simulated(lambda random, n: random.exponential(size=n), policy, 0.0, 0.1, 80, until_ruin=False)
    assert solve(policy).value == pytest.approx(mean, abs=4 * spread)
    growth = max(np.roots([1.5, 0.4, -0.1]))
    still = solve(ParabolicBarrier(level=3, alpha=1e12))
    assert abs(still.value - np.exp(-3 * growth) / growth) <= still.error < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("is_ruin", [True, False])
def test_gradients(is_ruin):
    def value(point):
        shape, premium, level, alpha, capital = point
        policy = ParabolicBarrier(level=level, alpha=alpha)
        if is_ruin:
            return jaxruin.ruin_probability(lomax(shape, premium), capital, policy).value
        # The cap is an atom, which the barrier passes.
        model = business(jaxruin.Capped(claims=Exponential(rate=1), cap=shape), premium)
        return jaxruin.dividends(model, capital, policy, 0.1).value

    solve = jax.jit(jax.value_and_grad(value))
    # The parabola starts steeper than the premium, and below the capital.
    point = np.array([3, 1.5, 0.5, 0.2, 2])
    differences = [(solve(point + h)[0] - solve(point - h)[0]) / 0.01 for h in 0.005 * np.eye(5)]
    np.testing.assert_allclose(solve(point)[1], differences, rtol=3e-3, atol=1e-4 if is_ruin else 2e-3)
    for point in np.array([[3, 1.5, 0, 0.2, 0], [1.6, 1.5, 2, 0.2, 1], [3, 0.8, 2, 0.2, 1]]):
        assert np.isfinite(solve(point)[1]).all()
