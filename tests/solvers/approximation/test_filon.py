import jax
import numpy as np

from jaxruin.solvers.approximation.filon import oscillatory_integrals
from jaxruin.solvers.approximation.quadrature import gauss_rule

FREQUENCIES = np.array([0, 1e-9, -3, 7.99, 8.01, -25, 1e3, 1e9])


def test_exponentials_at_every_frequency():
    rates = np.array([[0.5], [3.0], [20.0], [60.0]])
    values = np.exp(-rates * gauss_rule(16)[0])
    found = jax.jit(oscillatory_integrals)(values, np.ones(4), FREQUENCIES[None], FREQUENCIES[None] / 2)
    exponent = 1j * FREQUENCIES - rates
    np.testing.assert_array_less(np.abs(found.real + 1j * found.imag - np.expm1(exponent) / exponent), found.error)
    assert found.error[:2].max() < 1e-13
