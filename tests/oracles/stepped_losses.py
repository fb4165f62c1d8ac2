"""Totals of claims with atoms by brute force: listing every sum, or an FFT on millions of lattice points."""

import itertools

import numpy as np
from scipy import special


def multisets(kinds, most):
    """How often each kind occurs, in every sum of at most so many."""
    bars = np.array(list(itertools.combinations(range(most + kinds), kinds)))
    return np.diff(bars, axis=1, prepend=-1) - 1


def chances_of(counts, count_masses, shares):
    claims = counts.sum(1)
    orders = special.gammaln(claims + 1) - special.gammaln(counts + 1).sum(1)
    return count_masses[claims] * np.exp(orders + special.xlogy(counts, shares).sum(1))


class Listed:
    """A total with `masses` at sorted `points`. What they lack of 1 lies beyond the last."""

    def __init__(self, points, masses, mean):
        self.points, self.masses, self.mean = points, masses, mean
        self.below = np.cumsum(np.append(0, masses), dtype=np.longdouble).astype(float)
        self.partial = np.cumsum(np.append(0, masses * points), dtype=np.longdouble).astype(float)

    @staticmethod
    def of_few(count_masses, values, shares):
        counts = multisets(len(values), count_masses.size - 1)
        points, masses = counts @ values, chances_of(counts, count_masses, shares)
        order = np.argsort(points)
        return Listed(points[order], masses[order], points @ masses)

    @staticmethod
    def of_lattice(generating, mean_count, steps, shares, step, size):
        """Up to `size` steps, for claims of so many `steps` and a count with that generating function."""
        cells, inside = 3 * size, steps < size
        rate = 25 / cells
        claim = np.fft.rfft(np.bincount(steps[inside], shares[inside] * np.exp(-rate * steps[inside]), cells))
        masses = np.fft.irfft(generating(claim))[:size] * np.exp(rate * np.arange(size))
        return Listed(step * np.arange(size), masses, mean_count * step * (steps @ shares))

    def _index(self, x):
        return np.searchsorted(self.points, x * (1 + 1e-14), side="right")

    def tail(self, x):
        return 1 - self.below[self._index(x)]

    def stop_loss(self, x):
        return self.mean - self.partial[self._index(x)] - x * self.tail(x)

    def quantile(self, probability):
        return self.points[np.argmax(self.below[1:] >= np.asarray(probability)[:, None], axis=1)]


class AtomsAndExponentials:
    """A claim is one of `values`, or with the last of the `shares` exponential with the mean `unit`."""

    def __init__(self, count_masses, values, shares, unit):
        counts = multisets(len(shares), count_masses.size - 1)
        masses = chances_of(counts, count_masses, shares)
        counts, self.masses = counts[masses > 1e-19], masses[masses > 1e-19]
        self.starts, self.shapes, self.unit = counts[:, :-1] @ values, counts[:, -1], unit

    def tail(self, x):
        over = (x[:, None] - self.starts) / self.unit
        own = special.gammaincc(np.maximum(self.shapes, 1), np.maximum(over, 0))
        return np.where(self.shapes > 0, own, x[:, None] * (1 + 1e-14) < self.starts) @ self.masses

    def stop_loss(self, x):
        over, shapes = (x[:, None] - self.starts) / self.unit, np.maximum(self.shapes, 1)
        past = np.maximum(over, 0)
        own = shapes * special.gammaincc(shapes + 1, past) - over * special.gammaincc(shapes, past)
        return self.unit * np.where(self.shapes > 0, own, past - over) @ self.masses
