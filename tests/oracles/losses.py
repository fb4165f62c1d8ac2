"""The law of compound sums by formulas and recursions that share nothing with the library."""

import numpy as np
from scipy import special, stats


def count_masses(counts, most):
    """For a frozen SciPy law, the counts from 1 that matter, with their masses."""
    n = np.arange(1.0, most + 1)
    masses = counts.pmf(n)
    return n[masses > 1e-25], masses[masses > 1e-25]


class GammaSum:
    """A sum of n gamma claims is gamma with n times the shape."""

    def __init__(self, counts, shape, rate):
        n, self.masses = count_masses(counts, counts.mean() + 80 * counts.std() + 80)
        self.shapes, self.rate = n * shape, rate

    def tail(self, x, shift=0):
        return special.gammaincc(self.shapes + shift, self.rate * np.asarray(x)[..., None]) @ (
            self.masses * (self.shapes / self.rate) ** shift
        )

    def density(self, x):
        return stats.gamma.pdf(np.asarray(x)[..., None], self.shapes, scale=1 / self.rate) @ self.masses

    def stop_loss(self, x):
        return self.tail(x, 1) - x * self.tail(x)

    def quantile(self, probability):
        low, high = np.full_like(probability, -200), np.full_like(probability, 50)
        for _ in range(64):
            middle = (low + high) / 2
            above = self.tail(np.exp(middle)) > 1 - probability
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.exp(high)


def levy_tail(counts, x):
    """A sum of n claims with P(X > x) = erf(1/√x) is n² times one of them."""
    n, masses = count_masses(counts, counts.mean() + 80 * counts.std() + 80)
    return special.erf(n / np.sqrt(np.asarray(x)[..., None])) @ masses


def poisson_masses(mean, values, weights, size):
    """On the whole numbers: each value comes a Poisson number of times, independently."""
    total = np.zeros(size)
    total[0] = 1
    for value, weight in zip(values, np.asarray(weights) / np.sum(weights), strict=True):
        if value > 0:
            own = np.zeros(size)
            own[:: int(value)] = stats.poisson.pmf(np.arange(own[:: int(value)].size), mean * weight)
            total = np.convolve(total, own)[:size]
    return total


def two_value_cdf(mean, first, second, x):
    """For Poisson counts of two equally likely claims of any sizes."""
    n = np.arange(mean + 20 * np.sqrt(mean) + 30)
    others = np.floor((np.asarray(x)[..., None] - n * first) / second + 1e-12)
    return stats.poisson.cdf(others, mean / 2) @ stats.poisson.pmf(n, mean / 2)


def assert_covers(result, expected, tolerance=1e-8, unit=1.0):
    """The reported error is within the tolerance, and the true one within that, give or take the oracle's rounding."""
    size = np.maximum(np.abs(expected), unit)
    np.testing.assert_array_less(np.abs(np.asarray(result.value) - expected), np.asarray(result.error) + 1e-12 * size)
    np.testing.assert_array_less(np.asarray(result.error), 1.000001 * tolerance * size)
