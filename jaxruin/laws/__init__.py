"""Laws of claim sizes and of claim counts."""

from jaxruin.laws.base import ClaimLaw
from jaxruin.laws.counts import Binomial, CountLaw, Geometric, NegativeBinomial, Poisson
from jaxruin.laws.derived import Capped, Scaled
from jaxruin.laws.empirical import Empirical
from jaxruin.laws.heavy import LogGamma, LogNormal, Lomax, Pareto
from jaxruin.laws.light import Erlang, Exponential, Gamma, HalfNormal, Uniform, Weibull
from jaxruin.laws.mixture import Mixture
from jaxruin.laws.phase_type import HyperExponential, PhaseType
from jaxruin.laws.truncated import LeftTruncated

__all__ = [
    "Binomial",
    "Capped",
    "ClaimLaw",
    "CountLaw",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "Geometric",
    "HalfNormal",
    "HyperExponential",
    "LeftTruncated",
    "LogGamma",
    "LogNormal",
    "Lomax",
    "Mixture",
    "NegativeBinomial",
    "Pareto",
    "PhaseType",
    "Poisson",
    "Scaled",
    "Uniform",
    "Weibull",
]
