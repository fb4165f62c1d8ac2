"""Bail-outs, against the textbook's formulas in multiprecision and against the reflected equation."""

import functools

import jax
import numpy as np
import pytest
from gradients import assert_gradient
from hypothesis import given
from hypothesis import strategies as st
from oracles.bail_outs import ErlangClaims, UnitClaims
from oracles.classical import Claims
from trust.bail_outs import Injections
from trust.collocation import Insurer

import jaxruin as jr
from jaxruin.engines.classical.scale import Exponent
from jaxruin.engines.classical.scale.observed import ObservedSolver

CAPITALS = np.array([0, 1e-7, 0.3, 2.5, 9, 40, 150])
ERLANG = jr.Erlang(shape=2, rate=1)
LAWS = {
    "erlang": (ERLANG, 2, None),
    "brownian": (ERLANG, 2, 0.7),
    "sampled": (jr.Weibull(shape=1, scale=1), 1, None),
}


@functools.partial(jax.jit, static_argnums=0)
def solved(law, loading, discount, level, cost):
    claims, _, volatility = LAWS[law]
    model, policy = (
        jr.Model(claims=claims, claim_rate=1, loading=loading, volatility=volatility),
        jr.BailOut(level=level),
    )
    found = {"alone": jr.capital_injections(model, CAPITALS, jr.BailOut(), discount)}
    if law != "sampled":
        found["paid"] = jr.dividends(model, CAPITALS, policy, discount)
        found["injected"] = jr.capital_injections(model, CAPITALS, policy, discount)
    if law == "erlang":
        found["best"] = jr.optimal_barrier(model, discount, injection_cost=cost)
    return found


def meets(result, expected, rtol=1e-8):
    assert np.all(result.status == jr.Status.OK), result
    np.testing.assert_allclose(result.value, expected, rtol=rtol)
    assert np.all(np.abs(result.value - expected) <= 2 * result.error + 1e-15 * np.abs(expected))


