"""The search for the best policy or model."""

from jaxruin.optimisation.optimum import Optimum, Outcome
from jaxruin.optimisation.problem import Constraint
from jaxruin.optimisation.search import optimize

__all__ = ["Constraint", "Optimum", "Outcome", "optimize"]
