"""Paths of the surplus, and estimates from them."""

from jaxruin.simulation.gradients import refuse_gradients

__all__ = ["refuse_gradients"]
