"""How a quantity depends on its numbers: its derivatives, and the search for the best policy or model."""

from jaxruin.optimisation.optimum import Optimum, Outcome
from jaxruin.optimisation.problem import Constraint
from jaxruin.optimisation.search import optimize
from jaxruin.optimisation.sensitivity import derivative

__all__ = ["Constraint", "Optimum", "Outcome", "derivative", "optimize"]
