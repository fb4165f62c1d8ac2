"""The surplus that earns interest or is held in a market: its equation, and the functions that solve it."""

from jaxruin.invested.functions import penalty_solution, scale_solution
from jaxruin.invested.returns import Returns

__all__ = ["Returns", "penalty_solution", "scale_solution"]
