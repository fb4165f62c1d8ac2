import tomllib

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxruin
from jaxruin.batch.spec.job import read_job
from jaxruin.fitting.sample import Sample
from jaxruin.fitting.spliced import default_threshold

CLAIMS = 3 * np.random.default_rng(3).pareto(3.5, 2000)
START = 3.0
LARGE, SMALL = CLAIMS[CLAIMS > START] - START, CLAIMS[CLAIMS <= START]


@pytest.fixture(scope="module")
def fits():
    return jaxruin.fit(CLAIMS, "spliced", tail_threshold=START, years=10)


def tight(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, xtol=1e-10, ftol=1e-12, disp=0)


def test_the_tail_agrees_with_scipy(fits):
    shape, _, scale = stats.genpareto.fit(LARGE, floc=0, optimizer=tight)
    weight = LARGE.size / CLAIMS.size
    assert fits.best.parameters == pytest.approx({"excess.shape": shape, "excess.scale": scale, "weight": weight}, 1e-6)
    expected = [np.mean(CLAIMS > 1), weight, weight * stats.genpareto.sf(7, shape, scale=scale)]
    np.testing.assert_allclose(fits.best.claims.tail(np.array([1, START, 10])), expected, rtol=1e-6)
    assert fits.best.mean == pytest.approx(SMALL.sum() / CLAIMS.size + weight * (START + scale / (1 - shape)))
    assert fits.best.claim_rate == 200


def test_an_interval_takes_in_the_body_the_weight_the_tail_and_the_rate(fits):
    def parts(claims, rate):
        small = claims.body.moment(2) * (1 - claims.weight)
        return rate * jnp.array([small, claims.weight, claims.mean])

    found, tail = fits.best, fits.best.tail
    of_tail = LARGE.size * tail.delta(lambda claims, rate: claims.mean).error
    total = np.sum(SMALL**2) + LARGE.size * (START + tail.mean) ** 2 + of_tail**2
    expected = np.sqrt([np.sum(SMALL**4), LARGE.size, total]) / 10
    linear = found.delta(parts)
    np.testing.assert_allclose(linear.error, expected, rtol=1e-8)
    assert "check it by bootstrap" in linear.caution
    np.testing.assert_allclose(found.bootstrap(parts, replicates=400).error, expected, rtol=0.15)


def test_observed_claims_are_not_ranked_against_laws():
    fits = jaxruin.fit(CLAIMS, ["spliced", "exponential"], tail_threshold=START)
    assert [one.name for one in fits] == ["exponential", "spliced"]
    assert np.isnan(fits["spliced"].aic)
    assert "has no AIC and is not ranked" in repr(fits)


def test_a_fitted_body_has_the_likelihood_of_the_whole_law():
    claims = CLAIMS[CLAIMS > 0.2]
    found = jaxruin.fit(claims, body_law="exponential", tail_law="pareto", tail_threshold=START, threshold=0.2).best
    rate, shape = np.sum(claims <= START) / np.sum(np.minimum(claims, START) - 0.2), 1 / np.log1p(LARGE / START).mean()
    assert found.parameters == pytest.approx({"body.rate": rate, "excess.shape": shape})
    assert found.aic == pytest.approx(4 - 2 * np.log(found.claims.density(claims)).sum())
    weight = np.exp(-rate * (START - 0.2))
    assert found.mean == pytest.approx(0.2 + (1 - weight) / rate + weight * START / (shape - 1))


def test_a_capped_tail_is_that_of_the_uncapped_claims():
    found = jaxruin.fit(np.minimum(CLAIMS, 9), "spliced", tail_threshold=START, limit=9, tail_law="exponential").best
    assert found.parameters["excess.rate"] == pytest.approx(np.sum(LARGE < 6) / np.minimum(LARGE, 6).sum())
    assert found.parameters["weight"] == LARGE.size / CLAIMS.size


@settings(max_examples=25)
@given(st.integers(25, 5000), st.integers(-6, 9), st.sampled_from([0, 1000]))
def test_the_default_threshold_leaves_enough_claims_in_any_unit(count, digits, shift):
    claims = (shift + np.random.default_rng(count).lognormal(size=count)) * 10.0**digits
    above = np.sum(claims > default_threshold(Sample.of(claims, 0, None)))
    assert above == pytest.approx(min(max(count ** (2 / 3), 30), count / 2), rel=0.1, abs=2.5)


@pytest.mark.parametrize("threshold", [0, 0.5])
def test_the_table_of_a_job_is_the_same_law(tmp_path, threshold):
    path = tmp_path / 'the "big" claims é.csv'
    path.write_text("Loss\n" + "\n".join(map(repr, CLAIMS.tolist())), encoding="utf-8")
    found = jaxruin.fit(path, "spliced", tail_threshold=START, threshold=threshold).best
    job = tomllib.loads(found.model_table()) | {"compute": {"quantities": ["ruin_probability"], "capital": 1}}
    claims = job["model"]["claims"]
    assert read_job(job).calls
    assert ("file" in claims["body"]) == (threshold == 0)
    body = {key: value for key, value in claims["body"].items() if key != "law"}
    law = jaxruin.Spliced(
        body=jaxruin.Empirical(**body) if threshold else jaxruin.Empirical.from_file(body.pop("file"), **body),
        excess=jaxruin.GeneralizedPareto(shape=claims["excess"]["shape"], scale=claims["excess"]["scale"]),
        threshold=claims["threshold"],
        weight=claims["weight"],
    )
    assert law.mean == pytest.approx(found.mean, rel=1e-8)


def test_the_plots_show_the_mean_excess_and_the_shape():
    claims = CLAIMS[:400]
    means, shapes, _ = (axes.lines[0].get_xydata() for axes in jaxruin.fit(claims, "spliced").plot_thresholds().axes)
    np.testing.assert_allclose(means[:, 1], [np.mean(claims[claims > u] - u) for u in means[:, 0]])
    for start, shape in shapes[[0, 15]]:
        assert shape == pytest.approx(stats.genpareto.fit(claims[claims > start] - start, floc=0)[0], abs=1e-3)


def test_coarsely_rounded_claims_are_pointed_out(fits):
    assert "rounding" in repr(jaxruin.fit(np.ceil(CLAIMS), "spliced", tail_threshold=START))
    assert "rounding" not in repr(fits)


def test_a_tail_that_ends_says_so():
    found = jaxruin.fit(np.random.default_rng(1).beta(1, 4, 2000), "spliced", tail_threshold=0.4).best
    end = 0.4 - found.parameters["excess.scale"] / found.parameters["excess.shape"]
    assert f"allows no claim above {end:.6g}" in found.caution


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail_threshold": 1e6}, "needs 10 or more claims.* above its `tail_threshold`"),
        ({"tail_threshold": 1e-9}, "needs 1 or more claims.* up to its"),
        ({"tail_threshold": 1, "threshold": 2}, "must not be below a claim's threshold"),
        ({"threshold": 1, "ground_up": True}, "needs a `body_law`"),
        ({"limit": np.resize([1, np.inf], CLAIMS.size)}, "some are capped below"),
        ({"upper": CLAIMS + 1}, "give a `body_law`, and the end of a band"),
        ({"upper": CLAIMS + 1, "body_law": "gamma", "tail_threshold": 3}, "lies inside one"),
        ({"laws": "gamma", "tail_threshold": 3}, 'is for the law "spliced"'),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        jaxruin.fit(CLAIMS, **{"laws": "spliced"} | options)
