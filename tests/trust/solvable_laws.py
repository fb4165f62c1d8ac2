"""Random laws whose scale function is known to rounding: sums of exponentials, Erlang's, and two points on a lattice.

Each family gives a jaxruin law and its twin. `twin.scale(claim_rate, premium, discount)` is a `Scale`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
from numpy.polynomial import Polynomial, polynomial
from random_laws import log_uniform
from scipy import optimize, special

import jaxruin

_TERMS = 24


class Scale(NamedTuple):
    growth: float
    """Φ."""
    slope: float
    """κ′(Φ)."""
    damped: Callable
    """(u, n) ↦ e^(−Φu) times the n-th derivative of W, from the right."""


def _growth(twin, claim_rate, premium, discount):
    def excess(s):
        return premium - claim_rate * twin.tail_transform(s) - discount / s

    low = 1e-200 / twin.mean
    if excess(low) >= 0:
        return 0.0
    ends = np.log([low, 2 * (claim_rate + discount) / premium])
    return np.exp(optimize.brentq(lambda x: np.arctan(excess(np.exp(x)) / premium), *ends, xtol=1e-15, maxiter=500))


def _of_roots(growth, roots, slopes):
    """W = Σ e^(θu)/κ′(θ), with Φ first."""

    def damped(u, order=0):
        return (np.exp(np.multiply.outer(u, roots - growth)) @ (roots**order / slopes)).real

    return Scale(growth, slopes[0].real, damped)


@dataclass
class Exponentials:
    """The tail Σ weights·e^(−rates·x), with increasing rates."""

    weights: np.ndarray
    rates: np.ndarray
    breaks = ()

    @property
    def mean(self):
        return self.weights @ (1 / self.rates)

    def tail(self, x):
        return np.exp(-np.multiply.outer(x, self.rates)) @ self.weights

    def tail_transform(self, s):
        return 1 / np.add.outer(s, self.rates) @ self.weights

    def between_rates(self, function):
        """The root r below each rate of `function(r, rates − r)`, and those distances, which keep their digits."""
        below = np.append(0.0, self.rates[:-1])
        widths, is_above = self.rates - below, np.tri(below.size).T > 0
        from_ends = self.rates - np.where(is_above, self.rates[:, None], below[:, None])
        low, high = np.full(below.size, -300.0), np.full(below.size, 300.0)
        for _ in range(62):
            middle = (low + high) / 2
            left, right = widths * special.expit(middle), widths * special.expit(-middle)
            roots, distances = below + left, from_ends + np.where(is_above, right[:, None], -left[:, None])
            is_past = function(roots, distances) > 0
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return roots, distances

    def scale(self, claim_rate, premium, discount):
        profit, shares = premium - claim_rate * self.mean, claim_rate * self.weights / self.rates
        roots, distances = self.between_rates(lambda r, distances: r * (1 / distances @ shares) - profit - discount / r)
        growth = _growth(self, claim_rate, premium, discount)
        roots, distances = np.append(growth, -roots), np.vstack([self.rates + growth, distances])
        return _of_roots(growth, roots, profit + roots * ((self.rates + distances) / distances**2 @ shares))

    def walk_ruin(self, log_income_transform):
        """u ↦ ψ(u) for a walk that gains an income Y and loses a claim at each step, given r ↦ log E e^(−rY)."""

        def excess(r, distances):
            income = log_income_transform(r)
            return r * (1 / distances @ self.weights) * np.exp(income) + np.expm1(income)

        roots, distances = self.between_rates(excess)
        others = 1 - roots[:, None] / roots + np.eye(roots.size)
        # Paired with its own root, each rate's factor stays near 1.
        shares = np.prod(distances / self.rates / others, axis=1)
        return lambda u: np.exp(-np.multiply.outer(u, roots)) @ shares


@dataclass
class Stages:
    """Erlang's law."""

    shape: int
    mean: float
    breaks = ()

    def tail(self, x):
        return special.gammaincc(self.shape, self.shape * np.asarray(x) / self.mean)

    def tail_transform(self, s):
        stage = self.mean / self.shape
        return stage * sum((1 + stage * s) ** -(n + 1.0) for n in range(self.shape))

    def scale(self, claim_rate, premium, discount):
        rate = self.shape / self.mean
        poles = Polynomial([1, 1]) ** self.shape
        lundberg = Polynomial([-claim_rate - discount, premium * rate]) * poles + claim_rate
        lundberg.coef[0] = -discount
        roots = lundberg.roots().astype(complex)
        for _ in range(2):
            roots -= lundberg(roots) / lundberg.deriv()(roots)
        roots = roots[np.argsort(-roots.real)]
        return _of_roots(rate * roots[0].real, rate * roots, lundberg.deriv()(roots) / poles(roots) / rate)


