"""Bail-outs by the textbook's formulas, with so many digits that their cancellation does no harm."""

import mpmath
import numpy as np

DIGITS = 120


class Textbook:
    """A subclass gives `scale(u, order)`: W's derivative of that order, or its integral for −1 and −2."""

    def __init__(self, mean, claim_rate, premium, discount):
        self.discount, self.profit = mpmath.mpf(discount), mpmath.mpf(premium) - mpmath.mpf(claim_rate) * mean

    def z(self, u):
        return 1 + self.discount * self.scale(u, -1)

    def _each(self, function, capitals):
        with mpmath.workdps(DIGITS):
            return np.array([float(function(mpmath.mpf(float(u)))) for u in np.atleast_1d(capitals)])

    def dividends(self, capitals, level):
        def paid(u):
            return self.z(min(u, level)) / (self.discount * self.scale(level)) + max(u - level, 0)

        return self._each(paid, capitals)

    def injections(self, capitals, level=None):
        def injected(u):
            u = u if level is None else min(u, level)
            share = 1 / self.phi if level is None else self.z(level) / (self.discount * self.scale(level))
            return self.z(u) * share - u - self.discount * self.scale(u, -2) - self.profit / self.discount

        return self._each(injected, capitals)

    def best_level(self, cost, most):
        """By golden sections of (k·Z − 1)/W itself, from the least of a scan."""
        with mpmath.workdps(DIGITS):

            def loss(level):
                return (cost * self.z(level) - 1) / self.scale(level)

            levels = [mpmath.mpf(x) for x in np.linspace(1e-12, most, 40)]
            least = min(range(len(levels) - 1), key=lambda index: loss(levels[index]))
            low, high = levels[max(least - 1, 0)], levels[least + 1]
            for _ in range(60):
                left, right = high - (high - low) / mpmath.phi, low + (high - low) / mpmath.phi
                low, high = (low, right) if loss(left) < loss(right) else (left, high)
            return float(low)


class ErlangClaims(Textbook):
    """Claims of `shape` stages at rate 1. W is a sum over the roots of a polynomial."""

    def __init__(self, shape, claim_rate, premium, discount, volatility=0.0):
        with mpmath.workdps(DIGITS):
            super().__init__(shape, claim_rate, premium, discount)
            terms = np.array([mpmath.mpf(volatility) ** 2 / 2, mpmath.mpf(premium), -claim_rate - self.discount])
            for _ in range(shape):
                terms = np.convolve(terms, [1, 1])
            terms[-1] += claim_rate
            terms = list(np.trim_zeros(terms, "f"))
            roots = mpmath.polyroots(terms, maxsteps=500, extraprec=400, asc=False)
            self.terms = [(s, (1 + s) ** shape / mpmath.polyval(terms, s, True, asc=False)[1]) for s in roots]
            self.phi = max(s.real for s in roots)

    def scale(self, u, order=0):
        def power(s):
            return mpmath.exp(s * u) - (order < 0) - (order < -1) * s * u

        return sum(weight * s**order * power(s) for s, weight in self.terms).real


class UnitClaims(Textbook):
    """Every claim is 1. W is a finite sum of powers times exponentials."""

    def __init__(self, claim_rate, premium, discount):
        with mpmath.workdps(DIGITS):
            super().__init__(1, claim_rate, premium, discount)
            self.premium, self.share = mpmath.mpf(premium), mpmath.mpf(claim_rate) / premium
            self.pace = self.share + self.discount / premium
            self.phi = mpmath.findroot(lambda s: s - self.pace + self.share * mpmath.exp(-s), self.pace)

    def scale(self, u, order=0):
        def term(k):
            x, power = mpmath.mpf(u) - k, k - order
            return (
                (-self.share) ** k * x**power / mpmath.factorial(power) * mpmath.hyp1f1(k + 1, power + 1, self.pace * x)
            )

        return sum(term(k) for k in range(int(u) + 1)) / self.premium
