"""The surplus that earns interest or is held in a market: its equation, and the functions that solve it."""

from jaxruin.invested.functions import penalty_solution
from jaxruin.invested.horizon import inversion_at
from jaxruin.invested.returns import Returns
from jaxruin.invested.scale import InterestOutlook, InterestScale

__all__ = ["InterestOutlook", "InterestScale", "Returns", "inversion_at", "penalty_solution"]
