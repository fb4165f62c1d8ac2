"""The quantities: each module holds a subject's public functions and the kernels that answer them."""

from jaxruin.quantities import (  # noqa: F401
    classical_penalty,
    finite_time,
    invested_ruin,
    simulated,
    successive,
)
from jaxruin.quantities.arguments import ARGUMENTS
from jaxruin.quantities.barrier import dividends, reach_probability, scale_function
from jaxruin.quantities.best_barrier import optimal_barrier
from jaxruin.quantities.capital import extra_capital, required_capital
from jaxruin.quantities.evaluate import REFINEMENTS
from jaxruin.quantities.gerber_shiu import gerber_shiu
from jaxruin.quantities.lundberg import adjustment_coefficient, cramer_lundberg_approximation, lundberg_bound
from jaxruin.quantities.present_value import (
    paulsen_approximation,
    paulsen_bound,
    present_value_cdf,
    present_value_cf,
    present_value_mean,
    present_value_pdf,
    present_value_variance,
)
from jaxruin.quantities.routes import QUANTITIES, UnsupportedError, check_supported
from jaxruin.quantities.ruin import ruin_probability
from jaxruin.quantities.ruin_time import (
    ruin_time_coefficient_of_variation,
    ruin_time_density,
    ruin_time_moment,
    ruin_time_standard_deviation,
    ruin_time_transform,
    ruin_time_variance,
)
from jaxruin.quantities.severity import (
    deficit_cdf,
    deficit_quantile,
    surplus_before_ruin_cdf,
    surplus_before_ruin_quantile,
    surplus_deficit_density,
)
from jaxruin.quantities.tax import optimal_tax_threshold, tax_revenue

__all__ = [
    "ARGUMENTS",
    "QUANTITIES",
    "REFINEMENTS",
    "UnsupportedError",
    "adjustment_coefficient",
    "check_supported",
    "cramer_lundberg_approximation",
    "deficit_cdf",
    "deficit_quantile",
    "dividends",
    "extra_capital",
    "gerber_shiu",
    "lundberg_bound",
    "optimal_barrier",
    "optimal_tax_threshold",
    "paulsen_approximation",
    "paulsen_bound",
    "present_value_cdf",
    "present_value_cf",
    "present_value_mean",
    "present_value_pdf",
    "present_value_variance",
    "reach_probability",
    "required_capital",
    "ruin_probability",
    "ruin_time_coefficient_of_variation",
    "ruin_time_density",
    "ruin_time_moment",
    "ruin_time_standard_deviation",
    "ruin_time_transform",
    "ruin_time_variance",
    "scale_function",
    "surplus_before_ruin_cdf",
    "surplus_before_ruin_quantile",
    "surplus_deficit_density",
    "tax_revenue",
]
