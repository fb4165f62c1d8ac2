"""Any law as a histogram, which needs nothing but its tail."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.laws import ClaimLaw
from jaxruin.solvers.sampling.histogram import Histogram

TABLE_ERROR = 1e-5
"""The relative error that is allowed for a histogram in place of its law."""

_CELLS_PER_PANEL = 56
_MOST_CELLS = 1 << 17


def edges_of(law: ClaimLaw) -> Array:
    """The law's breakpoints, finely divided, with a cell of almost no width for the atom that a break may be."""
    breakpoints = law.quadrature_breakpoints()
    cells = max(4, min(_CELLS_PER_PANEL, _MOST_CELLS // breakpoints.size))
    divided = breakpoints[:-1, None] + jnp.diff(breakpoints)[:, None] * (np.arange(cells) / cells)
    edges = jnp.append(divided.ravel(), breakpoints[-1])
    return edges if law.breaks is None else jnp.sort(jnp.append(edges, law.breaks * (1 - 1e-13)))


def histogram_of(law: ClaimLaw) -> Histogram:
    if law.atoms is not None:
        return Histogram.of_atoms(*law.atoms)
    return Histogram.of_tail(law.prepared().tail, edges_of(law))
