"""The scale function of claims on a lattice, by its finite series in multiprecision (Shiu, 1988)."""

import mpmath as mp
import numpy as np


class LatticeClaims:
    """Claims of `steps` times `span`, all equally likely."""

    def __init__(self, steps, span, top):
        self.span, self.mean = mp.mpf(span), mp.mpf(span) * int(sum(steps)) / len(steps)
        size, counts = int(top / span) + 1, np.bincount(steps).astype(object)
        ways, self.terms = np.array([1], object), []
        with mp.workdps(60):
            for n in range(size):
                weight = mp.mpf(len(steps)) ** -n / mp.factorial(n)
                self.terms += [(n, k * self.span, count * weight) for k, count in enumerate(ways) if count]
                ways = np.convolve(ways, counts)[:size]

    def scale(self, u, loading, discount, order=0):
        """c·W_q(u) or its right derivative, at one claim per unit of time."""
        beta = 1 / ((1 + loading) * self.mean)
        alpha, total = (1 + discount) * beta, 0
        for n, place, weight in self.terms:
            if (x := u - place) >= 0:
                power = alpha * x**n + (n and n * x ** (n - 1)) if order else x**n
                total += weight * (-beta) ** n * power * mp.exp(alpha * x)
        return total

    def ruin_probability(self, capital, loading):
        return 1 - loading / (1 + loading) * self.scale(capital, loading, 0)

    def dividends(self, capital, loading, level, discount):
        return self.scale(capital, loading, discount) / self.scale(level, loading, discount, 1)


def slopes(function, *point, side=1):
    """The partial derivatives from one side."""
    with mp.workdps(60):
        point, step = [mp.mpf(float(x)) for x in point], side * mp.mpf(10) ** -25
        here = function(*point)
        moved = ([x + step * (i == j) for j, x in enumerate(point)] for i in range(len(point)))
        return np.array([float((function(*there) - here) / step) for there in moved])
