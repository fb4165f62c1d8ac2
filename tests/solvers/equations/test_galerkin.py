import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import integrate

import jaxruin  # noqa: F401  (turns on float64)
from jaxruin.solvers.approximation.mesh import Corners, equidistribute
from jaxruin.solvers.approximation.polynomials import element
from jaxruin.solvers.equations.convolution import convolution_matrix
from jaxruin.solvers.equations.galerkin import Equation, sample, solve_on
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.linalg.krylov import blend_shifted

DEGREE = 3


def manufactured(diffusion):
    """An equation with a complex discount and the kernel e^(−2x), whose solution is e^(−x)."""
    discount = 0.3 + 2j

    def source(x):
        y, convolved = jnp.exp(-x), 2 * jnp.exp(-2 * x) - jnp.exp(-x)
        value = convolved - (diffusion * (1 + x**2) - (2 + x) - discount) * y
        return Estimate(value, jnp.zeros(x.shape))

    return Equation(
        diffusion=lambda x: diffusion * (1 + x**2),
        drift=lambda x: 2 + x,
        discount=jnp.asarray(discount),
        kernel=lambda x: jnp.exp(-2 * x),
        source=source,
        breakpoints=jnp.zeros(1),
        nodes=8,
        is_non_smooth=False,
        at_zero=1.0,
        decay=jnp.asarray(16.0),
    )


def largest_errors(count):
    edges, kept = jnp.linspace(0, 1, count + 1) ** 2 * 16, jnp.ones(DEGREE, bool)

    def error(diffusion):
        equation = manufactured(diffusion)
        unknowns = solve_on(equation, edges, kept, sample(equation, edges, kept)).unknowns[0]
        x = edges[:-1, None] + jnp.diff(edges)[:, None] * element(DEGREE).nodes
        return jnp.abs(unknowns @ element(DEGREE).values.T - jnp.exp(-x)).max()

    return jax.jit(jax.vmap(error))(np.array([0.0, 1e-9, 0.5]))


def test_the_order_is_one_more_than_the_degree_with_any_diffusion_and_a_complex_discount():
    coarse, fine = largest_errors(20), largest_errors(40)
    assert np.all(fine < 1e-5)
    np.testing.assert_allclose(np.log2(coarse / fine), DEGREE + 1, atol=0.35)


def test_the_convolution_conserves_mass_on_an_irregular_mesh():
    random = np.random.default_rng(3)
    edges, kernel, slopes = np.array([0, 0.01, 0.5, 1.0, 7.0, 7.5]), *random.normal(size=(2, 5, DEGREE))

    def piecewise(coefficients, x):
        index = min(np.searchsorted(edges, x, side="right") - 1, 4)
        return legendre.legval(2 * (x - edges[index]) / np.diff(edges)[index] - 1, coefficients[index])

    rises = legendre.legint(slopes, lbnd=-1, scl=0.5, axis=1)
    rises[:, 0] += np.cumsum(slopes[:, 0]) - slopes[:, 0]

    def total(end):
        def integrand(x):
            return piecewise(kernel, x) * piecewise(rises, end - x)

        breaks = [x for x in np.append(edges, end - edges) if 0 < x < end]
        return integrate.quad(integrand, 0, end, points=breaks or None)[0]

    masses = np.einsum("kjn,jn->k", jax.jit(convolution_matrix)(edges, kernel)[:, 0], slopes)
    np.testing.assert_allclose(np.cumsum(masses), [total(end) for end in edges[1:]], atol=1e-12)


def test_one_krylov_space_serves_every_shift():
    random = np.random.default_rng(1)
    matrix, right = random.normal(size=(60, 60)) / 40, random.normal(size=60)
    shifts, weights = np.array([0.5, 1j, -1 + 0.5j]), random.normal(size=(2, 3)) + 1j
    exact = (weights @ np.array([np.linalg.solve(np.eye(60) - shift * matrix, right) for shift in shifts])).real
    blend = jax.jit(lambda used: blend_shifted(matrix, right, jnp.asarray(shifts), weights, 24, used))
    errors = [np.abs(blend(used) - exact).max() for used in (4, 8, 24)]
    assert errors[0] > 50 * errors[1] > 1e5 * errors[2]
    assert errors[2] < 1e-12


def test_a_mesh_follows_its_density_and_puts_an_edge_on_the_strongest_corner():
    corners = Corners(jnp.array([2.0, 2.05, 500.0]), jnp.array([0.1, 1.0, 1.0]))
    points, shares = jnp.array([0.0, 3.0, 15.0]), jnp.ones(2)
    edges = np.array(jax.jit(lambda: equidistribute(points, shares, 1.0, jnp.asarray(63.0), 6, corners))())
    assert edges == pytest.approx([0, 1, 2.05, 7, 15, 31, 63])
