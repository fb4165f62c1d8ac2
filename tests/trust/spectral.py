"""The generator of the surplus as one matrix on Chebyshev points, for smooth laws, and a Laplace inversion."""

import numpy as np
from scipy import special

from trust.collocation import gauss


class Grid:
    """Points from `low` to `high`, evenly spread within `knee` of `centre` and geometrically beyond."""

    def __init__(self, low, high, centre, knee, count):
        self.centre, self.knee = centre, knee
        ends = self._stretched(np.array([low, high]))
        self.nodes = ends[0] + np.diff(ends) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        self.points = np.clip(centre + knee * np.sinh(self.nodes), low, high)
        self.points[[0, -1]] = low, high
        self.weights = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
        ratios = self.weights / self.weights[:, None] / (np.subtract.outer(self.nodes, self.nodes) + np.eye(count))
        # Derivatives are taken in the stretched coordinate, where far and near points are of one size.
        self._rise, stretch = ratios - np.diag(ratios.sum(1)), knee * np.cosh(self.nodes)[:, None]
        self.slope = self._rise / stretch
        self.curvature = (self._rise @ self._rise - np.tanh(self.nodes)[:, None] * self._rise) / stretch**2

    def _stretched(self, x):
        return np.arcsinh((x - self.centre) / self.knee)

    def at(self, x):
        """The rows that interpolate at x, which is moved inside the grid."""
        gaps = np.clip(self._stretched(x), *self.nodes[[0, -1]])[..., None] - self.nodes
        terms = self.weights / np.where(gaps == 0, 1e-100, gaps)
        return terms / terms.sum(-1, keepdims=True)

    def generator(self, insurer, sign=1):
        """Of the surplus, or with `sign` −1 of the present value's distribution function.

        It leaves out the claims that jump past the grid's end.
        """
        u, identity = self.points, np.eye(self.points.size)
        matrix = insurer.diffusion(u)[:, None] * self.curvature
        matrix += (sign * insurer.premium + insurer.force * u)[:, None] * self.slope
        for factor, chance in zip(*insurer.jump_law, strict=True):
            matrix += insurer.jump_rate * chance * (self.at(factor * u) - identity)
        for row, point in enumerate(u):
            room = point - u[0] if sign > 0 else u[-1] - point
            edges = np.unique(np.clip(np.append(insurer.tail_edges, sign * (point - u[::6])), 0, room))
            x, weights = (array.ravel() for array in gauss(edges[:-1], edges[1:], 10))
            masses = weights * insurer.claims.tail(x) / np.hypot(self.knee, point - sign * x - self.centre)
            matrix[row] -= sign * insurer.rate * masses @ self.at(point - sign * x) @ self._rise
        return matrix


def invert(transform, time, terms, damping):
    """Abate and Whitt's Euler summation. `transform` takes one complex number."""
    k = np.arange(terms + 16)
    weights = (-1.0) ** k * np.where(k == 0, 0.5, special.bdtrc(np.clip(k - terms - 1, -1, 15), 15, 0.5))
    values = np.array([transform(s) for s in (damping / 2 + 1j * np.pi * k) / time])
    return np.exp(damping / 2) / time * np.tensordot(weights, values.real, 1)
