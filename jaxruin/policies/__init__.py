"""What is paid out of a surplus, or into it. Each policy is one class, and `Policy` states what it must say."""

from jaxruin.policies.barriers import Barrier, DividendBarrier, LinearBarrier, ParabolicBarrier
from jaxruin.policies.base import DividendPolicy, Policy
from jaxruin.policies.tax import Tax

__all__ = ["Barrier", "DividendBarrier", "DividendPolicy", "LinearBarrier", "ParabolicBarrier", "Policy", "Tax"]
