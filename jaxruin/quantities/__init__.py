"""The public functions, a module for each subject, and what happens between a call and its engine."""

import importlib
import pkgutil

from jaxruin import engines
from jaxruin.engines.interface import Engine
from jaxruin.models.understood import UnsupportedError
from jaxruin.quantities.approximations import (
    beekman_bowers_approximation,
    de_vylder_approximation,
    diffusion_approximation,
    subexponential_approximation,
)
from jaxruin.quantities.arguments import ARGUMENTS
from jaxruin.quantities.barrier import dividends, reach_probability, scale_function
from jaxruin.quantities.best_barrier import optimal_barrier
from jaxruin.quantities.best_strategy import optimal_bands, optimal_dividends
from jaxruin.quantities.best_threshold import optimal_dividend_threshold
from jaxruin.quantities.capital import extra_capital, required_capital
from jaxruin.quantities.claim_number import ruin_at_claim, ruin_by_claim
from jaxruin.quantities.gerber_shiu import gerber_shiu
from jaxruin.quantities.injections import capital_injections
from jaxruin.quantities.losses import (
    aggregate_cdf,
    aggregate_mass,
    aggregate_moment,
    aggregate_pdf,
    aggregate_quantile,
    aggregate_skewness,
    aggregate_stop_loss,
    aggregate_tvar,
    aggregate_variance,
    premium_with_reinstatements,
)
from jaxruin.quantities.losses.approximations import aggregate_cdf_approximation, aggregate_quantile_approximation
from jaxruin.quantities.lundberg import (
    adjustment_coefficient,
    cramer_lundberg_approximation,
    lundberg_bound,
    lundberg_root,
)
from jaxruin.quantities.measures import (
    break_even_capital,
    conditional_dividends,
    critical_tax_rate,
    dividend_wait,
    inflection_capital,
    optimal_capital,
    optimal_conditional_barrier,
    premium_with_capital_cost,
    recovery_value,
    saturation_capital,
    shareholder_return,
)
from jaxruin.quantities.measures.recovery import recovery_time_moment
from jaxruin.quantities.moving import equivalent_barrier, equivalent_dividends
from jaxruin.quantities.present_value import (
    paulsen_approximation,
    paulsen_bound,
    present_value_cdf,
    present_value_cf,
    present_value_mean,
    present_value_moment,
    present_value_pdf,
    present_value_variance,
)
from jaxruin.quantities.refinement import REFINEMENTS
from jaxruin.quantities.routes import QUANTITIES, check_supported, which_engine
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
from jaxruin.quantities.tax_limits import (
    extra_capital_approximation,
    tax_revenue_limit,
    tax_revenue_lower_bound,
    tax_revenue_upper_bound,
    taxed_ruin_approximation,
)

__all__ = [
    "ARGUMENTS",
    "QUANTITIES",
    "REFINEMENTS",
    "Engine",
    "UnsupportedError",
    "adjustment_coefficient",
    "aggregate_cdf",
    "aggregate_cdf_approximation",
    "aggregate_mass",
    "aggregate_moment",
    "aggregate_pdf",
    "aggregate_quantile",
    "aggregate_quantile_approximation",
    "aggregate_skewness",
    "aggregate_stop_loss",
    "aggregate_tvar",
    "aggregate_variance",
    "beekman_bowers_approximation",
    "break_even_capital",
    "capital_injections",
    "check_supported",
    "conditional_dividends",
    "cramer_lundberg_approximation",
    "critical_tax_rate",
    "de_vylder_approximation",
    "deficit_cdf",
    "deficit_quantile",
    "diffusion_approximation",
    "dividend_wait",
    "dividends",
    "equivalent_barrier",
    "equivalent_dividends",
    "extra_capital",
    "extra_capital_approximation",
    "gerber_shiu",
    "inflection_capital",
    "lundberg_bound",
    "lundberg_root",
    "optimal_bands",
    "optimal_barrier",
    "optimal_capital",
    "optimal_conditional_barrier",
    "optimal_dividend_threshold",
    "optimal_dividends",
    "optimal_tax_threshold",
    "paulsen_approximation",
    "paulsen_bound",
    "premium_with_capital_cost",
    "premium_with_reinstatements",
    "present_value_cdf",
    "present_value_cf",
    "present_value_mean",
    "present_value_moment",
    "present_value_pdf",
    "present_value_variance",
    "reach_probability",
    "recovery_time_moment",
    "recovery_value",
    "required_capital",
    "ruin_at_claim",
    "ruin_by_claim",
    "ruin_probability",
    "ruin_time_coefficient_of_variation",
    "ruin_time_density",
    "ruin_time_moment",
    "ruin_time_standard_deviation",
    "ruin_time_transform",
    "ruin_time_variance",
    "saturation_capital",
    "scale_function",
    "shareholder_return",
    "subexponential_approximation",
    "surplus_before_ruin_cdf",
    "surplus_before_ruin_quantile",
    "surplus_deficit_density",
    "tax_revenue",
    "tax_revenue_limit",
    "tax_revenue_lower_bound",
    "tax_revenue_upper_bound",
    "taxed_ruin_approximation",
    "which_engine",
]

# A new file with a quantity or a kernel is found by itself. Cases cannot overlap, so the order is of no account.
for _path, _package in ((engines.__path__, engines.__name__), (__path__, __name__)):
    for _module in pkgutil.walk_packages(_path, f"{_package}."):
        importlib.import_module(_module.name)
