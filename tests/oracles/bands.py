"""Given bands by one dense collocation system on a mesh that holds their kinks, and a check of their optimality."""

import itertools

import numpy as np
from numpy.polynomial import legendre

from oracles.classical import Oracle, gauss


class BandOracle(Oracle):
    """The unknowns are V′ on each panel, and V's jump at the start of each band. It reaches up to `top`."""

    def __init__(self, claims, claim_rate, premium, discount, levels, top=0.0, degree=10, kinks=5):
        self.claims, self.degree, self.premium, self.discount = claims, degree, premium, discount
        self.kernel = lambda x: np.where(x >= 0, discount + claim_rate * claims.tail(np.maximum(x, 0)), 0) / premium
        self.lows, self.highs = np.append(0.0, levels).reshape(-1, 2).T
        unit = min(claims.mean, premium / (claim_rate + discount))
        top = max(top, self.highs[-1] + 0.01 * unit)
        ladder = unit / 30 * 1.6 ** np.arange(np.log(30 * top / unit) / np.log(1.6) + 2)
        graded = [point + unit * 5.0 ** -np.arange(2, 9) for point in claims.singular]
        self.kernel_edges = np.unique(np.concatenate([[0.0], ladder, claims.breaks, *graded]))
        sums = [sum(terms) for n in range(kinks) for terms in itertools.combinations_with_replacement(claims.breaks, n)]
        starts = np.add.outer(self.lows, self.kernel_edges[:: 1 if claims.singular else 2])
        edges = np.concatenate([starts.ravel(), np.add.outer([0, *levels], sums).ravel(), np.linspace(0, top, 12)])
        edges = np.unique(edges[(edges < top) & self.keeps(edges)])
        edges = edges[np.abs(edges[:, None] - levels).min(1) > 1e-13 * top]
        self.edges = np.unique([0.0, *edges[np.diff(edges, prepend=-1) > 1e-13 * top], *levels, top])

        points = gauss(self.edges, degree)[0].ravel()
        to_series = np.linalg.inv(legendre.legvander(legendre.leggauss(degree)[0], degree - 1))
        rows = np.append(points, self.highs)
        needed = np.hstack([(self._convolution(rows) @ to_series).reshape(rows.size, -1), self._from_jumps(rows)])
        is_kept = np.append(self.keeps(points), np.zeros(self.highs.size, bool))
        matrix = np.where(is_kept[:, None], np.eye(rows.size) - needed, np.eye(rows.size))
        matrix[points.size :] = needed[points.size :]
        solved = np.linalg.solve(matrix, 1.0 - is_kept)
        self.series, self.jumps = solved[: points.size].reshape(-1, degree) @ to_series.T, solved[points.size :]

    def keeps(self, u):
        return ((u[..., None] >= self.lows) & (u[..., None] <= self.highs)).any(-1)

    def _from_jumps(self, u):
        return self.kernel(u[:, None] * (1 + 1e-14) - self.lows)

    def needed(self, u):
        """The slope at which the generator of V vanishes."""
        u = np.atleast_1d(np.asarray(u, float))
        return np.einsum("ipk,pk->i", self._convolution(u), self.series) + self._from_jumps(u) @ self.jumps

    def value(self, u):
        u = np.asarray(u, float)
        kept = np.minimum(u, self.edges[-1])
        panel, local = self._place(kept)
        halves = np.diff(self.edges) / 2
        within = legendre.legval(local, legendre.legint(self.series[panel].T, lbnd=-1), tensor=False) * halves[panel]
        before = np.append(0.0, np.cumsum(2 * halves * self.series[:, 0]))[panel]
        return before + within + (u[:, None] >= self.lows) @ self.jumps + (u - kept)

    def gain(self):
        """The most that any strategy pays more, by the verification theorem on fine points up to the top."""
        top = self.edges[-1]
        points = np.concatenate([np.linspace(0, top, 300), self.edges, gauss(self.edges, 2)[0].ravel()])
        points = np.append(points, [x for x in self.claims.breaks if x < top])
        x, weights = gauss(np.minimum(self.kernel_edges, top), self.degree)
        beyond = np.sum(weights * self.kernel(x)) + self.discount / self.premium * (self.value([top])[0] - top)
        shortfall = max(1 - self.needed(points).min(), 1 - beyond, 0)
        return shortfall * (self.premium / self.discount + self.value([top])[0]) + np.abs(self.jumps[1:]).sum()

    def best_levels(self):
        """Newton's step from nearly optimal levels: to no jump at each start, and the least slope at each end."""
        lows = self.lows[1:] - self.jumps[1:] / (self.needed(self.lows)[1:] - 1)
        known = np.append(0.0, self.claims.breaks)
        kinks, highs = np.add.outer(known, known).ravel(), []
        for high in self.highs:
            step = 1e-4 * min(self.claims.mean, high or np.inf)
            left, middle, right = self.needed([max(high - step, 0), high, high + step])
            kink = kinks[np.argmin(np.abs(kinks - high))]
            if abs(kink - high) < step and min(left, right) >= middle:
                highs.append(kink)
            else:
                highs.append(high - step / 2 * (right - left) / (right + left - 2 * middle))
        return np.column_stack([[0.0, *lows], highs]).ravel()[1:]
