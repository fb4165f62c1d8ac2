"""Mixed Poisson arrivals by equation, against closed forms integrated over SciPy's laws."""

import pickle

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import mixed as oracle
from scipy import stats

import jaxruin as jr
from jaxruin.engines.choice import ENGINES
from jaxruin.optimisation.paths import free_numbers
from jaxruin.solvers.approximation.expectation import Measure, expectation
from jaxruin.solvers.estimate import Estimate

CLAIMS = jr.Exponential(rate=1)
CAPITALS = np.array([0, 2, 10, 30, 1e3, 1e6])


def model_of(shape, premium=1.6, mean=1.0, **more):
    return jr.Model(claims=CLAIMS, claim_rate=jr.Gamma(shape=shape, scale=mean / shape), premium=premium, **more)


def twin_of(shape, mean=1.0):
    return stats.gamma(shape, scale=mean / shape)


def assert_holds(result, truth, slack=1e-13):
    assert np.all(result.status == jr.Status.OK), result
    assert np.all(np.abs(np.subtract(result.value, truth)) <= result.error + slack * np.abs(truth)), (result, truth)


@pytest.mark.parametrize(("shape", "premium"), [(17.5, 1.6), (1e4, 1.02), (1e4, 1.6), (0.1, 1.6), (17.5, 0.5)])
def test_ultimate_ruin(shape, premium):
    found = jr.ruin_probability(model_of(shape, premium), CAPITALS, tolerance=1e-8)
    assert_holds(found, oracle.ruin(twin_of(shape), premium, CAPITALS))


@given(st.floats(0.2, 1e4), st.floats(0.7, 3))
def test_ruin_falls_with_the_capital_to_its_floor(shape, premium):
    ruin, floor = (
        jr.ruin_probability(model_of(shape, premium), CAPITALS, tolerance=1e-8).value,
        twin_of(shape).sf(premium),
    )
    assert np.all(np.diff(ruin) <= 1e-8)
    assert floor - 1e-8 <= ruin[-1] <= floor + 1e-4
    # From no capital it is E min(load, 1), which Jensen's inequality bounds.
    assert ruin[0] <= min(1 / premium, 1) + 1e-8


@pytest.mark.slow
def test_a_law_with_an_atom_and_a_heavy_tail():
    heavy, atoms = jr.Lomax(shape=1.5, scale=0.3), jr.Empirical(values=[0, 1.6, 1.5])
    law = jr.Mixture(components=[heavy, atoms], weights=[0.7, 0.3])
    parts = [oracle.ruin(twin, 1.6, CAPITALS) for twin in (stats.lomax(1.5, scale=0.3), ([0, 1.6, 1.5], [1 / 3] * 3))]
    found = jr.ruin_probability(jr.Model(claims=CLAIMS, claim_rate=law, premium=1.6), CAPITALS)
    assert_holds(found, 0.7 * parts[0] + 0.3 * parts[1])


@pytest.mark.slow
def test_the_capital_exists_only_above_the_floor():
    asked = np.array([1, 0.9, 0.3, 0.0146, 0.005])
    with pytest.warns(jr.ResultWarning, match="chance of a claim rate"):
        found = jr.required_capital(model_of(17.5), asked)
    assert_holds(found[:4], [oracle.capital(twin_of(17.5), 1.6, each) for each in asked[:4]])
    assert found.status[4] == jr.Status.UNDEFINED
    rare = np.geomspace(0.5, 1e-9, 5)
    assert_holds(jr.required_capital(model_of(1e4, 1.1), rare), [oracle.capital(twin_of(1e4), 1.1, p) for p in rare])


@pytest.mark.slow
def test_the_capital_within_a_horizon():
    found = jr.required_capital(model_of(2.0), 0.005, horizon=5)
    assert_holds(found, oracle.capital(twin_of(2.0), 1.6, 0.005, horizon=5, most=30))


