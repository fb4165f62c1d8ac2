import jax
import jax.numpy as jnp
import mpmath
import numpy as np
from scipy import special

import jaxruin
from jaxruin.engines.claims_transform import claims_transform
from jaxruin.parameters import POSITIVE, parameter
from jaxruin.solvers.resolution import Resolution

X = np.array([1e-9, 1e-3, 0.3, 2.0, 40.0, 1e5])


class Capped(jaxruin.ClaimLaw):
    """Exponential claims up to a limit, of which the law does not tell."""

    limit: float = parameter(POSITIVE)

    def tail(self, x):
        return jnp.where(x < self.limit, jnp.exp(-jnp.maximum(x, 0)), 0.0)


@jax.jit
def transform(law):
    return claims_transform(law, Resolution(8))(X)


def assert_honest(found, expected):
    np.testing.assert_array_less(np.abs(found.value - expected), found.error + 4e-16)
    assert np.all(found.error < 1e-9 * np.maximum(X, 1))


def test_a_mixture_of_singular_kinked_heavy_and_discrete_laws():
    values = np.random.default_rng(0).lognormal(size=5001)
    parts = [
        jaxruin.Weibull(shape=0.5, scale=1),
        jaxruin.Pareto(shape=0.7, minimum=2),
        jaxruin.Empirical(values=values),
        jaxruin.Gamma(shape=0.3, rate=1),
    ]
    root = np.sqrt(1j * X)
    expected = [
        np.sqrt(np.pi) / (2 * root) * special.erfcx(1 / (2 * root)),
        np.array([complex(0.7 * mpmath.expint(1.7, 2j * x)) for x in X]),
        np.exp(-1j * X[:, None] * values).mean(1),
        (1 + 1j * X) ** -0.3,
    ]
    found = transform(jaxruin.Mixture(weights=[0.25] * 4, components=parts))
    assert_honest(found, 1 - np.mean(expected, axis=0))


def test_a_law_that_defines_only_its_tail():
    for limit in (1e3, 2.0):
        expected = 1j * X / (1 + 1j * X) * -np.expm1(-(1 + 1j * X) * limit)
        assert_honest(transform(Capped(limit=limit)), expected)
