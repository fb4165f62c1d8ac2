"""Burr, log-logistic, inverse gamma, inverse Gaussian and generalised Pareto claims, against SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from laws.burr import Burr as OwnBurr
from oracles.classical import gauss
from scipy import stats

import jaxruin as jr
from jaxruin.batch.spec.job import read_job
from jaxruin.parameters import VOCABULARY

# For each of SciPy's names: ordinary parameters, then some on the edges.
TWINS = {
    "burr12": [(2, 1.7), (0.4, 9), (30, 0.1), (1.5, 1e7), (0.3, 3.5), (1, 0.8)],
    "fisk": [(3,), (1.05,), (40,), (0.7,)],
    "invgamma": [(3,), (1.1,), (90,), (0.5,)],
    "invgauss": [(1.3,), (0.01,), (50,)],
    "genpareto": [(0.3,), (0,), (1e-9,), (-1e-9,), (-0.03,), (-0.4,), (-1,), (-2.5,), (0.9,), (1.5,)],
}
TAILS = np.array([1 - 1e-9, 0.99, 0.6, 0.1, 1e-4, 1e-9])


@jax.jit
def everything(law, x, s):
    curves = law.tail(x), law.density(x), law.inverse_tail(TAILS), law.stop_loss(x), law.stop_loss(x, 2)
    return *curves, law.mean, law.moment(2), law.tail_transform(s).value, law.sample(jax.random.key(1), (4000,))


def integral(twin, weight, start=0.0):
    """∫ weight(x)·P(X > x) dx from `start`."""
    end, steps = twin.support()[1], twin.median() * np.geomspace(1e-20, 1e140, 3000)
    nearing = end * (1 - np.geomspace(1e-16, 1, 100)) if np.isfinite(end) else []
    edges = np.unique(np.concatenate([[start], steps, nearing, twin.isf(np.geomspace(1e-15, 0.999, 60))]))
    x, weights = gauss(edges[(edges >= start) & (edges <= end)], 16)
    if twin.dist.name in ("burr12", "fisk"):  # SciPy's own overflow, or lose the far tail
        tail = np.exp(-(*twin.args, 1)[1] * np.logaddexp(0, twin.args[0] * np.log(x / 2.5)))
    else:
        with np.errstate(all="ignore"):
            tail = np.nan_to_num(twin.sf(x))
    return np.sum(weights * weight(x) * tail)


@pytest.mark.parametrize(("name", "shapes"), [(name, shapes) for name in TWINS for shapes in TWINS[name]])
def test_a_law_agrees_with_scipy(name, shapes):
    twin = getattr(stats, name)(*shapes, scale=2.5)
    law, x, s = jr.from_scipy(twin), twin.isf(TAILS[1:5]), np.array([0.4, 30]) / twin.median()
    tail, density, quantiles, first, second, mean, square, transform, draws = everything(law, x, s)
    close = {"rtol": 1e-5 if shapes == (-2.5,) else 1e-10}  # so near its end, x has few digits left
    np.testing.assert_allclose(tail, TAILS[1:5], **close)
    np.testing.assert_allclose(density, twin.pdf(x), **close)
    np.testing.assert_allclose(quantiles, twin.isf(TAILS), rtol=2e-6)
    np.testing.assert_allclose(transform, [integral(twin, lambda y, r=r: np.exp(-r * y)) for r in s], rtol=1e-10)
    assert np.isfinite([mean, square]).tolist() == [law.tail_index > 1, law.tail_index > 2]
    assert (np.isinf(first) == np.isinf(mean)).all()
    if law.tail_index > 1:
        # What the quadrature leaves out of a power tail cancels in the differences.
        np.testing.assert_allclose(mean, twin.mean(), rtol=1e-7 if shapes[-1] == 1e7 else 1e-12)
        expected = np.array([integral(twin, np.ones_like, d) for d in (0, *x)])
        np.testing.assert_allclose(mean - first, expected[0] - expected[1:], rtol=1e-9, atol=2e-14 * float(mean))
    if law.tail_index > 2.5:
        np.testing.assert_allclose(square, integral(twin, lambda y: 2 * y), rtol=1e-11)
        np.testing.assert_allclose(first, expected[1:], **close)
        np.testing.assert_allclose(second, [integral(twin, lambda y, d=d: 2 * (y - d), d) for d in x], rtol=2e-5)
    assert stats.kstest(np.asarray(draws), twin.cdf).pvalue > 1e-4


POINTS = np.array([-1, 0, 1e-200, 0.7, 2, 1e3, 1e200])


@jax.jit
def slopes(law):
    def curves(law):
        return jnp.concatenate(
            [law.tail(POINTS), law.stop_loss(np.abs(POINTS)), law.density(POINTS[3:]), law.mean[None]]
        )

    return curves(law), jax.jacrev(curves)(law)


@pytest.mark.parametrize(
    "law",
    [
        jr.Burr(shape1=1.5, shape2=2, scale=1.2),
        jr.InverseGamma(shape=3, scale=2),
        jr.InverseGaussian(mean=2, shape=0.8),
        *(jr.GeneralizedPareto(shape=shape, scale=1.2) for shape in (0.4, 0, 1e-12, -0.01, -0.5)),
    ],
    ids=repr,
)
def test_gradients_in_every_parameter(law):
    leaves, structure = jax.tree.flatten(law)
    for place, found in enumerate(jax.tree.leaves(slopes(law)[1])):
        sides = [[np.asarray(x + h * (i == place)) for i, x in enumerate(leaves)] for h in (1e-6, -1e-6)]
        above, below = (slopes(structure.unflatten(side))[0] for side in sides)
        np.testing.assert_allclose(found, (above - below) / 2e-6, atol=1e-8)


def test_the_second_derivative_in_a_shape_of_zero():
    bend = jax.jit(jax.hessian(lambda shape: jr.GeneralizedPareto(shape=shape, scale=1).log_tail(3.0)))
    assert [bend(0.0), bend(1e-9), bend(-1e-9)] == pytest.approx([-18] * 3)


@pytest.mark.parametrize(
    "twin",
    [
        stats.chi2(3, scale=2),
        stats.erlang(3, 0, 2),
        stats.expon(1, 2),
        stats.gamma(a=2.5, scale=3),
        stats.genpareto(0.2, loc=10, scale=3),
        stats.halfnorm(scale=2),
        stats.lognorm(0.7, 0, 5),
        stats.lomax(3, scale=2),
        stats.pareto(3, scale=2),
        stats.pareto(3, -2, 2),
        stats.pareto(3, -0.5, 2),
        stats.rayleigh(scale=2),
        stats.uniform(1, 3),
        stats.wald(scale=2),
        stats.weibull_min(0.8, scale=2),
    ],
    ids=lambda twin: twin.dist.name,
)
def test_scipy_s_parameters_are_not_mixed_up(twin):
    tail, mean = jax.jit(lambda law, x: (law.tail(x), law.mean))(jr.from_scipy(twin), twin.isf(TAILS[1:5]))
    np.testing.assert_allclose([*tail, mean], [*TAILS[1:5], twin.mean()], rtol=1e-9)


@pytest.mark.parametrize(
    "twin", [stats.poisson(3), stats.binom(7, 0.3), stats.nbinom(2.5, 0.3), stats.geom(0.3), stats.geom(0.3, -1)]
)
def test_scipy_s_counts(twin):
    found = jax.jit(lambda law: jnp.exp(law.log_mass(np.arange(9))))(jr.from_scipy(twin))
    np.testing.assert_allclose(found, twin.pmf(np.arange(9)), rtol=1e-11)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.norm(), "no law for 'norm'"),
        (stats.burr(2, 3), "type III"),
        (stats.loggamma(2), "logarithm of a gamma"),
        (stats.gamma, "needs the parameters too"),
        (stats.gamma(2, loc=-0.1), "starts at -0.1"),
        (stats.gamma([2, 3]), "a of SciPy's gamma must be one finite number"),
        (stats.gamma(-2), "Gamma shape must be"),
        (stats.lognorm(1, scale=-1), "must be positive"),
        (stats.poisson(2, loc=1), "only with loc=0"),
        (stats.rv_discrete(name="poisson", values=([1, 2], [0.5, 0.5]))(), "SciPy's own"),
        ("gamma", "takes a frozen distribution"),
    ],
)
def test_the_rest_of_scipy_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        jr.from_scipy(given)


def test_a_user_s_class_keeps_its_name_in_jobs(monkeypatch):
    def job(**claims):
        model = {"claims": {"law": "burr", "scale": 1, **claims}, "claim_rate": 1, "loading": 0.2}
        return {"model": model, "compute": {"quantities": ["ruin_probability"], "capital": 1}}

    assert VOCABULARY["law"]["burr"] is OwnBurr
    assert read_job(job(shape=2, power=2)).calls
    monkeypatch.setitem(VOCABULARY["law"], "burr", jr.Burr)
    assert read_job(job(shape1=2, shape2=2)).calls
