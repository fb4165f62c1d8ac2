"""The integral of a costly function against masses on a fine grid, from its values at a few nodes in each panel.

The order is 8 in the panels' width where the function is smooth, and 2 across a kink. Towards zero the panels shrink
to one cell. Their errors are added in squares, so they do not cancel by chance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebvander

from jaxruin.solvers.estimate import Estimate

_NODES = 8
_POINTS = -np.cos(np.linspace(0, np.pi, _NODES))
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_POINTS, _NODES - 1))
# Across a kink the last two coefficients are this much smaller than the error.
_COEFFICIENTS_TO_ERROR = 4.0


def _shares(position: np.ndarray) -> np.ndarray:
    """Lagrange's, for positions that run from 0 to 1 across a panel."""
    return chebvander(2 * position - 1, _NODES - 1) @ _TO_COEFFICIENTS


class PanelRule(NamedTuple):
    """`weights` has a row for each panel. `between` is the size of a panel's masses that lie on neither end."""

    weights: Array
    between: Array

    def integral(self, samples: Estimate, total: Array) -> Estimate:
        """From the function at the nodes, along the last two axes, and the sum of the masses."""
        last = samples.value[..., -1, -1]
        # Taken from the last value, a constant takes no rounding from the weights' derivatives, however steep.
        rises = samples.value - last[..., None, None]
        last_two = jnp.abs(jax.lax.stop_gradient(rises) @ _TO_COEFFICIENTS[-2:].T).sum(-1)
        unresolved = _COEFFICIENTS_TO_ERROR * jnp.linalg.norm(last_two * self.between, axis=-1)
        carried = jnp.sum(samples.error * jnp.abs(self.weights), axis=(-2, -1))
        value = last * total + jnp.sum(rises * self.weights, axis=(-2, -1))
        return Estimate.rounded(value, 16).widened(unresolved + carried)


@dataclass(frozen=True)
class Panels:
    """`count` equal panels on so many `cells`, of which the first is split in four."""

    cells: int
    count: int

    @cached_property
    def _edges(self) -> np.ndarray:
        width = self.cells // self.count
        return np.concatenate([[0.0], width ** (np.arange(3) / 3), width * np.arange(1, self.count + 1)])

    @property
    def nodes(self) -> np.ndarray:
        """From 0 to 1, with a row for each panel."""
        return (self._edges[:-1, None] + np.diff(self._edges)[:, None] * (1 + _POINTS) / 2) / self.cells

    def rule(self, masses: Array) -> PanelRule:
        """For masses at 0, 1/cells, 2/cells and so on. Those past 1, which should be few, fall to the last panel."""
        width = self.cells // self.count
        first, equal, past = masses[:width], masses[width : self.cells].reshape(-1, width), masses[self.cells :]
        places = np.arange(width)
        own = np.searchsorted(self._edges, places, side="right") - 1
        is_in = own == np.arange(4)[:, None]
        graded = (is_in * first) @ _shares((places - self._edges[own]) / np.diff(self._edges)[own])
        weights = jnp.concatenate([graded, equal @ _shares(places / width)])
        weights = weights.at[-1].add(past @ _shares(1 + np.arange(past.size) / width))

        between = jnp.concatenate([is_in @ jnp.abs(first), jnp.abs(equal[:, 1:]).sum(1)])
        # Masses that stand for a density miss what the function does within the first cell.
        between = between.at[0].set(jnp.abs(first[1]) / 8).at[-1].add(jnp.abs(past[1:]).sum())
        return PanelRule(weights, jax.lax.stop_gradient(between))
