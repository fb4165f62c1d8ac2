"""The integral of a costly function against masses on a fine grid, from its values at a few nodes in each panel.

The order is 8 in the panels' width where the function is smooth, and 2 across a kink. The panels' errors are added
in squares, so they do not cancel by chance.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebvander

from jaxruin.solvers.estimate import Estimate

NODES = 8
_POINTS = -np.cos(np.linspace(0, np.pi, NODES))
# Across a kink the last two coefficients are this much smaller than the error.
_COEFFICIENTS_TO_ERROR = 4.0


@cache
def _to_coefficients() -> np.ndarray:
    return np.linalg.inv(chebvander(_POINTS, NODES - 1))


class PanelRule(NamedTuple):
    """`weights` has a row for each panel. `between` is the size of a panel's masses that lie on none of its ends."""

    weights: Array
    between: Array

    @staticmethod
    def of(masses: Array, cells: int, panels: int) -> "PanelRule":
        """For masses at 0, 1/cells, 2/cells and so on. Those past 1, which should be few, fall to the last panel."""
        width = cells // panels

        def shares(count: int, first: int) -> np.ndarray:
            return chebvander(2 * (first + np.arange(count)) / width - 1, NODES - 1) @ _to_coefficients()

        inside, past = masses[:cells].reshape(panels, width), masses[cells:]
        weights = (inside @ shares(width, 0)).at[-1].add(past @ shares(past.size, width))
        between = jnp.abs(inside[:, 1:]).sum(1).at[-1].add(jnp.abs(past[1:]).sum())
        return PanelRule(weights, jax.lax.stop_gradient(between))

    @property
    def nodes(self) -> np.ndarray:
        """From 0 to 1, in the shape of the weights."""
        panels = self.weights.shape[-2]
        return (np.arange(panels)[:, None] + (1 + _POINTS) / 2) / panels

    def integral(self, samples: Estimate, total: Array) -> Estimate:
        """From the function at the nodes, along the last two axes, and the sum of the masses."""
        last = samples.value[..., -1, -1]
        # Taken from the last value, a constant takes no rounding from the weights' derivatives, however steep.
        rises = samples.value - last[..., None, None]
        last_two = jnp.abs(jax.lax.stop_gradient(rises) @ _to_coefficients()[-2:].T).sum(-1)
        unresolved = jnp.linalg.norm(last_two * self.between, axis=-1)
        carried = jnp.sum(samples.error * jnp.abs(self.weights), axis=(-2, -1))
        value = last * total + jnp.sum(rises * self.weights, axis=(-2, -1))
        return Estimate.rounded(value, 16).widened(_COEFFICIENTS_TO_ERROR * unresolved + carried)
