import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from jaxruin.solvers.equations.whole_line import Equation, Jumps, solve, values


def test_order_on_students_law():
    z, no_jumps = np.append(np.linspace(-6, 6, 201), [-1e3, 1e12]), Jumps(*np.zeros((3, 2, 1)))
    equation = Equation(lambda z: 1.5 + z**2, lambda z: 2.5 * z, no_jumps, 1.5, 0.3, 1.0)
    errors = []
    for size in (120, 220):
        found = jax.jit(lambda z, size=size: solve(equation, z, values, size, 1e10))(jnp.asarray(z))
        errors.append(np.abs(found.value - stats.t.cdf(z, 1.5)).max())
        assert errors[-1] < found.error[0] < 200 * errors[-1]
    assert 7.5 < np.log2(errors[0] / errors[1]) < 10


def test_gradient_against_differences():
    @jax.jit
    @jax.value_and_grad
    def probability(parameters):
        pull, rate, ratio, shift = parameters
        jumps = Jumps(*(jnp.full((2, 1), number) for number in (rate, ratio, shift)))
        equation = Equation(lambda z: 1 + z**2, lambda z: pull * z, jumps, 2.0, 0.0, 1.0)
        return solve(equation, jnp.array([-0.7]), values, 120, 1e8).value[0]

    start = np.array([4.0, 0.5, 0.9, 1.0])
    differences = [(probability(start + step)[0] - probability(start - step)[0]) / 2e-5 for step in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(probability(start)[1], differences, rtol=1e-5)
