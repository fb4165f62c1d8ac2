"""Renewal arrivals, against the Wiener–Hopf factors in multiprecision. One compilation serves most of the tests."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

import jaxruin as jr
from jaxruin.solvers.linalg import doubling

CYCLIC = ([0.5, 0.3, 0.2], [[-3, 1, 0.5], [0.2, -2, 1], [0.1, 0.3, -1]])
ERLANG_3 = ([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [0, 0, -3]])
STIFF = ([0.9, 0.0999, 1e-4], np.diag([-1e3, -1, -1e-4]))
ERLANG_2 = ([1, 0], [[-1.25, 1.25], [0, -1.25]])
BURSTY = ([0.99, 0.01], [[-100, 0], [0, -0.01]])


def model_of(claims, waits, **income):
    claims, waits = (jr.PhaseType(initial=law[0], generator=law[1]) for law in (claims, waits))
    return jr.Model(claims=claims, waits=waits, **income)


def mean_of(law):
    return law[0] @ np.linalg.solve(-np.array(law[1]), np.ones(len(law[0])))


def ok(result):
    assert np.all(result.status == jr.Status.OK), result
    return np.asarray(result.value)


@mpmath.workdps(60)
def by_roots(claims, waits, loading):
    """R and ψ. The largest loss has the transform ∏ (1 − s/pole)/(1 − s/root) over the claims' poles and the roots."""

    def rational(initial, generator):
        """The mean, the transform and its denominator."""
        start, rates, size = mpmath.matrix([initial]), mpmath.matrix(np.asarray(generator).tolist()), len(initial)
        start, ones = start / sum(start), mpmath.ones(size, 1)
        return (
            -(start * rates**-1 * ones)[0],
            lambda s: -(start * (s * mpmath.eye(size) - rates) ** -1 * rates * ones)[0],
            lambda s: mpmath.det(s * mpmath.eye(size) - rates),
        )

    (mean, of_claims, poles), (wait, of_waits, wait_poles) = rational(*claims), rational(*waits)
    premium, degree = (1 + mpmath.mpf(loading)) * mean / wait, len(claims[0]) + len(waits[0])
    nodes = [mpmath.pi * (k + 1) for k in range(degree)]
    values = [(of_claims(s) * of_waits(-premium * s) - 1) * poles(s) * wait_poles(-premium * s) / s for s in nodes]
    powers = mpmath.matrix([[s**k for k in reversed(range(degree))] for s in nodes])
    roots = mpmath.polyroots(list(mpmath.lu_solve(powers, values)), 500, extraprec=400, asc=False)
    roots = [root for root in roots if root.real < 0]
    weights = [poles(r) / poles(0) / mpmath.fprod(1 - r / other for other in roots if other != r) for r in roots]

    @mpmath.workdps(60)
    def ruin(u):
        return float(mpmath.fsum(weight * mpmath.exp(r * u) for weight, r in zip(weights, roots, strict=True)).real)

    return float(min(-root.real for root in roots)), np.vectorize(ruin)


def test_actuar_s_value():
    """actuar 3.3-7, ruin()."""
    ruin = ok(jr.ruin_probability(model_of(CYCLIC, ERLANG_2, loading=1.6 / mean_of(CYCLIC) - 1), [5, 5]))
    assert ruin[0] == pytest.approx(0.248537517653083, rel=1e-9)


@pytest.mark.parametrize("loading", [1e-9, 1e-3, 0.3, 1e4])
def test_ruin_keeps_its_relative_accuracy_at_any_loading_and_far_out(loading):
    for claims, waits in [
        (CYCLIC, ERLANG_2),
        (ERLANG_3, ERLANG_2),
        *[(ERLANG_3, BURSTY), (STIFF, ERLANG_2)] * (loading > 1e-9),
    ]:
        decay, ruin = by_roots(claims, waits, loading)
        capitals = np.array([0, 0.01, 3, 1 / decay, 30 / decay, 500 / decay])
        result = jr.ruin_probability(model_of(claims, waits, loading=loading), capitals)
        np.testing.assert_allclose(ok(result), ruin(capitals), rtol=1e-10)
        assert np.all(np.abs(result.value - ruin(capitals)) <= result.error)


@settings(max_examples=20)
@given(st.floats(-0.5, 3), st.floats(-6, 9), st.floats(-4, 3))
def test_exponential_waits_give_the_classical_model_in_any_units(loading, money, time):
    money, rate, capitals = 10**money, 10**time, np.array([0, 1, 7])
    initial, generator = map(np.array, CYCLIC)
    # The second phase is slow and never visited.
    waits = ([1, 0], np.diag([-rate, -1e-3 * rate]))
    found = ok(jr.ruin_probability(model_of((initial, generator / money), waits, loading=loading), capitals * money))
    ladder = np.linalg.solve(-generator.T, initial) / mean_of(CYCLIC) / (1 + loading)
    expected = [ladder @ linalg.expm((generator - np.outer(generator.sum(1), ladder)) * u).sum(1) for u in capitals]
    np.testing.assert_allclose(found, expected if loading > 0 else 1, rtol=1e-11)


