import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles.classical import Claims, Oracle, gauss
from scipy import optimize, stats

import jaxruin as jr

RATE, LOADING, CHARGE = 2.0, 0.3, 0.4
LOGNORMAL = jr.LogNormal(meanlog=0, sdlog=1)
CAPITAL = np.array([0, 0.7, 3.3, 10])
STEP = 1e-5


def insured(claims, treaty, retention, **terms):
    reinsurance = treaty(retention=retention, loading=CHARGE, **terms)
    return jr.Model(claims=claims, claim_rate=RATE, loading=LOADING, reinsurance=reinsurance)


def oracle(twin, gross_mean, discount=0.0):
    premium = RATE * ((1 + LOADING) * gross_mean - (1 + CHARGE) * (gross_mean - twin.mean))
    return Oracle(twin, RATE, premium, discount, 11, widest=1.0)


def capped_lognormal(cap, discount=0.0):
    tail = stats.lognorm(1).sf
    mean = np.exp(0.5) * stats.norm.cdf(np.log(cap) - 1) + cap * tail(cap)
    return oracle(Claims(lambda x: np.where(x < cap, tail(x), 0), mean, (cap,), (0,)), np.exp(0.5), discount)


def central_difference(function, x):
    return (function(x + STEP) - function(x - STEP)) / (2 * STEP)


def with_derivative(quantity, x):
    """The result at x, and its value's derivative."""
    _, slope, result = jax.jit(lambda x: jax.jvp(lambda x: ((r := quantity(x)).value, r), (x,), (1.0,), has_aux=True))(
        x
    )
    assert np.all(result.status == jr.Status.OK)
    return result.value, slope


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jr.QuotaShare(retention=0, loading=0.1), "retention must be a finite number > 0 and <= 1"),
        (lambda: jr.ExcessOfLoss(retention=1, loading=0.1, limit=0), "limit must be a finite number > 0"),
        (lambda: jr.Model(claims=LOGNORMAL, claim_rate=1, premium=1, reinsurance=0.5), "must be a Reinsurance"),
        (lambda: insured(jr.Exponential(rate=1), jr.QuotaShare, 0.05).retained(), "costs the whole premium"),
    ],
)
def test_a_bad_treaty_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@jax.jit
def shared_exponential(retention):
    def ruin(retention):
        result = jr.ruin_probability(insured(jr.Exponential(rate=1), jr.QuotaShare, retention), 3.0)
        return result.value, result

    return jax.grad(ruin, has_aux=True)(retention)


@given(st.floats(0.001, 1))
def test_a_quota_share_of_exponential_claims(retention):
    def exact(share):
        load = share / (1 + LOADING - (1 + CHARGE) * (1 - share))
        return load * np.exp(-(1 - load) * 3 / share)

    slope, result = shared_exponential(retention)
    # The premium is gone at a retention of 1/14, and the profit at 1/4.
    if retention < 1 / 14 - 1e-9:
        assert result.status == jr.Status.INVALID
        assert np.isnan(result.value)
    elif 1 / 14 + 1e-9 < retention < 0.25 - 1e-9:
        assert (result.value, result.status) == (1, jr.Status.OK)
    elif retention > 0.2501:
        assert result.value == pytest.approx(exact(retention), rel=1e-12)
        assert slope == pytest.approx(central_difference(exact, retention), rel=1e-6, abs=1e-8)


def test_ruin_under_excess_of_loss():
    result = jr.ruin_probability(insured(LOGNORMAL, jr.ExcessOfLoss, 2), CAPITAL)
    np.testing.assert_allclose(result.value, capped_lognormal(2.0).at(CAPITAL)[2], atol=1e-11)
    assert np.all(result.status == jr.Status.OK)


