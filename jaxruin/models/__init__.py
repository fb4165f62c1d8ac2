"""Models of the surplus, and policies that pay out of it."""

from jaxruin.models.economy import Economy, Interest, Jumps, Market
from jaxruin.models.policies import Barrier, DividendBarrier, LinearBarrier, ParabolicBarrier, Policy, Tax
from jaxruin.models.surplus import Model

__all__ = [
    "Barrier",
    "DividendBarrier",
    "Economy",
    "Interest",
    "Jumps",
    "LinearBarrier",
    "Market",
    "Model",
    "ParabolicBarrier",
    "Policy",
    "Tax",
]
