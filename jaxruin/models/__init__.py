"""Models of the surplus, and policies that pay out of it."""

from jaxruin.models.economy import Economy, Interest, Jumps, Market
from jaxruin.models.policies import Barrier, Policy, Tax
from jaxruin.models.surplus import Model

__all__ = ["Barrier", "Economy", "Interest", "Jumps", "Market", "Model", "Policy", "Tax"]
