"""Models of the surplus and of one period's losses, reinsurance, and policies that pay out of a surplus."""

from jaxruin.models.discrete import DiscreteModel
from jaxruin.models.economy import Economy, Interest, Jumps, Market
from jaxruin.models.losses import Compound, Portfolio
from jaxruin.models.regimes import RegimeModel
from jaxruin.models.reinsurance import ExcessOfLoss, QuotaShare, Reinsurance
from jaxruin.models.surplus import Model
from jaxruin.policies import (
    BailOut,
    Bands,
    Barrier,
    DividendBarrier,
    LinearBarrier,
    ParabolicBarrier,
    Policy,
    Tax,
    Threshold,
)

__all__ = [
    "BailOut",
    "Bands",
    "Barrier",
    "Compound",
    "DiscreteModel",
    "DividendBarrier",
    "Economy",
    "ExcessOfLoss",
    "Interest",
    "Jumps",
    "LinearBarrier",
    "Market",
    "Model",
    "ParabolicBarrier",
    "Policy",
    "Portfolio",
    "QuotaShare",
    "RegimeModel",
    "Reinsurance",
    "Tax",
    "Threshold",
]
