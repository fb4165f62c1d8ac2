"""The surplus's equation by Radau collocation for the slope g = y′, with continuous piecewise polynomials.

    (σ² + σ_D²u²)·g′/2 + (c + δu)·g − q·y − λ·∫₀ᵘ g(u − x)·P(X > x) dx − λ·y(0)·P(X > u) + source(u) = 0

The slope's continuity keeps it stable on panels of millions of mean claims. It shares no code with jaxruin.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from oracles.classical import Claims
from scipy import linalg, optimize, special

_NUDGE = 1e-14
_FOLDS_PER_PANEL = 2.5
FARTHEST = 1e14

_legendre_rule = functools.cache(legendre.leggauss)


def gauss(low, high, count):
    nodes, weights = _legendre_rule(count)
    half = (high - low)[..., None] / 2
    return low[..., None] + half * (nodes + 1), half * weights


@dataclass(frozen=True)
class Insurer:
    """A model in plain numbers. `force` is the drift δ of the returns, and `variance` their σ_D²."""

    claims: Claims
    rate: float
    premium: float
    half_variance: float = 0.0
    force: float = 0.0
    variance: float = 0.0
    jump_rate: float = 0.0
    jump_law: tuple = ()
    """The factors by which a jump multiplies the surplus, and their probabilities."""

    @property
    def profit(self):
        return self.premium - self.rate * self.claims.mean

    def drift(self, u):
        return self.premium + self.force * u

    def diffusion(self, u):
        return self.half_variance + self.variance * u**2 / 2

    @functools.cached_property
    def body(self):
        """The size of the smaller claims, which under a very heavy tail lies far below the mean."""
        sizes = self.claims.mean * 2.0 ** -np.arange(8)
        return sizes[min(np.sum(self.claims.tail(sizes) < 0.3), 7)]

    @functools.cached_property
    def tail_edges(self):
        """Points between which the tail is smooth, up to where it has died."""
        claims, doublings = self.claims, np.append(np.arange(-5, 5, 0.5), np.arange(5, 66))
        graded = [point + self.body * 5.0 ** -np.arange(1, 13) for point in claims.singular]
        edges = np.unique(np.concatenate([[0.0], self.body * 2.0**doublings, claims.breaks, *graded]))
        return edges[: np.sum(claims.tail(edges) * (1 + edges / claims.mean) ** 3 > 1e-22) + 1]

    def tail_rule(self, count=16):
        """Nodes, and weights that hold the tail."""
        x, weights = gauss(self.tail_edges[:-1], self.tail_edges[1:], count)
        return x, weights * self.claims.tail(x)

    def stop_loss(self, u):
        edges, (_, masses) = self.tail_edges, self.tail_rule()
        u = np.minimum(u, edges[-1])
        panel = np.searchsorted(edges, u, side="right") - 1
        x, weights = gauss(edges[panel], u, 16)
        paid = np.append(0, np.cumsum(masses.sum(1)))[panel] + (weights * self.claims.tail(x)).sum(-1)
        return self.claims.mean - paid

    @functools.cached_property
    def _outflows(self):
        (x, masses), s = self.tail_rule(8), np.geomspace(1e-13, 1e9, 250) / self.claims.mean
        return s, self.rate * np.exp(-np.outer(s, x)) @ masses.ravel()

    def growth(self, discount, u=0.0):
        """Roughly the rate at which the scale function grows around u."""
        s, outflows = self._outflows
        return s[np.argmax(s * (self.drift(u) + self.diffusion(u) * s - outflows) > discount)]

    def mesh(self, discount, marks, folds=0.0, ratio=1.6, kinks=()):
        """Edges that include the `marks`, and go on until the scale function has grown by `folds` more e-folds."""
        claims, reach = self.claims, np.max(marks) or self.body / 10
        ladder, left = [min(self.body, self.premium / (self.rate + discount + abs(self.force))) / 10], folds
        while (u := ladder[-1]) < reach or (left > 0 and u < FARTHEST * claims.mean):
            growth, is_remote = self.growth(discount, u), u > 1e3 * max(reach, claims.mean)
            width = min(u * (2 if is_remote else ratio - 1), _FOLDS_PER_PANEL / growth)
            if claims.breaks and not claims.is_heavy and u < 30 * max(claims.breaks):
                # Bounded claims leave ripples as long as themselves.
                width = min(width, max(max(claims.breaks), u / 6))
            left -= growth * width * (u >= reach)
            ladder.append(u + width)
        top = ladder[-1] if folds else reach
        parts = [
            [0.0],
            ladder,
            np.ravel(marks),
            *(point + self.body * 5.0 ** -np.arange(1, 11) for point in claims.singular),
        ]
        layer = self.half_variance / (self.premium + np.sqrt(self.half_variance * (self.rate + discount)))
        steps = layer * np.array([0, 3, 10, 28, *(80 * 4.0 ** np.arange(12))])
        parts.append(steps[steps < self.body])
        for count in range(9):
            sums = [sum(terms) for terms in itertools.combinations_with_replacement(claims.breaks, count)]
            corners = np.add.outer(sums, [0.0, *kinks] if count < 6 else [0.0]).ravel()
            # Noise rounds each corner off over a thin layer.
            parts.append(np.add.outer(corners, steps[:4][steps[:4] < self.body] if count < 4 else [0.0]).ravel())
        edges = np.unique(np.concatenate(parts))
        edges = np.append(edges[edges < top], top)
        return edges[np.diff(edges, prepend=-1) > 1e-13 * edges]


class Curve:
    """y, from its value at zero and the Legendre series of its slope on each panel."""

    def __init__(self, edges, start, slopes):
        widths = np.diff(edges)[:, None]
        values = legendre.legint(slopes, lbnd=-1, axis=1) * widths / 2
        values[:, 0] += start + np.append(0, np.cumsum(slopes[:-1, 0] * widths[:-1, 0]))
        self.edges, self.series = edges, (values, slopes, legendre.legder(slopes, axis=1) * 2 / widths)

    def __call__(self, u, order=0):
        panel = np.clip(np.searchsorted(self.edges, u, side="right") - 1, 0, self.edges.size - 2)
        local = 2 * (u - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return legendre.legval(local, np.moveaxis(self.series[order][panel], -1, 0), tensor=False)


class Collocation:
    """The equation on one mesh. The unknowns are y(0) and each panel's series."""

    def __init__(self, insurer, discount, edges, degree):
        self.insurer, self.edges, self.degree = insurer, edges, degree
        widths, count = np.diff(edges), edges.size - 1
        local = np.append(special.roots_jacobi(degree - 1, 1, 0)[0], 1.0)
        self.points = u = (edges[1:, None] - widths[:, None] * (1 - local) / 2).ravel()
        basis, self.left = np.eye(degree + 1), (-1.0) ** np.arange(degree + 1)

        def blocks(series, factors):
            return np.kron(np.diag(factors), legendre.legval(local, series).T)

        area = np.kron(np.tril(np.ones((count, count)), -1) * widths, np.tile(basis[0], (degree, 1)))
        area += blocks(legendre.legint(basis, lbnd=-1), widths / 2)
        inner = insurer.diffusion(u)[:, None] * blocks(legendre.legder(basis), 2 / widths)
        inner += insurer.drift(u)[:, None] * blocks(basis, np.ones(count))
        inner -= discount * area + insurer.rate * self._convolution()
        joins = np.kron(np.eye(count - 1, count, 1), self.left) - np.kron(np.eye(count - 1, count), self.left**2)
        by_start = self._forcing(lambda u: -discount - insurer.rate * insurer.claims.tail(u))
        self.flux = np.zeros(1 + count * (degree + 1))
        self.flux[: degree + 2] = insurer.premium, *(insurer.half_variance * self.left)
        origin = np.zeros(self.flux.size)
        if insurer.half_variance:
            origin[0] = 1.0
        else:
            origin[: degree + 2] = by_start[-1], *(insurer.premium * self.left)
        self.rows = np.vstack([np.column_stack([by_start[:-1], np.vstack([inner, joins])]), origin])
        self.last_value, self.last_slope = np.append(1.0, area[-1]), np.zeros(self.flux.size)
        self.last_slope[-degree - 1 :] = 1.0

    def _forcing(self, source):
        """What a source adds to each row. Without noise, the slope jumps where the source does."""
        inner = self.edges[1:-1]
        jumps = (source(inner * (1 + _NUDGE)) - source(inner * (1 - _NUDGE))) / self.insurer.drift(inner)
        jumps *= self.insurer.diffusion(inner) == 0
        is_last = np.arange(self.points.size) % self.degree == self.degree - 1
        return np.concatenate([source(self.points * (1 - _NUDGE * is_last)), jumps, source(np.zeros(1))])

    def _convolution(self):
        """Entry [i, (panel, n)]: the tail convolved with that panel's n-th Legendre polynomial, at points[i]."""
        u, edges, lags, size = self.points[:, None], self.edges, self.insurer.tail_edges, self.degree + 1
        table = np.zeros((u.size * (edges.size - 1), size))
        # Each half is integrated in the variable that is small there, which keeps its digits.
        for own, other, by_lag in ((edges, lags, False), (lags, edges, True)):
            cuts = np.sort(np.clip(np.hstack([own + 0 * u, u - other]), 0, u / 2), axis=1)
            alive = (cuts[:, :-1] if by_lag else u - cuts[:, 1:]) < lags[-1]
            row, piece = np.nonzero((np.diff(cuts) > 0) & alive)
            x, weights = gauss(cuts[row, piece], cuts[row, piece + 1], self.degree)
            lag, place = (x, u[row] - x) if by_lag else (u[row] - x, x)
            panel = np.minimum(np.searchsorted(edges, place.mean(1)), edges.size - 1) - 1
            local = 2 * (place - edges[panel, None]) / np.diff(edges)[panel, None] - 1
            before, term = 0.0, weights * self.insurer.claims.tail(lag)
            for n in range(size):
                table[:, n] += np.bincount(row * (edges.size - 1) + panel, term.sum(1), table.shape[0])
                before, term = term, (2 * n + 1) / (n + 1) * local * term - n / (n + 1) * before
        return table.reshape(u.size, -1)

    def solve(self, closing, target=0.0, source=np.zeros_like, creeping=0.0):
        """The solution with closing·unknowns = target, and with a Brownian part y(0) = `creeping`."""
        matrix, right = np.vstack([self.rows, closing]), np.append(-self._forcing(source), target)
        if self.insurer.half_variance:
            right[-2] = creeping
        sizes = np.abs(matrix * np.append(1.0, np.repeat(1 / (self.edges[1:] + self.insurer.body), self.degree + 1)))
        matrix, right = matrix / sizes.max(1)[:, None], right / sizes.max(1)
        factors, unknowns = linalg.lu_factor(matrix, check_finite=False), np.zeros(right.size)
        for _ in range(3):
            unknowns += linalg.lu_solve(factors, right - matrix @ unknowns, check_finite=False)
        return Curve(self.edges, unknowns[0], unknowns[1:].reshape(-1, self.degree + 1))

    def scale(self):
        return self.solve(self.flux, 1.0)


def least(loss, slope, edges, breaks, per_panel=8):
    """The global minimiser of a function with that slope, which may jump at the breaks."""
    points = np.unique(np.linspace(edges[:-1], edges[1:], per_panel + 1))
    slopes = slope(points)
    turns = np.nonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))[0]
    roots = [optimize.brentq(slope, points[i], points[i + 1], xtol=1e-15 * points[i + 1], disp=False) for i in turns]
    places = np.array([edges[0], *(x for x in breaks if x < edges[-1]), *roots])
    return places[np.argmin(loss(places))]
