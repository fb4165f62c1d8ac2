"""One period's losses (Ortiz, 1.1 and 1.2)."""

from jaxruin.engines.aggregate import kernels as inverted  # noqa: F401
from jaxruin.engines.simulation import loss_kernels as simulated  # noqa: F401
from jaxruin.quantities.losses.functions import (
    aggregate_cdf,
    aggregate_mass,
    aggregate_moment,
    aggregate_pdf,
    aggregate_quantile,
    aggregate_skewness,
    aggregate_stop_loss,
    aggregate_tvar,
    aggregate_variance,
)
from jaxruin.quantities.losses.reinstatements import premium_with_reinstatements

__all__ = [
    "aggregate_cdf",
    "aggregate_mass",
    "aggregate_moment",
    "aggregate_pdf",
    "aggregate_quantile",
    "aggregate_skewness",
    "aggregate_stop_loss",
    "aggregate_tvar",
    "aggregate_variance",
    "premium_with_reinstatements",
]
