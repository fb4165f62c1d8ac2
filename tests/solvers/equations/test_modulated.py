import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

from jaxruin.solvers.approximation.quadrature import gauss_points
from jaxruin.solvers.equations.modulated import Equation, solve_on

TERMS = 4


@jax.jit
def solved(edges, diffusion, frequency, carrier, t):
    """With ν = i·frequency·x − x² and a unit drift."""
    x = jnp.exp(gauss_points(edges[:-1], edges[1:], TERMS)[0])
    equation = Equation(diffusion, 1.0, jnp.zeros((2, 0)), jnp.zeros((2, 0)), None, 2.0)
    carriers, kept = jnp.full(len(x), carrier), jnp.ones(TERMS, bool)
    return solve_on(equation, edges, carriers, 1j * frequency * x - x**2, kept, 1)(t)


def error(elements, diffusion, frequency, exact):
    t = np.linspace(-8, 2, 2001)
    found = solved(np.linspace(-20, 4, elements + 1), diffusion, frequency, frequency, t)
    return np.abs(found - exact(np.exp(t))).max()


def test_order_with_diffusion():
    def exact(x):
        return x * special.k1(x * np.sqrt(2)) * np.sqrt(2)

    order = np.log2(error(100, 0.5, 0.0, exact) / error(200, 0.5, 0.0, exact))
    assert abs(order - TERMS) < 0.3


def test_order_without_diffusion_whatever_the_frequency():
    errors = np.array(
        [[error(n, 0.0, m, lambda x, m=m: np.exp(1j * m * x - x**2 / 2)) for n in (100, 200)] for m in (0.0, 300.0)]
    )
    np.testing.assert_allclose(np.log2(errors[:, 0] / errors[:, 1]), TERMS, atol=0.3)
    np.testing.assert_allclose(errors[0], errors[1], rtol=0.2)