@pytest.mark.parametrize("law", ["erlang", "brownian", pytest.param("sampled", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("loading", "discount", "level"), [(0.3, 0.03, 4.0), (1.5, 0.5, 140.0), (0.2, 1e-9, 30.0), (-0.2, 0.01, 10.0)]
)
def test_large_capitals_and_tiny_discounts_keep_their_digits(law, loading, discount, level):
    _, shape, volatility = LAWS[law]
    found = solved(law, loading, discount, level, 1.5)
    exact = ErlangClaims(shape, 1, shape * (1 + loading), discount, volatility or 0)
    meets(found["alone"], exact.injections(CAPITALS), 1e-6 if law == "sampled" else 1e-9)
    if "paid" in found:
        meets(found["paid"], exact.dividends(CAPITALS, level))
        meets(found["injected"], exact.injections(CAPITALS, level))


@pytest.mark.parametrize(("loading", "discount", "cost"), [(0.3, 0.03, 1.5), (0.07, 0.01, 1e6), (-0.2, 0.01, 3.0)])
def test_the_best_level(loading, discount, cost):
    best = solved("erlang", loading, discount, 1.0, cost)["best"]
    assert best.status == jr.Status.OK
    assert best.value == pytest.approx(ErlangClaims(2, 1, 2 + 2 * loading, discount).best_level(cost, 300), rel=1e-9)


@pytest.mark.parametrize("cost", [0.0, 0.5, 1.0, 1.029])
def test_cheap_injections_make_zero_the_best_level(cost):
    best = solved("erlang", 0.3, 0.03, 1.0, cost)["best"]
    assert (best.value, best.status) == (0, jr.Status.OK)


def test_what_is_infinite_is_undefined():
    plain, losing = solved("erlang", 0.3, 0.0, 4.0, 1.5), solved("erlang", 0.0, 0.0, 4.0, 1.5)["alone"]
    meets(plain.pop("alone"), ErlangClaims(2, 1, 2.6, 1e-40).injections(CAPITALS))
    at_zero = solved("brownian", 0.3, 0.03, 0.0, 1.5)
    for result in (*plain.values(), losing, at_zero["paid"], at_zero["injected"]):
        assert np.all(result.status == jr.Status.UNDEFINED)


@given(st.floats(-0.3, 2), st.floats(1e-4, 1), st.floats(0, 30), st.floats(1.01, 50))
def test_the_books_balance_and_the_best_level_is_best(loading, discount, level, cost):
    found = solved("erlang", loading, discount, level, cost)
    best = solved("erlang", loading, discount, float(found["best"].value), cost)
    paid, injected = found["paid"].value, found["injected"].value
    slack = 1e-9 * (paid + cost * injected)
    # What is left of the capital and the profit is the present value of q times the surplus, which the level caps.
    held = CAPITALS + 2 * loading / discount - (paid - injected)
    assert np.all((held >= -slack) & (held <= level + slack))
    assert np.all(injected >= found["alone"].value - slack)
    assert np.all(best["paid"].value - cost * best["injected"].value >= paid - cost * injected - slack)


@pytest.mark.slow
def test_heavy_tails():
    @jax.jit
    def injected(shape, discount):
        model = jr.Model(claims=jr.Lomax(shape=shape, scale=1), claim_rate=1, premium=3)
        return jr.capital_injections(model, CAPITALS, jr.BailOut(), discount)

    # From no capital and without discount, λ·E X²/(2·net profit).
    assert injected(2.1, 0.0).value[0] == pytest.approx(1 / (1.1 * 0.1) / (3 - 1 / 1.1), rel=1e-10)
    assert np.all(injected(1.5, 0.01).status == jr.Status.OK)
    for shape, discount in ((2.0, 0.0), (1.0, 0.1), (0.5, 0.1)):
        assert np.all(injected(shape, discount).status == jr.Status.UNDEFINED)


@pytest.mark.slow
def test_a_kinked_law_meets_the_reflected_equation():
    model = jr.Model(claims=jr.Pareto(shape=1.5, minimum=1), claim_rate=1, premium=4)
    insurer = Insurer(Claims(lambda x: np.maximum(x, 1) ** -1.5, 3.0, (1.0,), is_heavy=True), 1.0, 4.0)
    case = {"model": model, "capital": CAPITALS[[0, 2, 3, 4]], "level": 6.5, "discount": 0.05}
    found = Injections().solve(case)
    assert np.all(found.status == jr.Status.OK)
    np.testing.assert_allclose(found.value, Injections().answer(case, insurer, 13), rtol=1e-8)


ONES = jr.Model(claims=jr.Empirical(values=[1.0]), claim_rate=1, premium=1.3)


@pytest.mark.slow
def test_the_best_level_can_be_an_observed_claim():
    exact = UnitClaims(1, 1.3, 0.03)
    for cost, on_claim in ((1.05, True), (2.0, False)):
        best = jr.optimal_barrier(ONES, 0.03, injection_cost=cost, tolerance=1e-6)
        assert (best.status, best.value == 1) == (jr.Status.OK, on_claim)
        assert best.value == pytest.approx(exact.best_level(cost, 6), abs=float(best.error) + 1e-11)


@pytest.mark.slow
def test_observed_claims_converge_at_the_third_order():
    capitals = np.linspace(0.5, 6, 23)

    def area(cells):
        exponent = Exponent(ONES, np.float64(0.03))
        return ObservedSolver(exponent, exponent.steps, np.array([6.0]), cells).ruin_area(capitals)

    exact, (coarse, fine) = UnitClaims(1, 1.3, 0.03).injections(capitals), jax.jit(lambda: (area(256), area(1024)))()
    misses = [np.abs(found.value - exact) for found in (coarse, fine)]
    assert misses[1].max() < misses[0].max() / 4**2.8
    assert np.all(misses[1] <= fine.error)


@pytest.mark.slow
def test_gradients():
    def net(x):
        model = jr.Model(claims=jr.Exponential(rate=x[0]), claim_rate=x[1], premium=1.3 * x[2])
        injected = jr.capital_injections(model, 2 * x[3], jr.BailOut(level=5 * x[4]), 0.03 * x[5])
        return injected.value + jr.optimal_barrier(model, 0.03 * x[5], injection_cost=1.5 * x[6]).value

    assert_gradient(net, 7)


def test_there_is_no_ruin_and_other_policies_inject_nothing():
    model, policy = jr.Model(claims=ERLANG, claim_rate=1, loading=-0.1), jr.BailOut(level=3)
    for result in (
        jr.ruin_probability(model, 0, policy),
        jr.ruin_probability(model, 0, jr.BailOut(), horizon=5),
        jr.required_capital(model, 1e-9, policy),
        jr.dividends(model, 3, jr.BailOut(), 0),
        jr.capital_injections(model, 1, jr.Barrier(level=3), 0.1),
    ):
        assert (result.value, result.error, result.status) == (0, 0, jr.Status.OK)
    with pytest.raises(jr.UnsupportedError, match="These work"):
        jr.dividends(model, 1, policy, 0.1, order=2)