@dataclass
class Points:
    """Claims of `counts` times `step`."""

    counts: np.ndarray
    weights: np.ndarray
    step: float

    @property
    def values(self):
        return self.counts * self.step

    @property
    def mean(self):
        return self.weights @ self.values

    @property
    def breaks(self):
        return np.unique(np.arange(4)[:, None] * self.values[0] + np.arange(4) * self.values[1])[1:]

    def tail(self, x):
        return (np.asarray(x)[..., None] < self.values) @ self.weights

    def tail_transform(self, s):
        return -np.expm1(-np.multiply.outer(s, self.values)) @ self.weights / s

    def scale(self, claim_rate, premium, discount):
        """Taylor's series on each cell of the lattice, from c·W′(u) = (λ + q)·W(u) − λ·E W(u − X)."""
        growth, own = _growth(self, claim_rate, premium, discount), (claim_rate + discount) / premium
        pulls = claim_rate / premium * self.weights * np.exp(-growth * self.values)
        cells = np.zeros((0, _TERMS))

        def damped(u, order=0):
            nonlocal cells
            if order:
                earlier = sum(p * damped(u - x, order - 1) for p, x in zip(pulls, self.values, strict=True))
                return own * damped(u, order - 1) - earlier
            place = np.asarray(u) / self.step
            cell = np.floor(place + 1e-12).astype(int)
            if len(cells) <= max(cell.max(), 0):
                rates = (own - growth) * self.step, pulls * self.step
                cells = _taylor_cells(*rates, self.counts, 2 * max(cell.max(), 8)) / premium
            series = np.moveaxis(cells[np.maximum(cell, 0)], -1, 0)
            return np.where(cell < 0, 0.0, polynomial.polyval(place - cell, series, tensor=False))

        return Scale(growth, premium - premium * pulls @ self.values, damped)


@numba.njit
def _taylor_cells(own, pulls, delays, count):
    cells = np.zeros((count, _TERMS))
    for k in range(count):
        cells[k, 0] = cells[k - 1].sum() if k else 1.0
        for n in range(1, _TERMS):
            slope = own * cells[k, n - 1]
            for i in range(delays.size):
                if delays[i] <= k:
                    slope -= pulls[i] * cells[k - delays[i], n - 1]
            cells[k, n] = slope / n
    return cells


def erlang(rng, unit):
    return jaxruin.Erlang(shape=3, rate=3 / unit), Stages(3, unit)


def hyperexponential(rng, unit):
    rates = np.cumprod([1 / unit, 1 + log_uniform(rng, 1e-10, 30), 1 + log_uniform(rng, 0.1, 30)])
    weights = rng.dirichlet([1, 1, 1])
    return jaxruin.HyperExponential(weights=weights, rates=rates), Exponentials(weights, rates)


def lomax_twin(shape, scale):
    """An exponential law whose rate has a gamma law, by the trapezoidal rule in the rate's logarithm."""
    step = 0.25 / max(shape / 3, 1) ** 0.5
    rates = np.exp(np.arange(np.log(45 + 3 * shape), -max(100 / (shape + 2), 12), -step))[::-1]
    weights = step * np.exp(shape * np.log(rates) - rates - special.gammaln(shape))
    # All slower rates become one, with their mass and their mean.
    mass, mean = weights[0] / np.expm1(step * shape), weights[0] / rates[0] / np.expm1(step * (shape - 1))
    return Exponentials(np.append(mass, weights), np.append(mass / mean, rates) / scale)


def lomax(rng, unit, least=1.05):
    shape = 1 + log_uniform(rng, least - 1, 8)
    return jaxruin.Lomax(shape=shape, scale=unit), lomax_twin(shape, unit)


def two_points(rng, unit):
    counts, weights = np.sort(rng.choice(np.arange(1, 12), 2, replace=False)), rng.dirichlet([1.5, 1.5])
    twin = Points(counts, weights, unit / 10)
    return jaxruin.Empirical(values=twin.values, weights=weights), twin


def any_unit(rng):
    return log_uniform(rng, 1e-3, 1e6)


def now_and_then(rng, edge, ordinary):
    """A log-uniform number, from the range `edge` one time in five."""
    return log_uniform(rng, *(edge if rng.random() < 0.2 else ordinary))
