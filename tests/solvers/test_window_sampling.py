"""A sampled function's masses have its transform, at the stated order and within the stated error."""

import jax
import numpy as np
import pytest

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.transforms.step_function import transform_of_masses
from jaxruin.solvers.transforms.window_sampling import masses_of, sample_points

CELLS, REACH = 1024, 640


@jax.jit
def integrated(values, steps, rate):
    masses = masses_of(Estimate.of(values), steps, REACH, CELLS)
    return transform_of_masses(masses.value, rate * steps), masses.error.sum(-1)


def test_a_smooth_function_on_any_scale_below_the_window():
    steps = np.array([0.1, 1.0, 1e3])
    x = np.asarray(sample_points(steps, REACH))
    found, _ = integrated(np.sqrt(x) * np.exp(-x), steps, 1e-5)
    np.testing.assert_allclose(found, np.sqrt(np.pi) / 2 / (1 + 1e-5) ** 1.5, rtol=1e-10)


def test_a_jump_in_the_second_derivative_has_order_three():
    # The kink lies at the same place in its cell on each grid.
    steps = 1 / (np.array([150, 300, 600]) + 0.2)
    found, error = integrated(np.maximum(1 - np.asarray(sample_points(steps, REACH)), 0) ** 2, steps, 0.0)
    missed = np.abs(found - 1 / 3)
    assert np.diff(np.log(missed)) / np.diff(np.log(steps)) == pytest.approx([3, 3], abs=0.02)
    assert np.all((missed < error) & (error < 100 * missed))
