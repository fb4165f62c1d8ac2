"""Regimes and phase-type waits against multiprecision. Models of one structure share their compilations."""

import jax
import numpy as np
import pytest
from gradients import assert_gradient
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.regimes import Lattice, Spectral, lomax_ruin

import jaxruin as jr

SWITCHES = np.array([[-0.25, 0.25], [0.75, -0.75]])
CAPITALS = np.array([0, 1e-14, 1e-3, 2, 10, 30, 300, 700])


def regimes(speed=1.0, premiums=(1.6, 1.9), rates=(0.8, 2), sizes=(1, 1.25), generator=SWITCHES, initial=(0.4, 0.6)):
    """By default the second state makes a loss."""
    rows = zip(sizes, rates, premiums, strict=True)
    states = [jr.Model(claims=jr.Exponential(scale=size), claim_rate=rate, premium=own) for size, rate, own in rows]
    return jr.RegimeModel(states=states, generator=speed * generator, initial=initial)


def assert_true(result, truth, rtol=1e-9):
    """`truth` has a row for each state, and then their mean."""
    assert np.all(result.status == jr.Status.OK), result
    np.testing.assert_allclose(result.value, truth[-1], rtol=rtol)
    assert np.all(np.abs(result.value - truth[-1]) <= result.error + 1e-15 * truth[-1])
    if "by_state" in result.details:
        missed = np.abs(result.details["by_state"] - truth[:-1])
        assert np.all(missed <= result.details["error_by_state"] + 1e-15 * truth[:-1])


HARD = {
    "plain": regimes(),
    "fast": regimes(1e9),
    "slow": regimes(1e-9),
    "slow and profitable": regimes(1e-9, premiums=(1.6, 3)),
    "nearly equal": regimes(premiums=(1.6, 1.6 + 1e-9), rates=(1, 1), sizes=(1, 1 + 1e-10)),
    "thin profit": regimes(premiums=(1.0001, 1.9003)),
    "absorbing": regimes(generator=np.array([[0, 0], [0.1, -0.1]])),
    "in millions": regimes(100, premiums=(1.6e8, 1.9e8), rates=(80, 200), sizes=(1e6, 1.25e6)),
}


@pytest.mark.parametrize("name", HARD)
def test_ruin_keeps_its_digits_down_to_tiny_values(name):
    model = HARD[name]
    capitals = CAPITALS * model.states[0].claims.scale
    assert_true(jr.ruin_probability(model, capitals), Spectral(model).ruin(capitals))


@pytest.mark.parametrize("speed", [1e-12, 1, 1e12])
def test_equal_states_are_the_classical_model(speed):
    found = jr.ruin_probability(regimes(speed, premiums=(1.25, 1.25), rates=(1, 1), sizes=(1, 1)), CAPITALS)
    assert_true(found, np.tile(0.8 * np.exp(-0.2 * CAPITALS), (3, 1)))


@pytest.mark.parametrize("premiums", [(1, 1.9), (0.5, 2)])
def test_ruin_is_certain_without_net_profit(premiums):
    found = jr.ruin_probability(regimes(premiums=premiums), CAPITALS)
    np.testing.assert_allclose(found.value, 1, rtol=1e-11)
    assert np.all(found.status == jr.Status.OK)


def test_ruin_is_certain_under_a_barrier():
    assert np.all(jr.ruin_probability(regimes(), CAPITALS, jr.Barrier(level=5)).details["by_state"] == 1)


@settings(max_examples=15)
@given(st.floats(-6, 6), st.floats(1.3, 4), st.floats(0, 1))
def test_ruin_falls_with_capital_and_premium_and_starts_at_the_loss_ratio(digits, premium, share):
    model = regimes(10**digits, premiums=(premium, 1.9), initial=(share, 1 - share))
    found, richer = (jr.ruin_probability(each, CAPITALS) for each in (model, regimes(10**digits, (premium, 2.2))))
    states = np.asarray(found.details["by_state"])
    assert np.all(np.diff(states) <= 1e-10) and np.all(richer.details["by_state"] <= states + 1e-10)
    np.testing.assert_allclose(found.value, [share, 1 - share] @ states, rtol=1e-12, atol=1e-300)
    assert np.array([0.75 * premium, 0.25 * 1.9]) @ states[:, 0] == pytest.approx(0.75 * 0.8 + 0.25 * 2.5, rel=1e-11)


