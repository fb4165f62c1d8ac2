"""What is paid out of a surplus, or into it. Each policy is one class, and `Policy` states what it must say."""

from jaxruin.policies.bail_out import BailOut
from jaxruin.policies.bands import Bands
from jaxruin.policies.barriers import Barrier, DividendBarrier, LinearBarrier, ParabolicBarrier
from jaxruin.policies.base import BestValue, DividendPolicy, Policy
from jaxruin.policies.tax import Tax
from jaxruin.policies.threshold import Threshold

__all__ = [
    "BailOut",
    "Bands",
    "Barrier",
    "BestValue",
    "DividendBarrier",
    "DividendPolicy",
    "LinearBarrier",
    "ParabolicBarrier",
    "Policy",
    "Tax",
    "Threshold",
]
