"""A gamma law of the claim rate, from the yearly counts."""

import tomllib

import jax.numpy as jnp
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import optimize, stats

import jaxruin
from jaxruin.cli import main
from jaxruin.fitting.period import Period

COUNTS = np.array([31, 52, 38, 75, 49, 90, 61, 44])
YEARS = np.repeat(2015 + np.arange(COUNTS.size), COUNTS)
AMOUNTS = np.random.default_rng(1).exponential(2, YEARS.size)
SHAPE = optimize.minimize_scalar(
    lambda size: -stats.nbinom.logpmf(COUNTS, size, size / (size + 55)).sum(), bounds=(1, 100), method="bounded"
).x


def test_the_rate_reaches_the_model_and_its_intervals():
    found = jaxruin.fit(AMOUNTS, "exponential", dates=YEARS, mixed=True).best
    counts = found.model(loading=0.2).losses().counts
    assert (float(counts.size), float(counts.mean)) == pytest.approx((SHAPE, 55), rel=1e-4)
    assert found.claim_rate_error == pytest.approx(np.sqrt((55 + 55**2 / SHAPE) / 8), rel=1e-4)
    interval = found.delta(lambda claims, rate: jnp.array([rate.mean, rate.shape]))
    np.testing.assert_allclose(interval.error, [found.claim_rate_error, found.mixing.shape_error], rtol=1e-6)
    assert jaxruin.fit(AMOUNTS, "exponential", dates=YEARS).best.model(loading=0.2).claim_rate == 55


@pytest.mark.slow
def test_the_bootstrap_allows_for_uneven_years():
    found = jaxruin.fit(AMOUNTS, "exponential", dates=YEARS, mixed=True).best
    interval = found.bootstrap(lambda claims, rate: jnp.array([rate.mean, rate.shape]), level=0.8, replicates=200)
    assert interval.error[0] == pytest.approx(found.claim_rate_error, rel=0.2)
    assert interval.low[1] < SHAPE < interval.high[1]


def test_counts_alone_make_a_model():
    found, claims = jaxruin.fit(COUNTS, "negative_binomial", mixed=True).best, jaxruin.Exponential(rate=1)
    rate = found.model(claims=claims, loading=0.2).rate_law
    assert (float(rate.shape), float(rate.mean)) == pytest.approx((SHAPE, 55), rel=1e-4)
    assert tomllib.loads(found.model_table())["model"]["claim_rate"]["shape"] == pytest.approx(SHAPE, rel=1e-4)
    assert isinstance(found.model(claims=claims), jaxruin.Compound)


def test_the_command(tmp_path):
    file = tmp_path / "claims.csv"
    file.write_text("Year,Paid\n" + "".join(f"{year},{paid}\n" for year, paid in zip(YEARS, AMOUNTS, strict=True)))
    done = CliRunner().invoke(main, ["fit", str(file), "--law", "exponential", "--mixed"], catch_exceptions=False)
    expected = {"law": "gamma", "shape": pytest.approx(SHAPE, rel=1e-4), "scale": pytest.approx(55 / SHAPE, rel=1e-4)}
    assert tomllib.loads(done.stdout)["model"]["claim_rate"] == expected
    refused = CliRunner().invoke(main, ["fit", str(file), "--column", "Paid", "--mixed", "--years", "8"])
    assert "--mixed fits the counts of each year" in refused.output


def test_even_counts_few_years_and_parts_of_years():
    even = jaxruin.fit(AMOUNTS, "exponential", dates=np.repeat(2015 + np.arange(8), 55), mixed=True)
    assert even.best.rate_law is None
    assert "stays one number" in even.notes[-1]
    with pytest.raises(ValueError, match="3 years or more"):
        jaxruin.fit(AMOUNTS[:83], "exponential", dates=YEARS[:83], mixed=True)
    counts, shares = Period(2000.5, 2002.25).by_year(np.array([2000.5, 2001, 2001.9, 2002.2]))
    assert (counts.tolist(), shares.tolist()) == ([1, 2, 1], [0.5, 1, 0.25])
