"""The small solvers of linear equations, against solutions in closed form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg

import jaxruin  # noqa: F401  (turns on float64)
from jaxruin.solvers.approximation.quadrature import gauss_rule
from jaxruin.solvers.equations.downwards import downward_steps
from jaxruin.solvers.equations.triangular import triangular_flow
from jaxruin.solvers.equations.volterra import successive_approximations
from jaxruin.solvers.estimate import Estimate


def test_successive_approximations_are_the_partial_sums_and_of_order_two():
    """f = 1 + ∫f has the iterates Σ xᵏ/k! on the first block, and is eˣ on all four."""
    errors, solve = [], jax.jit(successive_approximations, static_argnums=(4, 5))
    for cells in (16, 32):
        step, ones = 1 / cells, np.ones(4 * cells + 1)
        moments = np.tile([step, step / 2], (4 * cells, 1))
        found = solve(0 * ones, moments, ones, np.array([1, 3.3]) / step, 25, cells, 4)
        iterates = found.iterates[:, 1] / found.last[1, 0]
        np.testing.assert_allclose(iterates[:3, 0], [1, 2, 2.5], rtol=1e-13)
        errors.append(abs(iterates[-1, 1] - np.exp(3.3)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.02)


def test_a_downward_step_of_three_stages_has_order_five_and_damps_what_is_stiff():
    """y = cos x solves y′ = a·(y − cos x) − sin x."""

    def error(count, size):
        x = (np.arange(count)[:, None] + gauss_rule(3)[0]) / count
        rate, y = size * (1 + 2j + x), np.cos(1.0) + (size > 1)
        steps = jax.jit(downward_steps)(rate / count, -(rate * np.cos(x) + np.sin(x)) / count)
        for factor, term in np.asarray(steps.at_left).T[::-1]:
            y = factor * y + term
        return abs(y - 1)

    assert np.log2(error(8, 1.0) / error(16, 1.0)) == pytest.approx(5, abs=0.2)
    assert error(8, 1e9) < 1e-4


@pytest.mark.parametrize("diagonal", [[0, -1, -1, -1], [0, 2, -300, 0]])
def test_the_triangular_flow_takes_equal_stiff_and_growing_rates(diagonal):
    matrix = np.tril(np.random.default_rng(0).normal(size=(4, 4)), -1) + np.diag(diagonal)
    found = jax.jit(lambda a: triangular_flow([[Estimate.of(a[k, j]) for j in range(k + 1)] for k in range(4)], 3.0))(
        jnp.asarray(matrix)
    )
    np.testing.assert_allclose(found.value, linalg.expm(3 * matrix)[:, 0], rtol=1e-12)
    assert np.all(found.error < 1e-10 * np.abs(found.value).max())
