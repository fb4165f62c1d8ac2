"""Count laws, moments, lattices and bad input."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxruin as jr
from jaxruin.engines.simulation.statistics import order_statistic
from jaxruin.solvers.approximation.lattice import common_step

CLAIMS = jr.Exponential(rate=0.5)
COUNTS = [
    (jr.Poisson(mean=1000), stats.poisson(1000)),
    (jr.Binomial(size=7, prob=0.9), stats.binom(7, 0.9)),
    (jr.NegativeBinomial(size=0.4, prob=0.1), stats.nbinom(0.4, 0.1)),
    (jr.Geometric(prob=0.3), stats.geom(0.3, loc=-1)),
]
step_of = jax.jit(common_step)


@pytest.mark.parametrize(("law", "twin"), COUNTS)
def test_counts_follow_the_conventions_of_r(law, twin):
    points = np.append(twin.ppf([0.01, 0.5, 0.99]), [0, 8])
    solve = jax.jit(lambda law: (law.log_mass(points), law.sample(jax.random.key(1), (20_000,))))
    log_mass, draws = map(np.asarray, solve(law))
    np.testing.assert_allclose([law.mean, law.variance], twin.stats(), rtol=1e-13)
    np.testing.assert_allclose(log_mass, twin.logpmf(points), rtol=1e-11)
    np.testing.assert_allclose((draws[:, None] <= points).mean(0), twin.cdf(points), atol=0.012)


def test_moments_of_a_negative_binomial_sum():
    # A geometric sum of exponential claims is zero, or else exponential.
    model = jr.Compound(counts=jr.Geometric(prob=0.2), claims=CLAIMS)
    first, second, third = 0.8 * np.array([10, 2 * 10**2, 6 * 10**3])
    variance = second - first**2
    skewness = (third - 3 * first * variance - first**3) / variance**1.5

    def solve(model):
        results = jr.aggregate_moment(model, 3), jr.aggregate_variance(model), jr.aggregate_skewness(model)
        return *(result.value for result in results), model.mean, model.decay_rate, model.laplace_transform(-0.05)

    np.testing.assert_allclose(jax.jit(solve)(model), [third, variance, skewness, first, 0.1, 1.8], rtol=1e-12)


def test_an_infinite_moment_is_undefined():
    def status(shape):
        model = jr.Compound(counts=jr.Poisson(mean=3), claims=jr.Lomax(shape=shape, scale=1))
        return jr.aggregate_variance(model).status

    expected = [jr.Status.OK, jr.Status.UNDEFINED, jr.Status.INVALID]
    assert jax.jit(jax.vmap(status))(np.array([2.5, 2, -1])).tolist() == expected


@given(
    st.lists(st.integers(0, 5000), min_size=5, max_size=5),
    st.sampled_from([1, 0.1, 0.01, 250, 1e6, 1 / 3, np.pi]),
    st.integers(1, 5000),
)
def test_a_lattice_is_found_in_any_unit(multiples, unit, one):
    values = np.array([*multiples, one, one + 1]) * unit
    assert step_of(values) == pytest.approx(unit, rel=1e-14)


def test_lattices_of_observed_claims():
    assert step_of(np.array([0, 15, 2505, 1e4, 777.75, 30, 45])) == pytest.approx(0.75 / 3)
    assert step_of(np.sqrt(np.arange(1.0, 8))) == 0
    law = jr.Empirical(values=[2, 6, 7], weights=[1, 1, 0])
    assert jax.jit(lambda law: law.lattice)(law) == 2
    assert jax.tree.structure(law) == jax.tree.structure(jr.Empirical(values=[1, np.e, np.pi], weights=[1, 1, 1]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jr.Binomial(size=2.5, prob=0.5), "size must be a whole number"),
        (lambda: jr.Geometric(prob=0), "prob must be a finite number > 0 and <= 1"),
        (lambda: jr.Compound(counts=CLAIMS, claims=CLAIMS), "counts must be a CountLaw"),
        (lambda: jr.Portfolio(probabilities=[0.1, 0.2, 0.3], claims=[CLAIMS] * 2), "2 claim laws for 3 policies"),
        (lambda: jr.Portfolio(probabilities=[0.1, 1.2], claims=CLAIMS), "got 1.2 at position 1"),
        (lambda: jr.DiscreteModel(premium=1, claims=3), "claims must be a claim law, .* a Compound"),
        (lambda: jr.aggregate_cdf(jr.DiscreteModel(premium=1, claims=CLAIMS), 1), "compound or portfolio"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_simulated_quantile_allows_for_a_gap_just_outside_its_range():
    # 20 draws lie above the gap. Three deviations fewer would put the quantile below it.
    draws = np.where(np.arange(2000) < 2000 - 20, 7.7, 9.1)
    found = order_statistic(jax.numpy.asarray(draws), np.float64(0.995))
    assert found.value == 9.1
    assert 5 * found.error > 9.1 - 7.7
