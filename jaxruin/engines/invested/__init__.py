"""The surplus that earns interest or is held in a market: its equation, and the functions that solve it."""

from jaxruin.engines.invested.functions import penalty_solution, starting_at
from jaxruin.engines.invested.horizon import ruin_within
from jaxruin.engines.invested.returns import Returns
from jaxruin.engines.invested.scale import InterestBounds, InterestScale

__all__ = ["InterestBounds", "InterestScale", "Returns", "penalty_solution", "ruin_within", "starting_at"]
