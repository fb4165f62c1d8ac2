"""Piecewise Chebyshev interpolation, to evaluate a costly smooth function cheaply. Convergence is exponential."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.solvers.approximation.quadrature import count_up_to
from jaxruin.solvers.estimate import Estimate

_NODES = 14


def tabulate(function: Callable[[Array], Estimate], edges: Array) -> Callable[[Array], Estimate]:
    """Interpolate between sorted `edges`. Each panel's ends are among its nodes, and keep their own error."""
    points = -np.cos(np.linspace(0, np.pi, _NODES))
    widths = jnp.diff(edges)
    samples = function(edges[:-1, None] + widths[:, None] * (1 + points) / 2)
    first = samples[:, 0]
    # Interpolating the rise over the panel keeps the relative accuracy of a function that starts at zero.
    rises = samples.value - first.value[:, None]
    coefficients = rises @ np.linalg.inv(np.polynomial.chebyshev.chebvander(points, _NODES - 1)).T
    errors = 2 * jnp.abs(coefficients[:, -2:]).sum(-1) + 2 * samples.error.max(-1)

    def interpolate(x: Array) -> Estimate:
        panel = jnp.clip(count_up_to(edges, x) - 1, 0, widths.size - 1)
        t = 2 * (x - edges[panel]) / widths[panel] - 1
        later, latest = jnp.zeros_like(x), jnp.zeros_like(x)
        for degree in range(_NODES - 1, 0, -1):
            later, latest = coefficients[panel, degree] + 2 * t * later - latest, later
        value = first.value[panel] + (coefficients[panel, 0] + t * later - latest)
        error = jnp.where(t == -1, first.error[panel], errors[panel])
        return Estimate.rounded(value).widened(jnp.where(jnp.abs(t) <= 1 + 1e-12, error, jnp.inf))

    return interpolate
