"""The dividend and tax measures from their definitions, in NumPy and SciPy, given any scale function."""

import functools

import numpy as np
from numpy.polynomial import Polynomial
from scipy import optimize

from oracles.classical import gauss


def erlang_scale(shape, rate, claim_rate, premium, half_variance=0.0):
    """q ↦ (u ↦ (W_q, W_q′)), by partial fractions."""

    def for_discount(discount):
        poles = Polynomial([1, 1 / rate]) ** shape
        lundberg = (Polynomial([-claim_rate - discount, premium, half_variance]) * poles + claim_rate).trim()
        roots = lundberg.roots()
        weights = poles(roots) / lundberg.deriv()(roots)
        return lambda u: [(np.exp(np.multiply.outer(u, roots)) @ (weights * roots**k)).real for k in (0, 1)]

    return for_discount


def maximiser(function, last, first=0.0, count=400):
    points = np.linspace(first, last, count)
    best = int(np.argmax(function(points)))
    low, high = points[max(best - 1, 0)], points[best + 1]
    found = optimize.minimize_scalar(
        lambda x: -function(np.array([x]))[0], bounds=(low, high), method="bounded", options={"xatol": 1e-10}
    )
    return found.x


class Definitions:
    def __init__(self, scale, discount):
        self.scale, self.discount = functools.cache(scale), discount

    def mean(self, capital, level, discount=None):
        scale, kept = self.scale(self.discount if discount is None else discount), np.minimum(capital, level)
        return scale(kept)[0] / scale(level)[1] + capital - kept

    def worth(self, capital):
        return np.divide(*self.scale(self.discount)(capital))

    def third_moment(self, capital, level):
        kept, excess = np.minimum(capital, level), np.maximum(capital - level, 0)
        first, second, third = (self.mean(kept, level, k * self.discount) for k in (1, 2, 3))
        once, twice = (self.mean(level, level, k * self.discount) for k in (1, 2))
        return 6 * third * once * twice + 6 * second * once * excess + 3 * first * excess**2 + excess**3

    def conditional(self, capital, level):
        return self.mean(capital, level) * self.scale(0)(level)[0] / self.scale(0)(np.minimum(capital, level))[0]

    def wait(self, capital, level):
        return np.log(self.worth(level) / self.conditional(np.minimum(capital, level), level)) / self.discount

    def shareholder_return(self, capital, level):
        return optimize.brentq(lambda q: np.sum(self.mean(capital, level, q)) - capital, 1e-6, 3, xtol=1e-13)

    def optimal_capital(self, last):
        return maximiser(lambda k: self.worth(k) - k, last)

    def conditional_barrier(self, last):
        return maximiser(lambda b: self.scale(0)(b)[0] / self.scale(self.discount)(b)[1], last)

    def inflection(self, last, step=1e-3):
        return maximiser(lambda k: self.worth(k + step) - self.worth(k - step), last, step)

    def crossing(self, target, last):
        """The last capital at which G crosses a function of the capital."""
        points = np.linspace(1e-6, last, 200)
        index = np.flatnonzero(np.diff(np.sign(self.worth(points) - target(points))))[-1]
        return optimize.brentq(lambda k: np.sum(self.worth(k) - target(k)), *points[index : index + 2], xtol=1e-13)

    def revenue_per_scale(self, thresholds, rate, reach):
        """v(M)/W(M), with the integral cut `reach` past M."""
        scale = self.scale(self.discount)
        steps, weights = (part.ravel() for part in gauss(np.append(0, np.geomspace(1e-2, reach, 40)), 12))
        here = scale(thresholds)[0]
        ratios = here[:, None] / scale(thresholds[:, None] + steps)[0]
        return rate / (1 - rate) * ratios ** (1 / (1 - rate)) @ weights / here
