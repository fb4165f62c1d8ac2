"""Claims with a deductible each, and claims in bands."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxruin
from jaxruin import FitStatus, ResultWarning

DEDUCTIBLES = np.array([0, 0.5, 2.0])
EDGES = np.array([0, 100, 200, 300, 1000, 5000, np.inf])
IN_BANDS = np.array([99, 42, 29, 50, 6, 1])


def reported(law, policies, seed=1):
    generator = np.random.default_rng(seed)
    losses, deductibles = law.rvs(policies, random_state=generator), generator.choice(DEDUCTIBLES, policies)
    return losses[losses > deductibles], deductibles[losses > deductibles]


def peak(height, start):
    found = optimize.minimize(
        lambda x: -height(*x), start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11}
    )
    return found.x, -found.fun


def test_deductibles_and_limits_agree_with_a_plain_likelihood():
    losses, deductibles = reported(stats.lognorm(1.2), 3000)
    limits = 8 + 4 * deductibles
    found = jaxruin.fit(np.minimum(losses, limits), "lognormal", threshold=deductibles, limit=limits).best

    def height(meanlog, sdlog):
        law = stats.lognorm(sdlog, scale=np.exp(meanlog))
        return np.sum(np.where(losses < limits, law.logpdf(losses), law.logsf(limits)) - law.logsf(deductibles))

    best, top = peak(height, [0.1, 1])
    assert [*found.parameters.values(), found.log_likelihood] == pytest.approx([*best, top], abs=1e-6)


def test_the_law_and_the_rate_of_claims_with_deductibles_belong_together():
    losses, deductibles = reported(stats.expon(scale=2), 3000)
    seen, whole = (jaxruin.fit(losses, "exponential", threshold=deductibles, years=5, ground_up=x).best for x in (0, 1))
    count, mean = losses.size, np.mean(losses - deductibles)
    assert (seen.mean, seen.claim_rate) == pytest.approx((losses.mean(), count / 5))
    multiples = np.exp(deductibles / mean)
    error = np.hypot(np.linalg.norm(multiples), multiples @ deductibles / mean / count**0.5) / 5
    assert (whole.mean, whole.claim_rate, whole.claim_rate_error) == pytest.approx((mean, multiples.sum() / 5, error))
    assert whole.delta(lambda claims, rate: rate).error == pytest.approx(error)

    # The mix of deductibles is uncertain too.
    expected = np.sqrt((mean**2 + deductibles.var()) / count)
    assert seen.delta(lambda claims, rate: claims.mean).error == pytest.approx(expected)
    assert seen.bootstrap(lambda claims, rate: claims.mean, replicates=400).error == pytest.approx(expected, rel=0.12)


def test_amounts_net_of_their_deductibles_are_pointed_out():
    losses, deductibles = reported(stats.expon(scale=2), 3000)
    with pytest.warns(ResultWarning, match="net of a deductible"):
        fits = jaxruin.fit(losses - deductibles, "exponential", threshold=deductibles)
    assert "below their threshold are left out" in repr(fits)


@pytest.mark.parametrize("threshold", [0, 100, 150])
def test_bands_agree_with_a_multinomial_likelihood(threshold):
    found = jaxruin.fit(EDGES[:-1], "lognormal", upper=EDGES[1:], counts=IN_BANDS, threshold=threshold, years=2).best
    kept = EDGES[1:] > threshold

    def height(meanlog, sdlog):
        tails = stats.lognorm(sdlog, scale=np.exp(meanlog)).sf(np.maximum(EDGES, threshold))
        return IN_BANDS[kept] @ np.log(-np.diff(tails)[kept] / tails[0])

    best, top = peak(height, [5, 1])
    assert [*found.parameters.values(), found.log_likelihood] == pytest.approx([*best, top], abs=1e-6)
    assert found.claim_rate == IN_BANDS[kept].sum() / 2


def test_the_intervals_of_bands_are_those_of_a_share():
    found = jaxruin.fit([0, 100], "exponential", upper=[100, None], counts=[600, 400]).best
    drawn, linear = (method(lambda claims, rate: claims.tail(100.0)) for method in (found.bootstrap, found.delta))
    assert (linear.value, linear.error) == pytest.approx((0.4, (0.24 / 1000) ** 0.5))
    assert drawn.error == pytest.approx(linear.error, rel=0.08)


def test_two_bands_do_not_determine_two_parameters():
    with pytest.warns(ResultWarning, match="boundary"):
        assert jaxruin.fit([0, 100], "lognormal", upper=[100, None], counts=[6, 4])[0].status != FitStatus.OK


@settings(max_examples=10)
@given(st.lists(st.integers(1, 50), min_size=5, max_size=5))
def test_counts_are_repeated_claims(counts):
    amounts = [0.2, 1, 2.5, 4, 30]
    short, long = (
        jaxruin.fit(claims, jaxruin.Exponential, years=1, threshold=0.2, **options).best
        for claims, options in ((amounts, {"counts": counts}), (np.repeat(amounts, counts), {}))
    )
    assert (short.aic, short.claim_rate, short.errors["rate"]) == pytest.approx(
        (long.aic, long.claim_rate, long.errors["rate"])
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": [1, 2]}, "threshold must be one number or one for each of 3"),
        ({"threshold": [0, 0, -1]}, "threshold must be a finite number >= 0"),
        ({"threshold": [0, 0, 3], "limit": 3}, "limit must be above the threshold of 3"),
        ({"upper": [2, 1, 5]}, "one is 2 to 1"),
        ({"upper": [2, 3, 5], "limit": 4}, "take no `limit`"),
        ({"upper": [2, 3, 5], "counts": [0.5, 0.25, 0.25]}, "counts must be a whole number"),
        ({"upper": [2, 3, 5], "counts": [0, 9, 0]}, "at least 2 bands"),
        ({"exposure": [1, 1, 2]}, "`exposure` is for count laws"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        jaxruin.fit([1, 2, 3], "exponential", **options)
