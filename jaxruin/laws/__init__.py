"""Laws of claim sizes."""

from jaxruin.laws.base import ClaimLaw
from jaxruin.laws.derived import Capped, Scaled
from jaxruin.laws.empirical import Empirical
from jaxruin.laws.heavy import LogGamma, LogNormal, Lomax, Pareto
from jaxruin.laws.light import Erlang, Exponential, Gamma, HalfNormal, Uniform, Weibull
from jaxruin.laws.mixture import Mixture
from jaxruin.laws.phase_type import HyperExponential, PhaseType
from jaxruin.laws.truncated import LeftTruncated

__all__ = [
    "Capped",
    "ClaimLaw",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "HalfNormal",
    "HyperExponential",
    "LeftTruncated",
    "LogGamma",
    "LogNormal",
    "Lomax",
    "Mixture",
    "Pareto",
    "PhaseType",
    "Scaled",
    "Uniform",
    "Weibull",
]
