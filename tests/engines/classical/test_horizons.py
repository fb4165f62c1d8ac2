"""Ruin within a horizon: the double transform, Seal's formula on a lattice, and the search for a capital."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles.classical import Claims
from scipy import special
from trust import horizons
from trust.collocation import Insurer

import jaxruin as jr
from jaxruin.engines.classical.ruin_time.seal import seal_curve
from jaxruin.solvers.approximation.half_line import half_line
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.level_crossing import fall_to
from jaxruin.solvers.resolution import Resolution

WEIGHTS = np.array([0.7, 0.3])


def two_points(values, premium):
    return jr.Model(claims=jr.Empirical(values=values, weights=WEIGHTS), claim_rate=1.0, premium=premium)


def exact(values, premium, capital, time):
    claims = Claims(lambda x: (x[..., None] < values) @ WEIGHTS, values @ WEIGHTS, tuple(values))
    # ψ is continuous in time, but the exact sums take u + c·t to be no sum of claims.
    return horizons.SealsFormula().answer({"capital": capital, "time": time + 1e-13}, Insurer(claims, 1.0, premium), 0)


def assert_covered(result, expected):
    assert np.all(result.status == jr.Status.OK), result
    assert np.all(np.abs(result.value - expected) <= result.error + 1e-12), (result, expected)


@jax.jit
def by_seal(model, capital, time):
    return seal_curve(model, Resolution(6), time, capital.max() + model.premium_rate * time)(capital)


def test_seals_formula_covers_its_error_on_and_beside_kinks():
    values, premium, time = np.array([1.0, np.pi]), 2.0, 1.3
    kinks = np.array([1, np.pi, 1 + np.pi, 3 - premium * time, 2 * np.pi - premium * time])
    capital = np.add.outer(kinks, [1e-11, 2e-4, -1e-3, 0.05]).ravel()
    found = by_seal(two_points(values, premium), capital, time)
    assert np.all(np.abs(found.value - exact(values, premium, capital, time)) <= found.error)
    assert found.error.max() < 1e-3 and found.error[3::4].max() < 1e-8


def test_seals_formula_is_exact_on_the_lattice_of_the_claims():
    values, capital = np.array([2.0, 5.0]), np.arange(20.0)
    found = by_seal(two_points(values, 3.3), capital, 4.1)
    np.testing.assert_allclose(found.value, exact(values, 3.3, capital, 4.1), atol=1e-11)
    assert found.error.max() < 1e-10


def test_seals_formula_declines_too_many_claims_and_too_few_steps():
    model, capital = two_points(np.array([1.0, np.pi]), 2.0), np.append(np.zeros(19), 1e7)
    assert np.all(np.isinf(by_seal(model, capital, 5000.0).error))
    assert np.all(np.isinf(by_seal(model, capital, 0.01).error[:-1]))


def test_the_half_line_rule_resolves_waves_and_tells_when_a_function_is_too_sharp():
    rule, s = half_line(14.0, 0.08), np.array([1, 1 + 14j, 300 + 14j])
    found = np.exp(-np.outer(s, rule.nodes)) @ (rule.weights * special.erfc(np.sqrt(rule.nodes)))
    np.testing.assert_allclose(found, (1 - (1 + s) ** -0.5) / s, rtol=0, atol=1e-14)

    def tail(shape):
        return special.gammaincc(shape, shape * rule.nodes / 0.01)

    missed = abs(rule.weights * np.exp(-rule.nodes) @ tail(2000) - (1 - (1 + 0.01 / 2000) ** -2000))
    assert rule.unresolved(tail(2000)) > missed > 1e-7
    assert rule.unresolved(tail(5)) < 1e-16


def test_a_falling_curve_is_inverted_with_its_error_and_its_gradient():
    def inverse(rate, level):
        def curve(x):
            return Estimate(0.5 * jnp.maximum(jnp.exp(-rate * x), 0.01), jnp.full(x.shape, 1e-10))

        return fall_to(curve, level, jnp.asarray(1e6), jnp.asarray(1.0)).estimate(level)

    found = inverse(2.0, np.array([0.7, 0.05, 0.001]))
    np.testing.assert_allclose(found.value[:2], [0, np.log(10) / 2], rtol=1e-11)
    np.testing.assert_allclose(found.error, [0, 1e-9, np.inf], rtol=0.01)
    slope = jax.grad(lambda rate: inverse(rate, np.array([0.05])).value[0])(2.0)
    assert slope == pytest.approx(-np.log(10) / 4, rel=1e-10)


@pytest.mark.slow
def test_few_claims_of_two_sizes_end_ok():
    values, capital = np.array([1.0, np.pi]), np.array([0.0, 0.4, 2.5, 7.0, 1e5])
    model, expected = two_points(values, 2.0), exact(values, 2.0, capital, 3.0)
    assert_covered(jr.ruin_probability(model, capital, horizon=3.0), expected)
    assert_covered(jr.required_capital(model, expected[1:4], horizon=3.0), capital[1:4])


@pytest.mark.slow
def test_a_cap_that_every_claim_reaches_is_a_claim_of_one_size():
    claims, capital = jr.Capped(claims=jr.Uniform(low=2, high=3), cap=1.0), np.array([0.0, 1.0, 2.6])
    found = jr.ruin_probability(jr.Model(claims=claims, claim_rate=1, premium=1.2), capital, horizon=2.0, refinement=2)
    assert_covered(found, exact(np.array([1.0, 1.0]), 1.2, capital, 2.0))


@pytest.mark.slow
def test_gradients_through_seals_formula_match_the_exact_sums():
    start = np.array([1.0, np.pi, 2.0, 2.3, 3.1])

    def ruin(p):
        return jr.ruin_probability(two_points(p[:2], p[2]), p[3], horizon=p[4], refinement=1).value

    def truth(p):
        return exact(p[:2], p[2], p[3:4], p[4])[0]

    traced = jax.jit(jax.grad(ruin)).trace(start)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    differences = [(truth(start + step) - truth(start - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(traced.lower().compile()(start), differences, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [lambda p: jr.LogNormal(meanlog=0.0, sdlog=p), lambda p: jr.Empirical(values=np.geomspace(0.05, 4, 300) ** p)],
    ids=["lognormal", "empirical"],
)
def test_gradients_of_a_capital_match_differences(law):
    def capital(p):
        model = jr.Model(claims=law(p[0]), claim_rate=40 * p[1], loading=0.2 * p[2])
        return jr.required_capital(model, 0.01 * p[3], horizon=p[4]).value

    function = jax.jit(jax.value_and_grad(capital))
    differences = [(function(1 + step)[0] - function(1 - step)[0]) / 2e-3 for step in 1e-3 * np.eye(5)]
    np.testing.assert_allclose(function(np.ones(5))[1], differences, rtol=3e-5)


@pytest.mark.slow
def test_a_narrow_law_over_a_long_horizon_reaches_the_ultimate_probability():
    def both(shape):
        model = jr.Model(claims=jr.Weibull(shape=shape, scale=1), claim_rate=1, loading=0.5)
        return jr.ruin_probability(model, np.array([0.0, 8.0]), horizon=1e4), jr.ruin_probability(model, [0.0, 8.0])

    solve = jax.jit(both)
    for shape in (3.0, 6.0, 12.0, 40.0):
        within, ever = solve(shape)
        assert np.all(np.abs(within.value - ever.value) <= within.error + ever.error)
        assert shape > 6 or np.all(within.status == jr.Status.OK)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "policy"),
    [
        (lambda p: jr.Lomax(shape=3.0, scale=2 * p), None),
        (lambda p: jr.Gamma(shape=1.5, rate=1.5 * p), None),
        (lambda p: jr.Exponential(rate=p), jr.Barrier(level=4.0)),
    ],
    ids=["lomax", "gamma", "barrier"],
)
def test_second_derivatives_match_differences_of_gradients(law, policy):
    def ruin(p):
        return jr.ruin_probability(jr.Model(claims=law(p), claim_rate=1, premium=1.3 * p), 2.0, policy, 15.0).value

    slopes = jax.jit(lambda p: jax.jvp(jax.grad(ruin), (p,), (1.0,)))
    np.testing.assert_allclose(slopes(1.0)[1], (slopes(1.001)[0] - slopes(0.999)[0]) / 2e-3, atol=1e-4)
