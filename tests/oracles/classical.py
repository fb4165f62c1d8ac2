"""The classical model by piecewise polynomial collocation of its Volterra equation, in NumPy and SciPy.

It shares neither code nor method with jaxruin. Two polynomial degrees give its own error.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize


@dataclass
class Claims:
    """A law as the oracle needs it. `singular` lists the points past which the tail behaves like a small power."""

    tail: callable
    mean: float
    breaks: tuple = ()
    singular: tuple = ()
    is_heavy: bool = False
    index: float = np.inf
    """Moments of this order and above are infinite."""


def gauss(edges, count):
    nodes, weights = legendre.leggauss(count)
    width = np.diff(edges)[..., None] / 2
    return edges[..., :-1, None] + width * (nodes + 1), width * weights


class Oracle:
    def __init__(self, claims, claim_rate, premium, discount, top, degree=12, widest=np.inf):
        self.claims, self.intensity, self.premium, self.degree = claims, claim_rate / premium, premium, degree
        self.kernel = lambda x: (discount + claim_rate * claims.tail(x)) / premium
        unit = min(claims.mean, premium / (claim_rate + discount))
        graded = [point + unit * 5.0 ** -np.arange(1, 11) for point in claims.singular]
        ladder = [unit / 30, unit / 10, unit / 3]
        while ladder[-1] < top:
            ladder.append(ladder[-1] + min(0.5 * ladder[-1], widest))
        sums = [sum(terms) for n in range(2, 9) for terms in itertools.combinations_with_replacement(claims.breaks, n)]
        self.kernel_edges = np.unique(np.concatenate([[0.0], ladder, claims.breaks, *graded]))
        edges = np.unique(np.concatenate([self.kernel_edges, sums]))
        edges = edges[np.diff(edges, prepend=-1) > 1e-13 * edges]
        self.edges = np.append(edges[edges < top], top)

        points = gauss(self.edges, degree)[0].ravel()
        to_series = np.linalg.inv(legendre.legvander(legendre.leggauss(degree)[0], degree - 1))
        matrix = (self._convolution(points) @ to_series).reshape(points.size, -1)
        solved = np.linalg.solve(np.eye(points.size) - matrix, self._sources(points))
        self.series = to_series @ solved.reshape(-1, degree, 3)

    def _place(self, x):
        panel = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, self.edges.size - 2)
        return panel, 2 * (x - self.edges[panel]) / np.diff(self.edges)[panel] - 1

    def _convolution(self, points):
        """Entry [i, panel, n]: the kernel convolved with that panel's n-th Legendre polynomial, at points[i]."""
        u = points[:, None]
        cuts = np.sort(np.clip(np.hstack([self.edges + 0 * u, u - self.kernel_edges]), 0, u), axis=1)
        row, piece = np.nonzero(np.diff(cuts) > 0)
        x, weights = (part[:, 0] for part in gauss(cuts[row[:, None], piece[:, None] + [0, 1]], self.degree))
        panel = self._place(x.mean(1))[0]
        local = 2 * (x - self.edges[panel, None]) / np.diff(self.edges)[panel, None] - 1
        masses = weights * self.kernel(np.maximum(points[row, None] - x, 0))
        table = np.zeros((points.size, self.edges.size - 1, self.degree))
        np.add.at(table, (row, panel), np.einsum("pn,pnk->pk", masses, legendre.legvander(local, self.degree - 1)))
        return table

    def _sources(self, u):
        x, weights = gauss(np.minimum(self.kernel_edges, u[:, None]), self.degree + 2)
        stop_loss = self.claims.mean - (weights * self.claims.tail(x)).sum((1, 2))
        return np.column_stack([1 / self.premium + 0 * u, self.kernel(u) / self.premium, self.intensity * stop_loss])

    def at(self, u):
        """W, W′ and (without discount) ψ, through one more pass of the equation."""
        u = np.atleast_1d(np.asarray(u, float))
        return (self._sources(u) + np.einsum("ipk,pkf->if", self._convolution(u), self.series)).T

    def _polynomial(self, u, which):
        panel, local = self._place(np.asarray(u, float))
        return (legendre.legvander(local, self.degree - 1) * self.series[panel, :, which]).sum(-1).reshape(np.shape(u))

    def dividends(self, capital, level):
        kept = np.minimum(capital, level)
        return self.at(kept)[0] / self.at(level)[1] + capital - kept

    def required_capital(self, probability):
        if self.at(0.0)[2, 0] <= probability:
            return 0.0
        return optimize.brentq(
            lambda u: self.at(u)[2, 0] - probability, 0, self.edges[-1], xtol=1e-14 * self.claims.mean
        )

    def tax_revenue(self, capital, rate):
        x, weights = gauss(np.unique(np.maximum(self.edges, capital)), 3 * self.degree)
        ratio = self._polynomial(capital, 0) / self._polynomial(x, 0)
        return rate / (1 - rate) * (weights * ratio ** (1 / (1 - rate))).sum()

    def _minimise(self, loss, slope, last):
        points = np.unique(np.concatenate([np.linspace(a, b, 6) for a, b in itertools.pairwise(self.edges)]))
        points = points[points <= last]
        slopes = np.array([slope(x) for x in points])
        turns = np.nonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))[0]
        roots = [optimize.brentq(slope, points[i], points[i + 1], xtol=1e-14 * self.claims.mean) for i in turns]
        return min([0.0, *(x for x in self.claims.breaks if x <= last), *roots], key=loss)

    def optimal_barrier(self, last):
        def curvature(x):
            panel, local = self._place(x)
            return legendre.legval(local, legendre.legder(self.series[panel, :, 1]))

        return self._minimise(lambda x: self.at(x)[1, 0], curvature, last)

    def optimal_tax_threshold(self, rate, last):
        return self._minimise(
            lambda x: -self.tax_revenue(x, rate) / self._polynomial(x, 0),
            lambda x: self._polynomial(x, 0) - self.tax_revenue(x, rate) * self._polynomial(x, 1),
            last,
        )
