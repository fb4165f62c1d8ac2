import jax
import mpmath
import numpy as np
import pytest

from jaxruin.solvers.approximation.logarithm import log, log1p
from jaxruin.solvers.approximation.series import expand
from jaxruin.solvers.approximation.waves import cos_sin, reciprocal
from jaxruin.solvers.optimise.roots import implicit
from jaxruin.solvers.special import normal_tail

SPECIAL = [0.0, -0.0, 1.0, -1.0, -2.0, np.inf, -np.inf, np.nan, np.finfo(float).max]


@pytest.mark.parametrize(("own", "exact"), [(log, np.log), (log1p, np.log1p)])
def test_logarithms_are_good_to_rounding(own, exact):
    rng = np.random.default_rng(1)
    sizes = 10.0 ** rng.uniform(-290, 290, 20_000)
    small = 10.0 ** rng.uniform(-16, 0, 20_000)
    x = np.concatenate([SPECIAL, sizes, small, -small, 1 + small, 1 - small, small - 1, rng.uniform(-1, 3, 20_000)])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(own)(x), exact(x), rtol=6e-16)


@pytest.mark.parametrize(
    ("function", "second_derivative"),
    [
        (log, -1 / 4),
        (log1p, -1 / 9),
        (lambda x: cos_sin(3 * x)[0], -9 * np.cos(6)),
        (lambda x: cos_sin(3 * x)[1], -9 * np.sin(6)),
        (lambda x: reciprocal(x + 1j).imag, (2 / (2 + 1j) ** 3).imag),
        (lambda x: implicit(lambda root: root**3 - 4 * x, 2.0), -1 / 9),
    ],
)
def test_second_derivatives(function, second_derivative):
    assert jax.jit(jax.grad(jax.grad(function)))(2.0) == pytest.approx(second_derivative, rel=1e-13)


def test_a_taylor_series_keeps_the_custom_derivatives_of_its_other_inputs():
    def square_term(weight):
        return expand(lambda x: log(weight) * reciprocal(x + 1j), [2.0, 1.0, 0.0])[2].real

    value, slope = jax.jit(jax.value_and_grad(square_term))(5.0)
    assert (value, slope) == pytest.approx(np.array([np.log(5), 1 / 5]) * ((2 + 1j) ** -3).real, rel=1e-13)


def test_the_normal_tail_keeps_its_relative_accuracy_far_out():
    z = np.append(np.linspace(-9, 9, 73), [20, 35])
    np.testing.assert_allclose(normal_tail(z), [float(mpmath.ncdf(-mpmath.mpf(x))) for x in z], rtol=1e-14)
    assert normal_tail(np.array([-np.inf, 0, np.inf])).tolist() == [1, 0.5, 0]
    assert jax.grad(jax.grad(normal_tail))(1.0) == pytest.approx(float(mpmath.npdf(1)))
