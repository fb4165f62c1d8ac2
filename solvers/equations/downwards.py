"""Steps of y′ = a·y + f from right to left, the direction in which it is stable for Re a ≥ 0.

The method is the discontinuous Galerkin one at m Gauss nodes, which is an implicit Runge–Kutta method. It is L-stable,
of order 2m − 1 at the ends of a step and of order m inside. The equation is linear, so all steps are taken at once.
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from jaxruin.solvers.approximation.quadrature import gauss_rule


class Steps(NamedTuple):
    """y at the nodes, along the last axis, is factors·(y at the right end) + terms."""

    factors: Array
    terms: Array

    @property
    def at_left(self) -> Array:
        """The factor and the term at the left end, along a new first axis."""
        return jnp.stack(self) @ _tables(self.terms.shape[-1])[1]


@cache
def _tables(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The method's matrix, which integrates from the right end to each node, and the weights of y at the left end."""
    nodes, weights = gauss_rule(count)
    cardinals = np.linalg.inv(legendre.legvander(2 * nodes - 1, count - 1))
    left, right = legendre.legval([-1.0, 1.0], cardinals).T
    slopes = legendre.legval(2 * nodes - 1, legendre.legder(cardinals, scl=2)).T
    return np.linalg.inv(slopes - np.outer(right / weights, right)), left


def downward_steps(rates: Array, sources: Array) -> Steps:
    """From a and f at the Gauss nodes of each step, both times its width. They may be complex."""
    count = rates.shape[-1]
    integral = _tables(count)[0]
    right = jnp.stack([jnp.ones_like(sources), sources @ integral.T], axis=-1)
    solved = jnp.linalg.solve(np.eye(count) - integral * rates[..., None, :], right)
    return Steps(solved[..., 0], solved[..., 1])