@pytest.mark.slow
def test_dividends_of_a_few_rates_under_a_treaty_that_is_priced_on_their_mean():
    rates, chances, treaty = [0, 1, 3], [0.1, 0.6, 0.3], jr.QuotaShare(retention=0.5, loading=0.4)
    law = jr.Empirical(values=rates, weights=chances)
    model = jr.Model(claims=jr.Exponential(scale=2), claim_rate=law, loading=0.3, reinsurance=treaty)
    premium, capitals = 1.5 * (2 * 1.3 - 1.4), np.array([0, 2.0])
    truth = oracle.mean_over((rates, chances), lambda rate: oracle.dividends(rate, premium, capitals, 5, 0.1))
    assert_holds(jr.dividends(model, capitals, jr.Barrier(level=5), 0.1), truth, slack=1e-11)


@pytest.mark.slow
def test_the_gradient_of_the_capital():
    def capital(numbers):
        return jr.required_capital(model_of(*numbers[:3]), numbers[3]).value

    def truth(numbers):
        return oracle.capital(twin_of(numbers[0], numbers[2]), numbers[1], numbers[3])

    numbers = np.array([17.5, 1.6, 1.0, 0.02])
    slopes = [(truth(numbers + move) - truth(numbers - move)) / (2 * move.sum()) for move in 1e-5 * np.diag(numbers)]
    traced = jax.jit(jax.grad(capital)).trace(numbers)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    np.testing.assert_allclose(traced.lower().compile()(numbers), slopes, rtol=1e-5)


def test_the_order_of_the_quadrature():
    @jax.jit
    def mean(panels):
        edges, one = jax.numpy.minimum(np.arange(9) / panels, 1.0), np.ones(())
        measure = Measure(lambda x: 1 - x, np.zeros(1), 0 * one, edges, 0 * one, one, one)

        def wave(x):
            return Estimate.of(jax.numpy.cos(60 * x)[:, None]), np.ones((x.size, 1), bool)

        return expectation(wave, measure, (0.0, 0.0), lambda means: np.inf, 1, 8)[0]

    coarse, fine = mean(2.0), mean(4.0)
    misses = [abs(found.value[0] - np.sin(60) / 60) for found in (coarse, fine)]
    assert misses[0] > 2**12 * misses[1]
    assert misses[0] < coarse.error[0]
    assert misses[1] < fine.error[0]


def test_the_model():
    model = jr.Model(claims=jr.Exponential(scale=2), claim_rate=jr.Gamma(shape=4, rate=0.5), loading=0.25)
    assert (model.dynamics, float(model.arrival_rate), float(model.premium_rate)) == ("mixed", 8, 20)
    counts = model.losses(period=2).counts
    assert isinstance(counts, jr.NegativeBinomial)
    assert (float(counts.mean), float(counts.variance)) == pytest.approx((16, 16 + 4 * 16))
    assert float(model.losses().counts.rate_law.scale) == pytest.approx(2)
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)
    assert {"model.claim_rate.shape", "model.claim_rate.rate"} < free_numbers(model, "model").keys()
    assert not jax.tree.map(np.negative, model.claim_rate).is_valid()


def test_what_is_refused():
    with pytest.raises(ValueError, match="claim_rate must have a finite mean"):
        jr.Model(claims=CLAIMS, claim_rate=jr.Lomax(shape=1, scale=1), premium=1)
    with pytest.raises(ValueError, match=r"give its \.rate_law"):
        jr.Model(claims=CLAIMS, claim_rate=jr.NegativeBinomial(size=2, prob=0.5), premium=1)
    with pytest.raises(ValueError, match="LogNormal rate"):
        jr.Model(claims=CLAIMS, claim_rate=jr.LogNormal(meanlog=0, sdlog=1), premium=1).losses()
    for method in (None, jr.MonteCarlo()):
        with pytest.raises(jr.UnsupportedError, match="no economy"):
            jr.ruin_probability(model_of(2.0, economy=jr.Interest(force=0.05)), 1, method=method)


def test_no_kernel_takes_a_mixed_model_for_a_poisson_one():
    kernels = {case.kernel.__module__ for engine in ENGINES for case in engine.cases if case.dynamics == "mixed"}
    expected = ("mixed.kernels", "simulation.mixed_kernels", "formulas.no_ruin")
    assert kernels == {f"jaxruin.engines.{name}" for name in expected}
