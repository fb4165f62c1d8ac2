"""The textbooks' approximations, against their usual formulas in SciPy."""

import jax
import numpy as np
import pytest
from gradients import assert_gradient
from hypothesis import given
from hypothesis import strategies as st
from oracles.interest import assert_close
from scipy import integrate, stats

import jaxruin as jr

CAPITALS = np.array([0, 1, 7, 60.0])
APPROXIMATIONS = ("normal", "normal_power", "shifted_gamma")


def lomax(shape, premium=1.3):
    return jr.Model(claims=jr.Lomax(shape=shape, scale=shape - 1), claim_rate=1, premium=premium)


def test_the_approximations_of_ruin_are_the_textbooks():
    model, (m1, m2, m3) = lomax(4.5), (stats.lomax(4.5, scale=3.5).moment(k) for k in (1, 2, 3))
    beta, rate = 3 * m2 / m3, 4.5 * m2**3 / m3**2
    premium = 0.3 + rate / beta
    expected = rate / (beta * premium) * np.exp((rate / premium - beta) * CAPITALS)
    assert_close(jr.de_vylder_approximation(model, CAPITALS), expected)
    mean, square = 1.3 * m2 / (0.6 * m1), 1.3 * (m3 / 0.9 + m2**2 / 0.18)
    largest_loss = stats.gamma(mean**2 / (square - mean**2), scale=square / mean - mean)
    assert_close(jr.beekman_bowers_approximation(model, CAPITALS), largest_loss.sf(CAPITALS) / 1.3)
    assert_close(jr.diffusion_approximation(model, CAPITALS), np.exp(-0.6 * CAPITALS / m2))
    assert_close(jr.subexponential_approximation(model, CAPITALS), (1 + CAPITALS / 3.5) ** -3.5 / 0.3)


@given(st.floats(1e-3, 10), st.floats(1e-3, 1e4))
def test_de_vylder_and_beekman_bowers_are_exact_for_exponential_claims(loading, mean):
    model = jr.Model(claims=jr.Exponential(scale=mean), claim_rate=3, loading=loading)
    for approximation in (jr.de_vylder_approximation, jr.beekman_bowers_approximation):
        assert_close(approximation(model, mean * CAPITALS), np.exp(-loading / (1 + loading) * CAPITALS) / (1 + loading))


@pytest.mark.parametrize("premium", [1.3, 0.5])
def test_the_diffusion_within_a_horizon_integrates_the_density_of_first_passage(premium):
    def density(time, capital):
        return capital / time * stats.norm.pdf(capital, (1 - premium) * time, np.sqrt(2.8 * time))

    expected = [1] + [integrate.quad(density, 0, 20, (capital,), epsabs=1e-13)[0] for capital in CAPITALS[1:]]
    assert_close(jr.diffusion_approximation(lomax(4.5, premium), CAPITALS, horizon=20), expected)


def test_an_approximation_is_undefined_without_its_moments():
    functions = jr.de_vylder_approximation, jr.beekman_bowers_approximation, jr.diffusion_approximation

    @jax.jit
    def statuses(model):
        losses = jr.Compound(counts=jr.Poisson(mean=9), claims=model.claims)
        found = [function(model, 1.0) for function in (*functions, jr.subexponential_approximation)]
        return [each.status for each in found + [jr.aggregate_cdf_approximation(losses, 9, a) for a in APPROXIMATIONS]]

    assert statuses(lomax(2.5)) == [2, 2, 0, 0, 0, 2, 2]
    assert statuses(lomax(1.5)) == [2, 2, 2, 0, 2, 2, 2]
    assert statuses(lomax(4.5, premium=0.9)) == [2, 2, 0, 2, 0, 0, 0]


@pytest.mark.parametrize("approximation", APPROXIMATIONS)
def test_the_approximations_of_a_period_s_losses_are_the_textbooks(approximation):
    levels = np.array([0.1, 0.5, 0.995, 1 - 1e-6])
    for count in (2, 5000):
        losses = jr.Compound(counts=jr.Poisson(mean=count), claims=jr.Exponential(rate=1))
        deviation, skewness, z = np.sqrt(2 * count), 6 * count / (2 * count) ** 1.5, stats.norm.ppf(levels)
        scores = {"normal": z, "normal_power": z + skewness * (z**2 - 1) / 6}
        quantiles = count + deviation * scores.get(approximation, stats.pearson3.ppf(levels, skewness))
        assert_close(jr.aggregate_quantile_approximation(losses, levels, approximation), quantiles, 1e-10)
        assert_close(jr.aggregate_cdf_approximation(losses, quantiles, approximation), levels)
        assert_close(jr.aggregate_cdf_approximation(losses, [-1e5, 1e5, 1e6, 1e7], approximation), [0, 1, 1, 1])


def test_losses_that_are_skewed_to_the_left_have_no_shifted_gamma_law():
    losses = jr.Compound(counts=jr.Binomial(size=50, prob=0.9), claims=jr.Empirical(values=[1.0]))
    skewness = stats.binom.stats(50, 0.9, moments="s")
    assert_close(jr.aggregate_quantile_approximation(losses, 0.5, "normal_power"), 45 - 4.5**0.5 * skewness / 6)
    with pytest.warns(jr.ResultWarning, match="does not exist"):
        jr.aggregate_quantile_approximation(losses, 0.5, "shifted_gamma")


@pytest.mark.slow
def test_the_closed_forms_have_gradients():
    def value(x):
        claims = jr.Gamma(shape=2 * x[0], scale=0.5)
        model = jr.Model(claims=claims, claim_rate=1, premium=1.4 * x[1], volatility=0.5 * x[2])
        losses, tax = jr.Compound(counts=jr.Poisson(mean=5 * x[3]), claims=claims), jr.Tax(rate=0.3 * x[3])
        invested = jr.Model(claims=claims, claim_rate=1, premium=1.4, economy=jr.Interest(force=0.2 * x[2]))
        found = [
            jr.de_vylder_approximation(model, x[3] * CAPITALS),
            jr.beekman_bowers_approximation(model, x[3] * CAPITALS),
            jr.diffusion_approximation(model, CAPITALS, 5 * x[3]),
            jr.subexponential_approximation(model, x[3]),
            jr.aggregate_cdf_approximation(losses, 6.0, "normal_power"),
            jr.aggregate_quantile_approximation(losses, 0.9 * x[2], "shifted_gamma"),
            jr.adjustment_coefficient(model, 0.1 * x[3]),
            jr.tax_revenue_limit(model, 1.0, tax, 0.1 * x[2]),
            jr.present_value_moment(invested, 3, x[3]),
        ]
        return sum(each.value.sum() for each in found)

    assert_gradient(value, 4)