@pytest.mark.slow
def test_a_solver_is_chosen_by_the_retained_claims_without_a_backend():
    program = """
import jax, jaxruin as jr

def covered(name, claims, treaty, **arguments):
    try:
        jr.check_supported(name, jr.Model(claims=claims, claim_rate=1, premium=9, reinsurance=treaty), **arguments)
    except jr.UnsupportedError:
        return False
    return True

class Own(jr.ClaimLaw):
    def tail(self, x):
        return 1 / (1 + x**3)

share, cap = jr.QuotaShare(retention=0.5, loading=0), jr.ExcessOfLoss(retention=2, loading=0)
data = jr.Mixture(weights=[0.5, 0.5], components=[jr.Capped(claims=jr.Empirical(values=[1, 5]), cap=4), Own()])
print([covered("adjustment_coefficient", law, treaty) for law in (Own(), data) for treaty in (share, cap)])
points = {"capital": 1, "surplus": 1, "deficit": 1, "discount": 0}
print([covered("surplus_deficit_density", jr.Exponential(rate=1), treaty, **points) for treaty in (share, cap)])
print(jax._src.xla_bridge.backends_are_initialized())
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == ["[False, True, False, True]", "[True, False]", "False"]


def test_observed_claims_stay_discrete_and_phases_stay_phases():
    data = jr.Empirical(values=[1, 3, 9], weights=[2, 1, 1])
    kept = jr.Model(
        claims=data, claim_rate=2, premium=10, reinsurance=jr.ExcessOfLoss(retention=2, limit=4, loading=0.2)
    )
    kept = kept.retained()
    assert (list(kept.claims.values), list(kept.claims.weights)) == ([1, 2, 5], [2, 1, 1])
    assert kept.premium == pytest.approx(10 - 1.2 * 2 * (1 + 4) / 4)
    halved = jr.Scaled(claims=jr.HyperExponential(weights=[0.5, 0.5], rates=[1, 3]), factor=0.5)
    np.testing.assert_array_equal(jax.jit(jr.Scaled.phases)(halved)[1], np.diag([-2, -6]))


NO_MEAN = jr.Lomax(shape=0.8, scale=1)
BLEND = jr.Mixture(weights=[0.5, 0.5], components=[jr.Empirical(values=[1, 3]), jr.Exponential(rate=1)])
DERIVED = {
    "scaled": (jr.Scaled(claims=jr.Pareto(shape=4, minimum=1), factor=0.5), lambda x: np.maximum(2 * x, 1) ** -4.0),
    "capped": (jr.Capped(claims=NO_MEAN, cap=2), lambda x: (x < 2) * (1 + x) ** -0.8),
    "layered": (
        jr.Capped(claims=jr.Lomax(shape=4, scale=1), cap=0.5, layer=3),
        lambda x: (1 + x + 3 * (x >= 0.5)) ** -4.0,
    ),
    "mixed": (jr.Capped(claims=BLEND, cap=2), lambda x: (x < 2) * ((x < 1) + 1 + 2 * np.exp(-x)) / 4),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DERIVED)
def test_a_derived_law_agrees_with_its_tail(name):
    law, tail = DERIVED[name]
    points, rates = np.array([0, 0.25, 0.5, 1, 2, 3]), np.array([0, 0.7])

    @jax.jit
    def everything(law):
        squares = law.expect_above(points, lambda level, over: level * over**2).value
        integrals = law.stop_loss(points), law.discounted_tail(0.7)(points), squares
        return law.tail(points), integrals, law.tail_transform(rates).value, law.sample(jax.random.key(0), (4000,))

    def integral(weight, start):
        edges = np.unique([*points, *(np.geomspace(1e-3, 1e9, 100) + start)])
        x, weights = gauss(edges[edges >= start], 16)
        return np.sum(weights * weight(x - start) * tail(x))

    tails, integrals, transform, draws = everything(law)
    weights = (np.ones_like, lambda y: np.exp(-0.7 * y), lambda y: 2 * y)
    expected = np.array([[integral(weight, start) for start in points] for weight in weights])
    np.testing.assert_allclose(tails, tail(points), rtol=1e-13)
    np.testing.assert_allclose(integrals, expected * [points**0, points**0, points], rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(transform, expected[:2, 0], rtol=1e-11)
    # Kolmogorov's bound at the level 1e-4.
    assert np.abs(np.mean(np.asarray(draws)[:, None] > points, axis=0) - tail(points)).max() < 2.23 / 4000**0.5


@pytest.mark.slow
def test_the_gradient_in_a_retention_that_lies_on_the_grid():
    _, slope = with_derivative(lambda cap: jr.ruin_probability(insured(LOGNORMAL, jr.ExcessOfLoss, cap), CAPITAL), 2.0)
    expected = central_difference(lambda cap: capped_lognormal(cap).at(CAPITAL)[2], 2.0)
    np.testing.assert_allclose(slope, expected, rtol=1e-6)


@pytest.mark.slow
def test_dividends_and_capital_under_excess_of_loss():
    model = insured(LOGNORMAL, jr.ExcessOfLoss, 2)
    paid = jr.dividends(model, 1, jr.Barrier(level=5), 0.05)
    assert paid.value == pytest.approx(capped_lognormal(2.0, 0.05).dividends(1, 5)[0], rel=1e-9)
    assert jr.required_capital(model, 0.1).value == pytest.approx(capped_lognormal(2.0).required_capital(0.1), rel=1e-9)


@pytest.mark.slow
def test_a_quota_share_of_a_law_with_a_kink():
    def exact(share):
        twin = Claims(lambda x: np.maximum(x / share, 1) ** -3.0, 1.5 * share, (share,))
        return oracle(twin, 1.5).at(CAPITAL)[2]

    claims = jr.Pareto(shape=3, minimum=1)
    value, slope = with_derivative(
        lambda share: jr.ruin_probability(insured(claims, jr.QuotaShare, share), CAPITAL), 0.5
    )
    np.testing.assert_allclose(value, exact(0.5), atol=1e-10)
    np.testing.assert_allclose(slope, central_difference(exact, 0.5), rtol=1e-5)


@pytest.mark.slow
def test_the_best_excess_of_loss_for_a_heavy_tail():
    def lundberg(cap):
        """At the optimum R = log(1 + ξ)/M, whatever the law."""
        x, weights = gauss(cap * np.append(0, np.geomspace(1e-6, 1, 30)), 16)
        gain = (np.exp(np.log1p(CHARGE) * x / cap) - 1 - CHARGE) * stats.lognorm(1).sf(x)
        return np.sum(weights * gain) + (CHARGE - LOADING) * np.exp(0.5)

    best = optimize.brentq(lundberg, 0.1, 10, xtol=1e-14)
    model = insured(LOGNORMAL, jr.ExcessOfLoss, 1)
    found = jr.optimize(jr.adjustment_coefficient, model, over={"model.reinsurance.retention": (0, 20)})
    (retention,), (error,) = found.parameters.values(), found.errors.values()
    assert found.status == jr.Outcome.CONVERGED
    assert abs(retention - best) <= error < 1e-5
    assert found.result.value == pytest.approx(np.log1p(CHARGE) / best, rel=1e-11)


@pytest.mark.slow
def test_a_reinsured_gradient_lowers_for_cuda():
    def ruin(cap):
        return jr.ruin_probability(insured(LOGNORMAL, jr.ExcessOfLoss, cap, limit=5), 3.0).value

    exported = jax.export.export(jax.jit(jax.grad(ruin)), platforms=["cuda"])(jnp.asarray(2.0))
    assert "callback" not in exported.mlir_module()
