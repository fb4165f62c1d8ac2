"""Band strategies and the best of all strategies, against dense collocation and the verification theorem."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.bands import BandOracle
from oracles.classical import Claims

import jaxruin as jr
from jaxruin.engines.classical.bands import MOST_LEVELS, kernels
from jaxruin.engines.interface import USED
from jaxruin.quantities.refinement import refine
from jaxruin.solvers.equations.cellwise import Convolution
from jaxruin.solvers.resolution import Resolution

ERLANG = jr.Model(claims=jr.Erlang(shape=2, rate=1), claim_rate=10, premium=21.4)
ERLANG_TWIN = Claims(lambda x: (1 + x) * np.exp(-x), 2.0)
ON_KINKS = ([1, 1.5, 3.5], [33, 50, 20], 0.25, 0.053)
"""Claims, weights, loading and discount. The best barriers are 0, a claim, and the sum of two."""
OFF_KINKS = ([1, 3.8, 8.7], [34, 68, 1], 0.17, 0.028)
"""The last of three barriers is a smooth minimum."""
CAPITALS = np.array([0, 0.4, 0.95, 1.5, 2.2, 3, 4.1, 9, 1e9])


def model_of(values, weights, loading):
    return jr.Model(claims=jr.Empirical(values=values, weights=weights), claim_rate=1, loading=loading)


def oracle_of(values, weights, loading, discount, levels, top=0.0):
    values, weights = np.array(values, float), np.array(weights) / np.sum(weights)
    twin = Claims(lambda x: (x[..., None] < values) @ weights, values @ weights, tuple(np.unique(values)))
    return BandOracle(twin, 1, (1 + loading) * twin.mean, discount, np.array(levels), top, degree=8, kinks=6)


@jax.jit
def paid(model, levels, discount):
    return jr.dividends(model, CAPITALS, jr.Bands(levels=levels), discount)


@jax.jit
def best(model, discount):
    return jr.optimal_dividends(model, CAPITALS, discount)


def padded(*levels):
    return np.pad(np.array(levels, float), (0, 5 - len(levels)), constant_values=np.inf)


def assert_holds(result, truth, doubt=1e-9):
    assert (result.status == jr.Status.OK).all(), result
    assert (np.abs(result.value - truth) <= 3 * result.error + doubt).all(), (result, truth)


@pytest.mark.parametrize("levels", [(0, 1, 3), (1, 1.5, 2.5, 3, 4.5), (0.3, 2.1, 2.11, 2.12, 9.7), (2,)])
@pytest.mark.parametrize(("loading", "discount"), [(0.25, 0.05), (0.5, 0.0), (-0.2, 0.1)])
def test_given_bands_with_levels_on_claims_and_narrow_bands(levels, loading, discount):
    found = paid(model_of(*ON_KINKS[:2], loading), padded(*levels), discount)
    assert_holds(found, oracle_of(*ON_KINKS[:2], loading, discount, levels).value(CAPITALS), 1e-9 + 1e-15 * CAPITALS)


def test_the_growth_across_a_wide_band_does_not_cancel():
    """Under a loss, a barrier that is far enough is never reached, and the scale function grows by e^(0.5·width)."""
    model = model_of(*ON_KINKS[:2], -0.3)
    truth = oracle_of(*ON_KINKS[:2], -0.3, 0.1, [1, 2, 36]).value(CAPITALS[:-1])
    for barrier in (36, 100):
        found = paid(model, padded(1, 2, barrier), 0.1)
        np.testing.assert_allclose(found.value[:-1], truth, rtol=1e-5)
        assert found.error[:-1].max() < 1e-4


@pytest.mark.parametrize(
    "case", [ON_KINKS, OFF_KINKS, ([1, 1, 1], [1, 1, 1], 2, 0.5), ([1, 4, 15], [80, 15, 5], 0.3, 0.03)]
)
def test_the_best_value_solves_the_hjb_equation(case):
    levels = {
        0.053: [0, 0.879898, 1.5, 2.750467, 5],
        0.028: [0, 0.7492, 1, 2.679375, 11.653722],
        0.5: [1],
        0.03: [5.9530115],
    }[case[3]]
    oracle = oracle_of(*case, oracle_of(*case, levels, 40).best_levels(), 40)
    assert oracle.gain() < 1e-8
    found = best(model_of(*case[:3]), case[3])
    assert_holds(found, oracle.value(CAPITALS), 1e-8 + 1e-15 * CAPITALS)
    assert found.details["residual"] / case[3] <= found.details["gain"] < 1e-7


@given(st.floats(-0.2, 2), st.floats(0.005, 0.5), st.lists(st.floats(0.05, 3), min_size=5, max_size=5))
def test_no_bands_beat_the_best_and_capital_is_worth_its_amount(loading, discount, gaps):
    model = model_of(*OFF_KINKS[:2], loading)
    most, some = best(model, discount), paid(model, np.cumsum(gaps), discount)
    assert (most.status == jr.Status.OK).all()
    assert (some.value <= most.value + most.error + some.error).all()
    assert (np.diff(most.value) >= np.diff(CAPITALS) - most.error[1:] - most.error[:-1]).all()


@pytest.mark.parametrize("unit", [1e-6, 0.37, 1e9])
def test_the_unit_of_money_does_not_matter(unit):
    values, weights, loading, discount = ON_KINKS
    plain, scaled = (best(model_of(np.multiply(values, each), weights, loading), discount) for each in (1, unit))
    assert scaled.status[0] == jr.Status.OK
    np.testing.assert_allclose(scaled.value[0] / unit, plain.value[0], rtol=1e-9)


def test_without_discount_a_best_strategy_needs_a_loss():
    assert (best(model_of(*ON_KINKS[:2], 0.1), 0.0).status == jr.Status.UNDEFINED).all()
    # All is paid at once, and then the premium until the first claim.
    losing = model_of(*ON_KINKS[:2], -0.5)
    assert_holds(best(losing, 0.0), CAPITALS + losing.premium_rate, 1e-15 * CAPITALS)


def test_a_search_that_runs_out_of_bands_owns_up_to_what_it_misses(monkeypatch):
    monkeypatch.setattr(kernels, "MOST_BANDS", 2)
    model, discount = model_of(*OFF_KINKS[:3]), OFF_KINKS[3]
    short = jax.jit(lambda model: kernels._best_value(model, Resolution(6), CAPITALS, discount).estimate)(model)
    missed = best(model, discount).value - short.value
    assert missed.max() > 1e-3 and (missed <= short.error).all()


@pytest.mark.slow
def test_the_bands_of_azcue_and_muler():
    found = jr.optimal_bands(ERLANG, 0.1)
    assert found.value.tolist() == pytest.approx([0, 1.80302, 10.21611], abs=5e-6)
    oracle = BandOracle(ERLANG_TWIN, 10, 21.4, 0.1, np.array(found.value), 40)
    assert oracle.gain() < 1e-7
    assert_holds(found, oracle.best_levels(), 1e-7)
    assert jr.optimal_bands(ERLANG, 0.01).value.shape == (1,)
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        assert np.isnan(jr.optimal_bands(ERLANG, 0.0).value).tolist() == [True]


def differences(function, step=5e-4):
    return np.array([(function(1 + move) - function(1 - move)) / (2 * step) for move in step * np.eye(4)])


def moved(factors, values, weights, loading, discount):
    """One claim, all claims, the loading and the discount."""
    values = jnp.asarray(values, float) * jnp.array([1, factors[0], 1]) * factors[1]
    return model_of(values, jnp.asarray(weights, float), loading * factors[2]), discount * factors[3]


@pytest.mark.slow
def test_the_best_value_s_gradient_with_barriers_on_kinks():
    gradient = jax.jit(jax.grad(lambda *given: jr.optimal_dividends((pair := moved(*given))[0], 9, pair[1]).value))
    for case in (ON_KINKS, OFF_KINKS):
        wanted = differences(lambda factors, case=case: best(*moved(factors, *case)).value[7])
        np.testing.assert_allclose(gradient(np.ones(4), *case), wanted, rtol=1e-3)


@pytest.mark.slow
def test_the_levels_move_with_their_kinks_and_their_conditions():
    @jax.jit
    def solve(factors, direction, case):
        return jax.jvp(lambda factors: jr.optimal_bands(*moved(factors, *case)).value, (factors,), (direction,))

    for case in (ON_KINKS, OFF_KINKS):
        levels, slopes = np.stack([solve(np.ones(4), direction, case) for direction in np.eye(4)], 1)
        assert levels.shape[1] == MOST_LEVELS and (levels[:, 5:] == np.inf).all() and not slopes[:, 5:].any()
        wanted = differences(lambda factors, case=case: solve(factors, factors, case)[0][:5])
        np.testing.assert_allclose(slopes[:, :5], wanted, rtol=2e-3, atol=1e-3)


def test_the_cells_have_order_four():
    """For the kernel e^(−x)/2, the solution with the forcing 1 is 2 − e^(−x/2)."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    place, errors = (nodes + 1) / 2, []
    respond = jax.jit(lambda moments: Convolution(moments).response(np.repeat([[1.0], [0.0]], 16, 1), 0)[2])
    for step in (0.5, 0.25):
        moments = np.exp(-step * (np.arange(16)[:, None] + place)) * weights * step / 4 @ np.vander(place, 4, True)
        errors.append(respond(moments)[round(4 / step) - 1] - (1 - np.exp(-2)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.1)


def test_refinement_never_mixes_two_lists_of_levels():
    def result(levels, errors):
        return jr.Result(np.array(levels), np.array(errors), np.ones(3, np.int8), {USED: np.isfinite(levels)})

    first, finer = result([5, np.inf, np.inf], [1.0, 0, 0]), result([0, 2, 5.1], [0, 0.1, 0.1])
    assert refine(first, 6, lambda level: finer)[1].value.tolist() == [0, 2, 5.1]


def test_ruin_is_certain_and_a_brownian_part_is_refused():
    policy = jr.Bands(levels=[0, 3, 8])
    assert jr.ruin_probability(ERLANG, 50, policy).value == 1
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        jr.required_capital(ERLANG, 0.5, policy)
    noisy = jr.Model(claims=ERLANG.claims, claim_rate=10, premium=21.4, volatility=1)
    for call in (lambda: jr.optimal_bands(noisy, 0.1), lambda: jr.dividends(noisy, 1, policy, 0.1)):
        with pytest.raises(jr.UnsupportedError, match="no volatility"):
            call()
