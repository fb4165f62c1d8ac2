import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from jaxruin.solvers.whole_line import Equation, Jumps, solve


def test_order_on_students_law():
    z, no_jumps = np.append(np.linspace(-6, 6, 201), [-1e3, 1e12]), Jumps(*np.zeros((3, 2, 1)))
    equation = Equation(lambda z: 1.5 + z**2, lambda z: 2.5 * z, no_jumps, 1.5, 0.3, 1.0)
    errors = []
    for size in (120, 220):
        found = jax.jit(lambda z, size=size: solve(equation, z, 0, size, 1e10))(jnp.asarray(z))
        errors.append(np.abs(found.value - stats.t.cdf(z, 1.5)).max())
        assert errors[-1] < found.error[0] < 200 * errors[-1]
    assert 7.5 < np.log2(errors[0] / errors[1]) < 10
