import numpy as np
import pytest
from scipy import optimize, stats

import jaxruin
from jaxruin import FitStatus, ResultWarning

NUMBERS, POLICIES = np.arange(8), np.array([7840, 1317, 239, 42, 14, 4, 4, 1])


def peak(height, start):
    found = optimize.minimize(
        lambda x: -height(*x), start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11}
    )
    return found.x, -found.fun


def test_a_table_of_policies_agrees_with_scipy():
    fits, mean = jaxruin.fit(NUMBERS, "counts", counts=POLICIES), np.average(NUMBERS, weights=POLICIES)
    assert [one.name for one in fits] == ["negative_binomial", "geometric", "poisson"]
    assert [one.mean for one in fits] == pytest.approx(3 * [mean])
    (size, prob), top = peak(lambda size, prob: POLICIES @ stats.nbinom.logpmf(NUMBERS, size, prob), [0.7, 0.75])
    assert fits.best.parameters == pytest.approx({"size": size, "prob": prob}, rel=1e-6)
    assert fits.best.aic == pytest.approx(4 - 2 * top, abs=1e-6)
    assert fits["poisson"].errors["mean"] == pytest.approx((mean / POLICIES.sum()) ** 0.5)
    assert fits.best.model(claims=jaxruin.Exponential(rate=1)).counts.mean == pytest.approx(mean)
    observed, fitted = (line.get_ydata() for line in fits.plot().axes[0].lines[:2])
    assert observed[1] == pytest.approx(1 - POLICIES[0] / POLICIES.sum())
    np.testing.assert_allclose(fitted[:8], stats.nbinom.sf(NUMBERS - 1, size, prob), rtol=1e-4)


@pytest.mark.parametrize("unit", [1, 1e12])
def test_exposure_scales_the_mean_and_keeps_the_size(unit):
    generator = np.random.default_rng(1)
    exposure = generator.uniform(0.1, 3, 60)
    numbers = generator.poisson(4 * exposure * generator.gamma(2, 0.5, 60))
    fits = jaxruin.fit(numbers, ["poisson", "negative_binomial"], exposure=exposure * unit)
    assert fits["poisson"].mean * unit == pytest.approx(numbers.sum() / exposure.sum())
    (size, mean), top = peak(lambda r, m: stats.nbinom.logpmf(numbers, r, r / (r + m * exposure)).sum(), [2, 4])
    law = fits.best.for_exposure(5 * unit)
    assert (law.size, law.mean, fits.best.log_likelihood) == pytest.approx((size, 5 * mean, top), rel=1e-6)
    at, drawn = fits.plot().axes[0].lines[1].get_data()
    expected = stats.nbinom.sf(at[:, None] - 1, size, size / (size + mean * exposure)).mean(1)
    np.testing.assert_allclose(drawn, expected, rtol=1e-4)
    assert fits.best.delta(lambda law, rate: rate).error * unit == pytest.approx(fits.best.claim_rate_error * unit)


def test_the_bootstrap_of_a_mean_has_the_sample_s_error():
    found = jaxruin.fit(NUMBERS, "poisson", counts=POLICIES).best
    expected = np.repeat(NUMBERS, POLICIES).std() / POLICIES.sum() ** 0.5
    assert found.bootstrap(lambda law, rate: law.mean, replicates=600).error == pytest.approx(expected, rel=0.1)


def test_even_counts_are_binomial_and_no_negative_binomial():
    numbers = np.random.default_rng(2).binomial(12, 0.4, 400)
    fits = jaxruin.fit(numbers, ["negative_binomial", "binomial"])
    heights = {size: stats.binom.logpmf(numbers, size, numbers.mean() / size).sum() for size in range(10, 99)}
    assert fits.best.claims.size == max(heights, key=heights.get)
    assert fits.best.aic == pytest.approx(4 - 2 * max(heights.values()))
    assert fits["negative_binomial"].status == FitStatus.BOUNDARY
    with pytest.warns(ResultWarning, match="boundary"):
        jaxruin.fit(NUMBERS, "binomial", counts=POLICIES)


def test_binomial_exposure_is_the_number_of_trials():
    found = jaxruin.fit([3, 0, 7], "binomial", exposure=[100, 50, 250]).best
    assert (found.mean, found.errors["prob"]) == pytest.approx((0.025, (0.025 * 0.975 / 400) ** 0.5))
    assert found.for_exposure(80).size == 80


def test_the_chance_of_no_claim_can_be_free():
    modified = jaxruin.fit(NUMBERS, "zero_modified_poisson", counts=POLICIES)["zero_modified_poisson"]
    truncated = jaxruin.fit(NUMBERS[1:], "zero_truncated_poisson", counts=POLICIES[1:]).best
    mean = optimize.brentq(lambda m: m / -np.expm1(-m) - np.average(NUMBERS[1:], weights=POLICIES[1:]), 0.01, 5)
    assert truncated.parameters == pytest.approx({"counts.mean": mean})
    assert modified.parameters == pytest.approx({"counts.mean": mean, "p0": POLICIES[0] / POLICIES.sum()})


@pytest.mark.parametrize(
    ("numbers", "laws", "options", "message"),
    [
        ([0, 1.5], "poisson", {}, "must be a whole number >= 0, got 1.5"),
        ([0, 0], "poisson", {}, "without a single claim"),
        ([0, 1], ["poisson", "gamma"], {}, "fit them apart"),
        ([0, 1], "poisson", {"threshold": 1}, "take no `threshold`"),
        ([0, 1], "poisson", {"years": 2}, "take no `years`"),
        ([0, 1], "poisson", {"exposure": [1, 0]}, "claims with an exposure of 0, at position 1"),
        ([0, 1], "poisson", {"exposure": [1, 2, 3]}, "one for each of 2 rows"),
        ([0, 3], "binomial", {"exposure": [5, 2]}, "whole numbers of trials"),
        ([0, 3], "zero_truncated_poisson", {}, "no count of 0"),
        ([0, 3], "zero_modified_poisson", {"exposure": [1, 2]}, "takes no `exposure`"),
    ],
)
def test_bad_input_is_named(numbers, laws, options, message):
    with pytest.raises(ValueError, match=message):
        jaxruin.fit(numbers, laws, **options)
