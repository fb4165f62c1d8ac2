"""The numerical methods against closed forms, with their orders of convergence."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import special as reference

from jaxruin.solvers import special
from jaxruin.solvers.approximation import cell_moments, series, waves
from jaxruin.solvers.approximation.chebyshev import tabulate
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.linalg.matrices import GeneratorExponential
from jaxruin.solvers.optimise.roots import bracketed_root, implicit
from jaxruin.solvers.transforms.grid_inversion import NestedGrids
from jaxruin.solvers.transforms.point_inversion import point_rule


def test_special_functions():
    rng = np.random.default_rng(0)
    shape = 10 ** rng.uniform(-1, 3, 2000)
    x = np.where(
        rng.random(2000) < 0.5, 10 ** rng.uniform(-6, 2.5, 2000), np.abs(shape + 3 * shape**0.5 * rng.normal(size=2000))
    )
    np.testing.assert_allclose(jax.jit(special.gamma_tail)(shape, x), reference.gammaincc(shape, x), rtol=2e-11)
    z = (rng.normal(size=500) + 30j * rng.normal(size=500)) * 10 ** rng.uniform(-12, 0, 500)
    np.testing.assert_allclose(jax.jit(waves.expm1)(z), reference.expm1(z), rtol=1e-13)


def test_a_stiff_matrix_exponential_keeps_every_entry():
    generator, x = np.array([[-1e6, 1e-3, 0], [2e-3, -4e-3, 2e-3], [0, 0, -4e-3]]), np.array([1e-7, 3.0, 4e4])
    found = jax.jit(lambda g: GeneratorExponential.build(jnp.array([0.5, 0.5, 0]), g, 40)(x))(generator)
    with mpmath.workdps(120):
        rows = [mpmath.matrix([[0.5, 0.5, 0]]) * mpmath.expm(mpmath.matrix(generator.tolist()) * t) for t in x]
    np.testing.assert_allclose(found, [[float(entry) for entry in row] for row in rows], rtol=1e-12)


def test_roots_are_found_at_jumps_and_have_second_derivatives():
    root = jax.jit(lambda: bracketed_root(lambda x: jnp.where(x < 0.3, -1.0, x), 0.0, 1.0))()
    assert root == pytest.approx(0.3, abs=1e-15)

    def cube_root(a):
        return implicit(lambda x: x**3 - a, bracketed_root(lambda x: x**3 - a, 0.0, 10.0))

    assert jax.jit(jax.grad(jax.grad(cube_root)))(8.0) == pytest.approx(-2 / 9 / 32, rel=1e-13)


def test_pointwise_inversion_converges_exponentially_despite_a_singularity():
    point, errors = np.array([1e-3, 1.0, 1e4]), []
    for digits in (4, 6, 8):
        rule = point_rule(digits)
        found = jax.jit(rule.invert)((rule.frequencies / point[:, None]) ** -0.5, point)
        actual = np.abs(found.value - (np.pi * point) ** -0.5)
        assert np.all(actual <= found.error)
        errors.append(np.max(actual * point**0.5))
    assert np.all(np.diff(np.log10(errors)) < -1.5)


def test_grid_inversion_is_of_order_two_at_a_jump_in_the_second_derivative():
    """The twice-integrated indicator of [0, 1), from its cell moments."""
    x, errors = np.linspace(0.9, 1.1, 101), []
    for size in (512, 2048):

        def invert(size=size):
            ladder = NestedGrids(jnp.asarray(0.5), jnp.asarray(2.0), 1, size)
            moments = jax.vmap(lambda h: cell_moments.of_steps(jnp.ones(1), jnp.ones(1), h, ladder.cells, 0 * h))
            transform = ladder.transform(ladder.spread(moments(ladder.steps))) / ladder.frequencies**2
            return ladder.invert(transform, jnp.zeros(2))(jnp.append(x, 1.9))

        found = jax.jit(invert)()
        actual = np.abs(found.value - np.append(x**2 / 2 - np.maximum(x - 1, 0) ** 2 / 2, 1.4))
        assert np.all(actual <= found.error)
        assert actual[-1] < 1e-10
        errors.append(actual.max())
    assert np.log2(errors[0] / errors[1]) / 2 == pytest.approx(2, abs=0.1)


def test_chebyshev_tables_converge_at_the_order_of_their_nodes():
    x, errors = np.linspace(0, 4, 999), []
    for panels in (2, 4):
        edges = np.linspace(0, 4, panels + 1)
        found = jax.jit(lambda e: tabulate(lambda t: Estimate.of(jnp.sin(4 * t)), e)(x))(edges)
        actual = np.abs(found.value - np.sin(4 * x))
        assert np.all(actual <= found.error + 1e-14)
        errors.append(actual.max())
    assert np.log2(errors[0] / errors[1]) > 13


def test_series():
    assert series.revert([0.0, 1.0, 1 / 2, 1 / 6, 1 / 24]) == pytest.approx([0, 1, -1 / 2, 1 / 3, -1 / 4])
    found = jax.jit(lambda x: series.expand(jnp.exp, [0 * x, x, -x / 2, x / 3]))(1.0)
    np.testing.assert_allclose(found, [1, 1, 0, 0], atol=1e-14)


@pytest.mark.parametrize("place", [1.0, 1.1])
@pytest.mark.parametrize("has_twin", [False, True])
def test_a_break_keeps_its_gradient_on_a_cell_boundary_or_another_edge(place, has_twin):
    def integral(cut):
        edges = jnp.array([0.0, place if has_twin else 0.5, cut, 3.0])
        return cell_moments.of_function(lambda x: jnp.exp(-x) * (x < cut), edges, 0.25, 8, 0.0)[:, 0].sum()

    assert float(jax.jit(jax.grad(integral))(place)) == pytest.approx(np.exp(-place), rel=1e-12)