@pytest.mark.parametrize(
    ("model", "level", "discount"),
    [
        *((model, 30 * model.states[0].claims.scale, 0.05) for model in HARD.values()),
        *((regimes(), level, 0.05) for level in (0, 1e-14, 1e5)),
        (regimes(), 300, 0),
        (regimes(1e9), 300, 0),
        (regimes(), 30, 1e-12),
        (regimes(premiums=(1, 1)), 50, 0),
        (regimes(premiums=(1 + 1e-15, 1.9)), 5, 0),
    ],
)
def test_dividends_do_not_cancel_away(model, level, discount):
    capitals = np.append(CAPITALS[:4], np.maximum(level + np.array([-25, -1, 0, 3]), 0))
    found = jr.dividends(model, capitals, jr.Barrier(level=level), discount)
    truth = Spectral(model, discount).under_barrier(capitals, level)
    seen = truth[-1] > 1e-290
    np.testing.assert_allclose(found.value[~seen], 0, atol=1e-290)
    assert_true(jax.tree.map(lambda leaf: leaf[..., seen], found), truth[:, seen])


@pytest.mark.slow
def test_the_required_capital_inverts_ruin():
    probabilities = np.array([1, 0.9, 0.765, 0.5, 0.005, 1e-30])
    found = jr.required_capital(regimes(), probabilities)
    assert np.all(found.status == jr.Status.OK) and np.all(found.value[:2] == 0)
    np.testing.assert_allclose(Spectral(regimes()).ruin(found.value[2:])[-1], probabilities[2:], rtol=1e-10)
    with pytest.warns(jr.ResultWarning, match="does not exceed the expected claims"):
        found = jr.required_capital(regimes(premiums=(1, 1)), probabilities)
    assert found.status.tolist() == [jr.Status.OK] + 5 * [jr.Status.UNDEFINED]


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "discount"), [(1.2, 0), (0.7, 0.05)])
def test_heavy_tails(shape, discount):
    states = [
        jr.Model(claims=jr.Lomax(shape=shape, scale=0.2), claim_rate=1, premium=2),
        jr.Model(claims=jr.Lomax(shape=3.5, scale=3), claim_rate=2, premium=1.9),
    ]
    model, capitals = jr.RegimeModel(states=states, generator=SWITCHES), np.array([0, 3, 1e4])
    assert_true(jr.ruin_time_transform(model, capitals, discount), lomax_ruin(model, discount, capitals), rtol=1e-8)


@pytest.mark.slow
def test_erlang_waits_have_complex_roots():
    fields = {"waits": jr.Erlang(shape=5, rate=5), "premium": 1.2}
    model, known = (jr.Model(claims=kind(shape=2, rate=2), **fields) for kind in (jr.Gamma, jr.Erlang))
    assert_true(jr.ruin_probability(model, CAPITALS[:6]), Spectral(known).ruin(CAPITALS[:6]))


@pytest.mark.slow
def test_at_a_kink_the_order_is_two():
    laws = jr.Empirical(values=[1, 2], weights=[3, 1]), jr.Empirical(values=[1, 3], weights=[1, 1])
    states = [jr.Model(claims=law, claim_rate=rate, premium=2.2) for law, rate in zip(laws, (0.8, 1.5), strict=True)]
    model, capitals = jr.RegimeModel(states=states, generator=SWITCHES), np.array([0, 1, 2.3, 3])
    truth = Lattice(model, 0.05, 1, 3).under_barrier(capitals, 3, is_ruin=True)

    def solve(level, discount, refinement):
        policy = jr.Barrier(level=level)
        return jr.ruin_time_transform(model, capitals, discount, policy, tolerance=1e-5, refinement=refinement)

    coarse, fine = solve(3, 0.05, 0), solve(3, 0.05, 1)
    assert_true(coarse, truth, rtol=1e-7)
    assert_true(fine, truth, rtol=1e-8)
    assert 3 < coarse.error[-1] / fine.error[-1] < 6
    assert np.all(solve(1e5, 0, 0).value == 1)


@pytest.mark.slow
def test_gradients_hold_the_rows_of_the_generator_at_zero():
    def dividends(x):
        generator = jax.numpy.asarray(SWITCHES).at[0, 1].mul(x[0])
        model = regimes(1, (1.6 * x[1], 1.9), (0.8, 2 * x[2]), (1, 1.25 * x[3]), generator, None)
        return jr.dividends(model, 3 * x[4], jr.Barrier(level=8 * x[5]), 0.05 * x[6], tolerance=1e-6).value

    assert_gradient(dividends, 7)


def test_engines_and_refusals():
    waiting = {"claims": jr.Lomax(shape=3, scale=1), "loading": 0.2}
    assert jr.which_engine("dividends", regimes(), policy=jr.Barrier(level=1)).name == "regimes"
    assert jr.which_engine("required_capital", jr.Model(waits=jr.Erlang(shape=2, rate=1), **waiting)).name == "renewal"
    with pytest.raises(jr.UnsupportedError, match="up to 32 phases"):
        jr.which_engine("ruin_probability", jr.Model(waits=jr.Erlang(shape=33, rate=1), **waiting))
    with pytest.raises(jr.UnsupportedError, match="in the regimes model"):
        jr.which_engine("ruin_probability", regimes(), horizon=1)
