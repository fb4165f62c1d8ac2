import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles.classical import Claims, Oracle, gauss
from random_laws import FAMILIES

import jaxruin


class LogLogistic(jaxruin.ClaimLaw):
    """A user's law, with nothing but its tail."""

    shape: float
    scale: float

    def tail(self, x):
        return 1 / (1 + (jnp.maximum(x, 1e-300) / self.scale) ** self.shape)


def own(rng, unit):
    return LogLogistic(shape=4, scale=unit), Claims(lambda x: 1 / (1 + (x / unit) ** 4), unit * np.pi / 8**0.5)


def integral(twin, weight, start=0.0):
    """∫ weight(x)·P(X > x) dx from `start`."""
    steps = twin.mean * np.geomspace(1e-14, 1e40, 400)
    edges = np.unique(np.concatenate([[start], *(point + steps for point in (0, *twin.breaks)), twin.breaks]))
    x, weights = gauss(edges[edges >= start], 12)
    return np.sum(weights * weight(x) * twin.tail(x))


@pytest.mark.parametrize("family", [*FAMILIES, own])
def test_a_law_agrees_with_its_twin(family):
    rng = np.random.default_rng(3)
    law, twin = family(rng, 2.0)
    while law.tail_index < 2.6:
        law, twin = family(rng, 2.0)
    x, s = twin.mean * np.array([0, 0.3, 1.1, 4]), np.array([1e-9, 0.4, 30]) / twin.mean

    @jax.jit
    def everything(law):
        moments = jnp.array([law.mean, law.moment(2)])
        draws = law.sample(jax.random.key(1), (4000,))
        return law.tail(x), moments, law.stop_loss(x), law.stop_loss(x, 2), law.laplace_transform(s), draws

    tail, moments, first, second, transform, draws = everything(law)
    np.testing.assert_allclose(tail, twin.tail(x), rtol=1e-11, atol=1e-15)
    np.testing.assert_allclose(moments, [twin.mean, integral(twin, lambda y: 2 * y)], rtol=1e-10)
    np.testing.assert_allclose(first, [integral(twin, np.ones_like, d) for d in x], rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(
        second, [integral(twin, lambda y, d=d: 2 * (y - d), d) for d in x], rtol=1e-8, atol=1e-14
    )
    expected = [1 - rate * integral(twin, lambda y, rate=rate: np.exp(-rate * y)) for rate in s]
    np.testing.assert_allclose(transform, expected, atol=1e-12)
    # Kolmogorov's bound at the level 1e-4.
    points = np.quantile(draws, np.linspace(0.01, 0.99, 50))
    assert np.abs(np.mean(np.asarray(draws)[:, None] > points, axis=0) - twin.tail(points)).max() < 2.23 / 4000**0.5


def test_a_law_with_only_a_tail_is_solved():
    law, twin = own(None, 2.0)
    capital = np.array([0, 1.0, 30])
    result = jaxruin.ruin_probability(jaxruin.Model(claims=law, claim_rate=2, loading=0.2), capital)
    np.testing.assert_allclose(result.value, Oracle(twin, 2, 2.4 * twin.mean, 0, 31).at(capital)[2], atol=1e-8)
    assert np.all(result.status == jaxruin.Status.OK)
    with pytest.raises(jaxruin.UnsupportedError, match="decay_rate"):
        jaxruin.adjustment_coefficient(jaxruin.Model(claims=law, claim_rate=2, loading=0.2))


def test_moments_that_do_not_exist_are_infinite():
    laws = [
        jaxruin.Lomax(shape=2, scale=1),
        jaxruin.Pareto(shape=1.5, minimum=1),
        jaxruin.LogGamma(shapelog=2, ratelog=2),
    ]
    means, squares = jax.jit(lambda laws: ([law.mean for law in laws], [law.moment(2) for law in laws]))(laws)
    np.testing.assert_allclose(means, [1, 3, 4])
    assert np.all(np.isposinf(squares))


def test_observed_claims_need_not_stay_sorted():
    law = jaxruin.Empirical(values=[3, 1, 2], weights=[1, 2, 1])
    mirrored = jax.tree.map(lambda leaf: leaf[::-1], law)
    found = jax.jit(lambda laws: [(law.tail(1.5), law.quantile(jnp.array([0.5, 0.51]))) for law in laws])(
        [law, mirrored]
    )
    for tail, quantiles in found:
        assert (tail, list(quantiles)) == (0.5, [1, 2])


def test_an_atom_that_is_also_a_quantile_keeps_its_gradient():
    class CutOff(jaxruin.ClaimLaw):
        cap: float

        def tail(self, x):
            return jnp.exp(-x) * (x < self.cap)

        def inverse_tail(self, probability):
            return jnp.minimum(-jnp.log(probability), self.cap)

        @property
        def breaks(self):
            return jnp.array([self.cap])

    def integrals(cap):
        return jnp.stack([CutOff(cap=cap).mean, CutOff(cap=cap).tail_transform(1.0).value])

    np.testing.assert_allclose(jax.jit(jax.jacfwd(integrals))(2.0), np.exp([-2, -4]), rtol=1e-9)