def test_a_claim_phase_that_is_never_visited_changes_nothing():
    capitals, claims = np.array([0, 5, 200]), ([0.5, 0.5, 0], np.diag([-2, -4, -1]))
    expected = by_roots(([0.5, 0.5], np.diag([-2, -4])), ERLANG_2, 3)[1](capitals)
    np.testing.assert_allclose(
        ok(jr.ruin_probability(model_of(claims, ERLANG_2, loading=3), capitals)), expected, 1e-10
    )


def test_doubling_converges_quadratically():
    """A fluid that turns down at rate 2 and up at rate 1 comes back up with probability 1/2."""
    layer, errors = jax.jit(doubling._thin_layer)(jnp.array([[-2.0, 2], [1, -1]])), []
    for _ in range(6):
        layer = jax.jit(doubling._doubled, static_argnums=1)(layer, 1)
        errors.append(0.5 - float(layer[1, 0]))
    assert np.log(errors[5] / errors[4]) / np.log(errors[4] / errors[3]) == pytest.approx(2, abs=0.01)


def test_regular_waits_have_a_coefficient_unless_they_cover_every_claim():
    def coefficient(premium):
        model = jr.Model(claims=jr.Empirical(values=[0, 3]), waits=jr.Empirical(values=[1]), premium=premium)
        return jr.adjustment_coefficient(model)

    for premium in (1.51, 2, 2.95):
        root = optimize.brentq(lambda r, c=premium: np.logaddexp(0, 3 * r) - np.log(2) - c * r, 1e-4, 99, xtol=1e-15)
        assert ok(coefficient(premium)) == pytest.approx(root, rel=1e-10)
    for premium in (1.4, 3):
        with pytest.warns(jr.ResultWarning, match="does not exist"):
            assert np.isnan(coefficient(premium).value)


@pytest.mark.parametrize(
    "fields",
    [{"waits": jr.Lomax(shape=3, scale=1)}, {"volatility": 1}, {"economy": jr.Interest(force=0.1)}],
    ids=lambda fields: next(iter(fields)),
)
def test_other_models_are_sent_to_simulation(fields):
    plain = {"claims": jr.Exponential(rate=1), "waits": jr.Erlang(shape=2, rate=2), "loading": 0.2}
    with pytest.raises(jr.UnsupportedError, match="method=MonteCarlo"):
        jr.ruin_probability(jr.Model(**plain | fields), 1)


@pytest.mark.slow
def test_the_required_capital_inverts_ruin():
    probabilities = np.array([1, 0.99, 0.1, 1e-30])
    capitals = ok(jr.required_capital(model_of(CYCLIC, ERLANG_2, loading=0.3), probabilities))
    assert np.all(capitals[:2] == 0)
    np.testing.assert_allclose(by_roots(CYCLIC, ERLANG_2, 0.3)[1](capitals[2:]), probabilities[2:], rtol=1e-10)


@pytest.mark.slow
def test_lundberg_s_bound_for_gamma_claims_after_uniform_waits():
    def excess(r):
        return (1 - r / 2) ** -1.5 * (np.exp(-0.5 * r) - np.exp(-1.5 * r)) / r - 1

    model = jr.Model(claims=jr.Gamma(shape=1.5, rate=2), waits=jr.Uniform(low=0.5, high=1.5), premium=1)
    assert ok(jr.lundberg_bound(model, 4)) == pytest.approx(np.exp(-4 * optimize.brentq(excess, 0.1, 1.9)), rel=1e-9)


@pytest.mark.slow
def test_gradient_matches_differences_and_lowers_for_cuda():
    def ruin(x):
        claims = jr.HyperExponential(weights=[0.4 * x[0], 1 - 0.4 * x[0]], rates=[x[1], 3])
        model = jr.Model(claims=claims, waits=jr.Erlang(shape=2, rate=2 * x[2]), premium=0.7 * x[3])
        return jr.ruin_probability(model, 9 * x[4]).value

    traced = jax.jit(jax.value_and_grad(ruin)).trace(np.ones(5))
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    function = traced.lower().compile()
    differences = [(function(1 + step)[0] - function(1 - step)[0]) / 2e-6 for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(function(np.ones(5))[1], differences, rtol=1e-7)
