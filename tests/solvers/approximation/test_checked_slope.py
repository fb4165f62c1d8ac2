"""Made-up solvers whose slopes are wrong in each way that the error must show."""

import numpy as np
import pytest

from jaxruin.solvers.approximation.checked_slope import Tangent, probe_offsets, slope_error
from jaxruin.solvers.estimate import Estimate

OFFSETS = probe_offsets(1e-6)


def error_at_one(value, slope, errors=(1e-12, 1e-14), coarse_bias=0.0):
    x, one = 1 + OFFSETS, np.float64(1)
    coarse = Tangent(Estimate(value(x), np.full(4, errors[0])), slope(x) + coarse_bias)
    fine = Tangent(Estimate(value(one), np.float64(errors[1])), slope(one))
    return slope_error(fine, coarse, OFFSETS, one, np.float64(3))


def test_a_right_slope_has_a_small_error():
    assert error_at_one(np.exp, np.exp) < 1e-9
    assert (
        error_at_one(lambda x: np.where(x < 1, np.nan, np.exp(x)), lambda x: np.where(x < 1, np.nan, np.exp(x))) < 1e-9
    )


def test_a_kink_counts_at_the_point_and_not_beside_it():
    assert error_at_one(lambda x: abs(x - 1), lambda x: np.where(x < 1, -1.0, 1.0)) >= 2
    assert error_at_one(lambda x: abs(x - 1.00003), lambda x: np.sign(x - 1.00003)) < 1e-9


def test_a_coarse_grid_shows():
    assert error_at_one(np.exp, np.exp, coarse_bias=1e-5) > 1e-5


@pytest.mark.parametrize("bias", [1e-6, 1e-2, -np.e])
def test_a_slope_that_is_not_that_of_the_values_shows(bias):
    assert error_at_one(np.exp, lambda x: np.exp(x) + bias) >= abs(bias)


def test_a_solver_with_no_finer_grid_is_held_to_its_differences():
    assert error_at_one(np.exp, lambda x: np.exp(x) + 1e-5, errors=(1e-9, 1e-9)) >= 1e-5


def test_a_slope_that_is_not_a_number_has_no_finite_error():
    assert error_at_one(np.exp, lambda x: np.nan * x) == np.inf
