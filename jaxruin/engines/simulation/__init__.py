"""Paths of the surplus, and estimates from them.

A `Process` joins a motion, arrivals, claims and a policy. `walk` takes one weighted path a step on, and
`solvers/sampling/paths.py` runs the walks.
"""

from jaxruin.engines.simulation.gradients import NOISE, refuse_gradients
from jaxruin.engines.simulation.sample_paths import Paths, simulate

__all__ = ["NOISE", "Paths", "refuse_gradients", "simulate"]
