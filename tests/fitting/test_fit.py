"""Most samples have 1,025 to 2,048 exact claims, so that each law compiles once."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxruin
from jaxruin import FitStatus, ResultWarning
from jaxruin.fitting import likelihood
from jaxruin.fitting.coordinates import origin
from jaxruin.fitting.sample import BLOCK, Sample
from jaxruin.parameters import POSITIVE, parameter

COUNT = 2000
TWINS = {
    "exponential": (lambda rate: stats.expon(scale=1 / rate), {"rate": 4e-7}),
    "gamma": (lambda rate, shape: stats.gamma(shape, scale=1 / rate), {"rate": 1e-6, "shape": 2.5}),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), {"shape": 0.7, "scale": 3e-4}),
    "halfnormal": (lambda scale: stats.halfnorm(scale=scale), {"scale": 20}),
    "lognormal": (lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)), {"meanlog": 12, "sdlog": 1.4}),
    "lomax": (lambda shape, scale: stats.lomax(shape, scale=scale), {"shape": 2.2, "scale": 5e4}),
}


def draw(law, above=0.0, count=COUNT, seed=1):
    return law.isf(np.random.default_rng(seed).uniform(size=count) * law.sf(above))


@pytest.mark.parametrize("name", TWINS)
def test_complete_claims_agree_with_scipy(name):
    twin, truth = TWINS[name]
    claims = draw(twin(**truth))
    found, unit = jaxruin.fit(claims, name).best, claims.mean()

    def tight(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-11, disp=0)

    family = twin(**truth).dist
    *shapes, _, scale = family.fit(claims / unit, floc=0, optimizer=tight)
    expected, points = family(*shapes, scale=scale * unit), np.quantile(claims, [0.1, 0.5, 0.99])
    np.testing.assert_allclose(twin(**found.parameters).sf(points), expected.sf(points), rtol=1e-6)
    assert found.log_likelihood == pytest.approx(expected.logpdf(claims).sum(), abs=1e-7)
    assert found.aic == pytest.approx(2 * len(truth) - 2 * found.log_likelihood)
    assert found.mean == pytest.approx(expected.mean(), rel=1e-6)


@pytest.mark.parametrize("name", TWINS)
def test_truncated_and_capped_claims_give_back_their_parameters(name):
    twin, truth = TWINS[name]
    threshold, limit = twin(**truth).ppf([0.3, 0.93])
    claims = np.minimum(draw(twin(**truth), threshold), limit)
    found = jaxruin.fit(claims, name, threshold=threshold, limit=limit, years=4, ground_up=True).best
    best, errors = (np.array([table[key] for key in truth]) for table in (found.parameters, found.errors))
    assert np.all(np.abs(best - list(truth.values())) < 3 * errors)
    assert abs(found.claim_rate - COUNT / 4 / 0.7) < 3 * found.claim_rate_error

    def height(shift):
        law = twin(*(best + shift * errors))
        return np.where(claims < limit, law.logpdf(claims), law.logsf(limit)).sum() - COUNT * law.logsf(threshold)

    steps = 2e-3 * np.eye(best.size)
    assert found.log_likelihood == pytest.approx(height(0), abs=1e-7)
    assert max(abs(height(a) - height(-a)) for a in steps) < 1e-7
    bend = [[height(a - b) + height(b - a) - height(a + b) - height(-a - b) for a in steps] for b in steps]
    np.testing.assert_allclose(found.covariance, 16e-6 * np.linalg.inv(bend) * np.outer(errors, errors), rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "twin", "truth"),
    [
        (jaxruin.Burr, lambda a, b, scale: stats.burr12(b, a, scale=scale), {"shape1": 0.8, "shape2": 3, "scale": 4e5}),
        (jaxruin.LogLogistic, lambda shape, scale: stats.fisk(shape, scale=scale), {"shape": 2.5, "scale": 1e-3}),
        (jaxruin.InverseGamma, lambda shape, scale: stats.invgamma(shape, scale=scale), {"shape": 3, "scale": 70}),
        (jaxruin.InverseGaussian, lambda mean, k: stats.invgauss(mean / k, scale=k), {"mean": 5e3, "shape": 2e3}),
        (jaxruin.GeneralizedPareto, lambda c, scale: stats.genpareto(c, scale=scale), {"shape": -0.2, "scale": 9}),
    ],
)
def test_the_further_laws_find_the_peak_of_scipy_s_likelihood(law, twin, truth):
    true = twin(*truth.values())
    threshold, limit = true.ppf([0.2, 0.97])
    claims = np.minimum(true.ppf(np.random.default_rng(1).uniform(0.2, 1, COUNT)), limit)
    found = jaxruin.fit(claims, law, threshold=threshold, limit=limit).best
    best, errors = (np.array([table[key] for key in truth]) for table in (found.parameters, found.errors))
    assert np.all(np.abs(best - list(truth.values())) < 3 * errors)

    def height(shift):
        law = twin(*(best + shift * errors))
        return np.where(claims < limit, law.logpdf(claims), law.logsf(limit)).sum() - COUNT * law.logsf(threshold)

    assert found.log_likelihood == pytest.approx(height(0), abs=1e-7)
    assert max(abs(height(a) - height(-a)) for a in 1e-3 * np.eye(best.size)) < 1e-7


@pytest.mark.parametrize(
    ("index", "words"),
    [(0.8, "no finite mean"), (1.5, "no finite variance"), (1.02, "of an infinite mean")],
)
def test_an_infinite_moment_is_told_wherever_the_fit_is_shown(index, words, recwarn):
    fits = jaxruin.fit(stats.pareto(index).ppf((np.arange(COUNT) + 0.5) / COUNT), "pareto", threshold=1)
    interval = fits.best.delta(lambda claims, rate: claims.shape)
    texts = [repr(fits), fits._repr_html_(), repr(fits.best), fits.best._repr_html_(), fits.best.model_table()]
    for text in [*texts, repr(interval)]:
        assert all(part in " ".join(text.replace("#", "").split()) for part in (words, "ruin", "capital"))
    assert ("mean" if index < 1 else "variance") in fits.plot().axes[0].lines[1].get_label()
    assert len([each for each in recwarn if each.category is ResultWarning]) == (index < 1)


def test_a_column_s_name_stays_text_in_a_notebook(tmp_path):
    path = tmp_path / "claims.csv"
    path.write_text("<b>Loss</b> & costs\n" + "\n".join(map(str, draw(stats.expon()))))
    fits = jaxruin.fit(path, "exponential")
    assert "&lt;b&gt;Loss&lt;/b&gt; &amp; costs" in fits._repr_html_()
    assert fits.best.caution is None


def test_pareto_s_minimum_is_the_threshold_or_else_the_smallest_claim():
    claims = np.append(draw(stats.pareto(1.8, scale=5)), [5.0, 5.0])
    shape = stats.pareto.fit(claims, floc=0)[0]
    held, read = (jaxruin.fit(claims, "pareto", threshold=threshold).best for threshold in (5, 0))
    for found in (held, read):
        assert type(found.claims) is jaxruin.Pareto
        assert (found.claims.minimum, found.parameters["shape"]) == pytest.approx((5, shape))
        assert found.errors["shape"] == pytest.approx(shape / claims.size**0.5)
    assert read.aic - held.aic == pytest.approx(2)


def test_reported_and_ground_up_claims_each_come_with_their_own_rate():
    claims = np.append(draw(stats.expon(scale=2), 3), [0.5, 1, 3])
    reported, whole = (jaxruin.fit(claims, "exponential", threshold=3, years=10, ground_up=flag) for flag in (0, 1))
    count, excess = COUNT + 1, np.mean(claims[claims >= 3]) - 3
    assert "left out of the fit and of the claim rate: 2 of 2,003" in repr(reported)
    assert type(reported.best.claims) is jaxruin.LeftTruncated
    assert reported.best.mean == pytest.approx(3 + excess)
    assert (reported.best.claim_rate, reported.best.claim_rate_error) == pytest.approx((count / 10, count**0.5 / 10))
    rate = count / 10 * np.exp(3 / excess)
    assert (whole.best.mean, whole.best.model(loading=0.1).claim_rate) == pytest.approx((excess, rate))
    assert whole.best.claim_rate_error == pytest.approx(rate * np.hypot(1, 3 / excess) / count**0.5)


def test_each_claim_may_have_its_own_limit():
    limits = np.resize([1.5, 3, np.inf], COUNT)
    claims = np.minimum(draw(stats.expon()), limits)
    fits = jaxruin.fit(claims, jaxruin.Exponential, limit=limits)
    assert fits.best.parameters["rate"] == pytest.approx(np.sum(claims < limits) / claims.sum(), rel=1e-9)
    amounts, tail = fits.sample.observed_tail()
    censored = stats.CensoredData.right_censored(claims, claims == limits)
    np.testing.assert_allclose(tail, stats.ecdf(censored).sf.evaluate(amounts * (1 - 1e-12)))


@settings(max_examples=8)
@given(st.floats(-9, 12), st.integers(0, 100))
def test_the_unit_of_money_changes_nothing(digits, seed):
    claims, unit, laws = draw(stats.lomax(2.5), 0.2, seed=seed), 10**digits, ["weibull", "lognormal", "lomax"]
    first, second = (jaxruin.fit(claims * u, laws, threshold=0.2 * u, ground_up=True) for u in (1, unit))
    assert [one.aic for one in first] == sorted(one.aic for one in first)
    for one, other in zip(first, second, strict=True):
        assert (one.name, one.status) == (other.name, other.status)
        assert other.mean == pytest.approx(one.mean * unit, rel=1e-6, abs=0)
        assert other.aic == pytest.approx(one.aic + 2 * COUNT * np.log(unit), abs=1e-6)


def test_an_outlier_whose_density_underflows_still_counts():
    claims = np.append(draw(stats.expon()), 1e7)
    fits = jaxruin.fit(claims, ["exponential", "halfnormal"])
    assert fits["exponential"].mean == pytest.approx(claims.mean())
    assert fits["halfnormal"].parameters["scale"] == pytest.approx(np.mean(claims**2) ** 0.5)


def test_fits_that_run_off_or_have_no_mean_say_so():
    # A mixture of power laws is heavier than any law that tends to one.
    claims = np.append(draw(stats.pareto(3), count=1000), draw(stats.pareto(0.5), count=1000))
    with pytest.warns(ResultWarning, match="pareto fit has no finite mean"):
        fits = jaxruin.fit(claims, ["gamma", "weibull", "lognormal", "lomax", "pareto"], threshold=1, ground_up=True)
    assert [one.status for one in fits] == [FitStatus.OK] + 4 * [FitStatus.BOUNDARY]
    assert fits.best.mean == np.inf
    assert "premium = " in fits.best.model_table()
    assert np.isnan(fits["gamma"].covariance).all()
    with pytest.raises(ValueError, match="gives no interval, since it runs to a boundary"):
        fits["gamma"].delta(lambda claims, rate: claims.mean)
    with pytest.warns(ResultWarning, match="boundary"), pytest.raises(ValueError, match="no law could be fitted"):
        _ = jaxruin.fit(draw(stats.weibull_min(1.2)), "lomax").best
    with pytest.warns(ResultWarning, match="did not converge"):
        assert jaxruin.fit(claims, jaxruin.Pareto(shape=1, minimum=2))[0].status == FitStatus.NOT_CONVERGED


def test_a_forgotten_threshold_is_pointed_out():
    with pytest.warns(ResultWarning, match="start abruptly at 1.00"):
        jaxruin.fit(draw(stats.lognorm(1), 1), ["lognormal", "pareto"])


class LogLogistic(jaxruin.ClaimLaw):
    shape: float
    scale: float

    def tail(self, x):
        return 1 / (1 + (jnp.maximum(x, 1e-300) / self.scale) ** self.shape)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_a_user_s_class_needs_nothing_but_its_tail(unit):
    claims = draw(stats.fisk(2.5))
    shape, _, scale = stats.fisk.fit(claims, floc=0)
    found = jaxruin.fit(claims * unit, LogLogistic).best
    assert found.parameters == pytest.approx({"shape": shape, "scale": scale * unit}, rel=1e-4, abs=0)


def test_a_tail_without_second_derivatives_is_refused_with_the_cure():
    class Own(jaxruin.ClaimLaw):
        shape: float = parameter(POSITIVE)

        def tail(self, x):
            return jax.scipy.special.gammaincc(self.shape, x)

    with pytest.raises(ValueError, match="use gamma_tail"):
        jaxruin.fit([1, 2, 3], Own(shape=1))


@pytest.mark.parametrize(
    ("claims", "options", "message"),
    [
        ([1, 2, np.nan], {}, "claims must be a finite number >= 0, got nan at position 2"),
        ([1, 2, -3], {}, "got -3"),
        ([1, 1, 2, 0], {}, "at least 3 different claims"),
        ([1, 2, 3], {"threshold": 2.5}, "run from 1 to 3"),
        ([1, 2, 3], {"threshold": 1, "limit": 1}, "limit must be above the threshold"),
        ([1, 2, 3], {"limit": [5, 5]}, "one for each of 3 claims"),
        ([1, 2, 3], {"years": 0}, "years must be"),
        ([1, 2, 3], {"dates": [2001, 2002]}, "one date for each"),
        ([1, 2, 3], {"dates": [2001, 2002, None]}, "row 3 .* is not a date"),
        ([1, 2, 3], {"laws": "lognorm"}, "the choices are .*exponential, gamma"),
        ([1, 2, 3], {"laws": "loggamma"}, "every claim above 1"),
        ([1, 2, 3], {"laws": "erlang"}, "give an example"),
        ([1, 2, 3], {"laws": jaxruin.Uniform}, "no smooth maximum"),
    ],
)
def test_bad_input_is_named(claims, options, message):
    with pytest.raises(ValueError, match=message):
        jaxruin.fit(claims, **options)


def test_a_fit_lowers_for_cuda():
    start, evidence = jaxruin.Lomax(shape=2, scale=1), Sample.of([1, 2, 3], 1, None).evidence
    assert jax.export.export(likelihood.maximise, platforms=["cuda"])(start, origin(start), evidence).mlir_module()


@pytest.mark.slow
def test_mixtures_and_the_other_laws_give_back_their_parameters():
    rng = np.random.default_rng(2)
    first = rng.uniform(size=COUNT) < 0.7
    mixture = jaxruin.Mixture(
        weights=[0.5, 0.5], components=[jaxruin.Erlang(shape=3, scale=1), jaxruin.LogNormal(meanlog=2, sdlog=1)]
    )
    cases = [
        (mixture, np.where(first, rng.gamma(3, 0.5, COUNT), rng.lognormal(2.5, 0.6, COUNT)), [0.7, 0.3, 0.5, 2.5, 0.6]),
        ("hyperexponential", rng.exponential(np.where(first, 1, 10)), [0.7, 0.3, 1, 0.1]),
        ("loggamma", np.exp(rng.gamma(4, 1 / 3, COUNT)), [4, 3]),
    ]
    for law, claims, truth in cases:
        found = jaxruin.fit(claims, law).best
        assert np.all(np.abs(np.array([*found.parameters.values()]) - truth) < 3 * np.array([*found.errors.values()]))


@pytest.mark.slow
def test_many_claims_are_taken_in_blocks():
    claims = draw(stats.lognorm(1.3), count=2 * BLOCK + 5)
    expected = {"meanlog": np.log(claims).mean(), "sdlog": np.log(claims).std()}
    assert jaxruin.fit(claims, jaxruin.LogNormal(meanlog=3, sdlog=4)).best.parameters == pytest.approx(expected)
