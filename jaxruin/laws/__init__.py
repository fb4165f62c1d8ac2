"""Laws of claim sizes and of claim counts."""

from jaxruin.laws.base import ClaimLaw
from jaxruin.laws.burr import Burr, LogLogistic
from jaxruin.laws.counts import Binomial, CountLaw, Geometric, NegativeBinomial, Poisson
from jaxruin.laws.derived import Capped, Scaled
from jaxruin.laws.empirical import Empirical
from jaxruin.laws.generalized_pareto import GeneralizedPareto
from jaxruin.laws.heavy import LogGamma, LogNormal, Lomax, Pareto
from jaxruin.laws.inverse import InverseGamma, InverseGaussian
from jaxruin.laws.layer import Layer
from jaxruin.laws.light import Erlang, Exponential, Gamma, HalfNormal, Uniform, Weibull
from jaxruin.laws.mixed_truncated import MixedTruncated
from jaxruin.laws.mixture import Mixture
from jaxruin.laws.other_counts import ZeroModified, ZeroTruncated
from jaxruin.laws.phase_type import HyperExponential, PhaseType
from jaxruin.laws.scipy_laws import from_scipy
from jaxruin.laws.shifted import Shifted
from jaxruin.laws.spliced import Spliced
from jaxruin.laws.truncated import LeftTruncated

__all__ = [
    "Binomial",
    "Burr",
    "Capped",
    "ClaimLaw",
    "CountLaw",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "Geometric",
    "HalfNormal",
    "HyperExponential",
    "InverseGamma",
    "InverseGaussian",
    "Layer",
    "LeftTruncated",
    "LogGamma",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "MixedTruncated",
    "Mixture",
    "NegativeBinomial",
    "Pareto",
    "PhaseType",
    "Poisson",
    "Scaled",
    "Shifted",
    "Spliced",
    "Uniform",
    "Weibull",
    "ZeroModified",
    "ZeroTruncated",
    "from_scipy",
]
