"""Ruin in Paulsen's economy. The reference values are from Chebyshev collocation unless a test says otherwise."""

import jax
import numpy as np
import pytest
from oracles.interest import assert_close, segerdahl

import jaxruin
from jaxruin.engines.invested import Returns
from jaxruin.solvers.resolution import Resolution

CAPITALS = np.array([0.0, 1.0, 5.0, 20.0])
NOISY = {"interest_volatility": 0.2, "inflation": 0.01, "inflation_volatility": 0.05, "correlation": 0.2}


def model_of(interest, crashes=0.0, shocks=0.0, premium=1.2, claim_rate=1.0, volatility=0.0, **market):
    economy = jaxruin.Market(
        interest=interest,
        interest_jumps=jaxruin.Jumps(rate=crashes, factor=jaxruin.LogNormal(meanlog=-0.1, sdlog=0.15)),
        inflation_jumps=jaxruin.Jumps(rate=shocks, factor=jaxruin.LogNormal(meanlog=0.05, sdlog=0.05)),
        **market,
    )
    claims = jaxruin.Exponential(rate=1)
    return jaxruin.Model(claims=claims, claim_rate=claim_rate, premium=premium, volatility=volatility, economy=economy)


ruin = jax.jit(jaxruin.ruin_probability)


def test_brownian_returns_and_inflation():
    expected = [0.7324533652537251, 0.535825048277542, 0.1440534875956197, 0.003289450994710851]
    assert_close(ruin(model_of(0.1, **NOISY), CAPITALS), expected, slack=1e-7)


@pytest.mark.parametrize(
    ("volatility", "expected"),
    [
        (0.0, [0.7198446830199747, 0.5156665705916704, 0.12755345991821018, 0.0027468615757430016]),
        (0.6, [1.0000000000000364, 0.5639486153096177, 0.15067533654885062, 0.003597759085294269]),
    ],
)
def test_jumps_in_both(volatility, expected):
    assert_close(ruin(model_of(0.14, 0.2, 0.1, volatility=volatility, **NOISY), CAPITALS), expected, slack=1e-7)


@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        (0.05, [0.6089239873804969, 0.048620138048274426, 0.014440092532507892, 2.644305073562392e-06]),
        (0.3, [0.6375905778620958, 0.09681174678824067, 0.05030295627734495, 0.005014341471966266]),
        (0.4, [0.680755374593551, 0.1901127246468811, 0.13900164039731022, 0.06475618551210517]),
    ],
)
def test_delgados_section_4_5_in_multiprecision(risk, expected):
    model = model_of(0.1, premium=1, claim_rate=0, volatility=1.5, interest_volatility=risk, inflation_volatility=0.05)
    assert_close(ruin(model, np.array([0.5, 2.8, 3.8, 10])), expected)


@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_a_market_without_real_noise_is_interest(noise):
    model = model_of(0.07, inflation=0.02, interest_volatility=noise, inflation_volatility=noise, correlation=1)
    assert_close(ruin(model, CAPITALS), segerdahl(CAPITALS, 1.2, 0.05))


def test_an_absurd_capital_does_not_spoil_the_others():
    found = ruin(model_of(0.1, **NOISY), np.array([0.0, 1.0, 5.0, 1e200]))
    np.testing.assert_allclose(found.value, [0.7324533652537251, 0.535825048277542, 0.1440534875956197, 0], atol=1e-7)


def test_the_tail_is_a_power_law():
    found = ruin(model_of(0.1, interest_volatility=0.3), np.array([1.0, 1e5, 1e6, 1e7])).value
    np.testing.assert_allclose(np.log10(found[1:-1] / found[2:]), 2 * 0.1 / 0.3**2 - 1, rtol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        model_of(0.1, interest_volatility=0.5),
        model_of(0.02, interest_volatility=0.2),
        model_of(0.02, inflation=0.03),
        model_of(0.05, crashes=0.6),
        model_of(0.0, premium=1.0),
    ],
)
def test_certain_ruin(model):
    assert_close(ruin(model, CAPITALS), np.ones(4))


def test_quadrature_rules_give_the_moments_of_any_jump_factor():
    observed = np.random.default_rng(2).lognormal(0, 0.2, 300)
    parts = [jaxruin.Empirical(values=observed), jaxruin.Empirical(values=[0.5, 2]), jaxruin.Uniform(low=0.5, high=1.5)]
    jumps = jaxruin.Jumps(rate=3, factor=jaxruin.Mixture(weights=[0.5, 0.25, 0.25], components=parts))
    economy = jaxruin.Market(interest=0, common_jumps=jumps)
    model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, premium=1, economy=economy)
    rate = jax.jit(lambda model: Returns.of(model, Resolution(8, 2)).moment_rate(-1.0))(model)
    assert rate == pytest.approx(3 * (0.5 * np.mean(1 / observed) + 0.25 * 1.25 + 0.25 * np.log(3) - 1), abs=1e-8)


def test_gradients_agree_with_differences_and_multiprecision():
    def model_at(x):
        return model_of(x[0], x[1], volatility=x[2], interest_volatility=x[3])

    gradient = jax.jit(jax.grad(lambda x: jaxruin.ruin_probability(model_at(x), 5.0).value))
    point, steps = np.array([0.1, 0.2, 0.5, 0.3]), 1e-5 * np.eye(4)
    sides = [[ruin(model_at(moved), CAPITALS).value[2] for moved in point + side * steps] for side in (1, -1)]
    np.testing.assert_allclose(gradient(point), np.subtract(*sides) / 2e-5, rtol=1e-5)
    without_noise = gradient(np.array([0.05, 0.0, 0.0, 0.0]))
    np.testing.assert_allclose(without_noise[np.array([0, 2, 3])], [-1.8567789283478924, 0, 0], rtol=1e-8)


def test_rough_claims_jumps_and_a_horizon_lower_for_cuda():
    economy = model_of(0.1, 0.2, **NOISY).economy
    model = jaxruin.Model(claims=jaxruin.Empirical(values=[1, 2, 4]), claim_rate=1, loading=0.2, economy=economy)
    within = jax.jit(lambda model: jaxruin.ruin_probability(model, 3.0, horizon=5.0).value)
    assert "callback" not in jax.export.export(within, platforms=["cuda"])(model).mlir_module()


def test_policies_are_refused():
    with pytest.raises(jaxruin.UnsupportedError, match="interest"):
        jaxruin.dividends(model_of(0.1), 1.0, jaxruin.Barrier(level=2), 0.03)
