"""Dividends at a bounded rate, by the formulas of Kyprianou and Loeffen, whose terms grow and cancel.

`Exact` leaves out the exponentials that do. `Collocated` and `OnLattice` serve capitals at which little cancels.
"""

import itertools

import mpmath as mp
import numpy as np
from scipy import optimize, signal

from oracles.classical import Oracle, gauss


def _times(*factors):
    """Of polynomials, with the highest power first."""
    product = np.array([mp.mpf(1)], object)
    for factor in factors:
        product = np.convolve(product, np.array(factor, object))
    return product


class Exact:
    """For mixtures of Erlang laws with distinct rates, given as (weight, shape, rate): W is a sum of exponentials."""

    def __init__(self, parts, claim_rate, premium, discount, rate, volatility=0.0, digits=130):
        self.digits = digits
        with mp.workdps(digits):
            # A hair of discount keeps the roots apart, and a hair of rate the degree at a rate equal to the premium.
            self.discount = mp.mpf(discount) + mp.mpf(10) ** -40
            self.rate = mp.mpf(rate) * (1 + mp.mpf(10) ** -30) + mp.mpf(10) ** -40
            poles = [_times(*[[1, mp.mpf(speed)]] * shape) for _, shape, speed in parts]
            below, total = _times(*poles), sum(mp.mpf(weight) for weight, _, _ in parts)
            above = [0]
            for i, (weight, shape, speed) in enumerate(parts):
                others = _times(*poles[:i], *poles[i + 1 :])
                above = np.polyadd(above, others * (weight / total * mp.mpf(speed) ** shape))

            def terms(kept):
                drift = [mp.mpf(volatility) ** 2 / 2] * bool(volatility) + [kept, -claim_rate - self.discount]
                polynomial = list(np.polyadd(_times(drift, below), above * claim_rate))
                roots = mp.polyroots(polynomial, maxsteps=2000, extraprec=2 * digits, asc=False)

                def slope(s):
                    return mp.polyval(polynomial, s, True, asc=False)[1]

                return [(s, mp.polyval(list(below), s, asc=False) / slope(s)) for s in roots]

            self.scale, self.lowered = terms(mp.mpf(premium)), terms(premium - self.rate)
            self.phi = max((s for s, _ in self.scale), key=mp.re)
            self.root = max((s for s, _ in self.lowered), key=mp.re)

    def _ahead(self, s):
        """The mean of e^(sy) at the rate of the lowered root, if there is one."""
        return self.root / (self.root - s) if mp.re(self.root) > 0 else 1

    def _mean(self, terms, level):
        return sum(a * s * mp.exp(s * level) * self._ahead(s) for s, a in terms)

    @property
    def _decaying(self):
        return [(t, v) for t, v in self.lowered if mp.re(t) < 0]

    def _refracted(self, terms, capital, level):
        """f(u) + d·∫ V(u − y)·f′(y) dy from the level to u, for a sum of exponentials f, less what cancels."""
        if capital <= level:
            return sum(a * mp.exp(s * capital) for s, a in terms)
        pairs = itertools.product(terms, self._decaying)
        return self.rate * sum(
            a * s * v * mp.exp(s * level + t * (capital - level)) / (t - s) for (s, a), (t, v) in pairs
        )

    def dividends(self, capital, level):
        with mp.workdps(self.digits):
            capital, level = mp.mpf(capital), mp.mpf(level)
            ratio = self._refracted(self.scale, capital, level) / self._mean(self.scale, level)
            if capital <= level:
                return float(mp.re(ratio))
            area = sum(v * mp.exp(t * (capital - level)) / t for t, v in self._decaying) - 1 / self.discount
            return float(mp.re(ratio - self.rate * area))

    def transform(self, capital, level):
        """Of the time of ruin, from Z − q·W/Φ and W. Without discount it is the ruin probability."""
        with mp.workdps(self.digits):
            capital, level = mp.mpf(capital), mp.mpf(level)
            plain = [(s, self.discount * a * (1 / s - 1 / self.phi)) for s, a in self.scale]
            weight = self._mean(plain, level) / self._mean(self.scale, level)
            found = self._refracted(plain, capital, level) - weight * self._refracted(self.scale, capital, level)
            return float(mp.re(found))

    def best_level(self, last):
        with mp.workdps(self.digits):
            slopes = [(s, a * s) for s, a in self.scale]
            return _least(
                lambda b: float(mp.re(self._mean(self.scale, b))),
                lambda b: float(mp.re(self._mean(slopes, b))),
                last * np.linspace(0, 1, 120) ** 2,
            )


def _least(height, slope, points):
    slopes = np.array([slope(b) for b in points])
    turns = np.nonzero((slopes[:-1] < 0) & (slopes[1:] >= 0))[0]
    return min(
        [0.0, *(optimize.brentq(slope, points[i], points[i + 1], xtol=1e-15 * points[-1]) for i in turns)], key=height
    )


class Collocated:
    """For any law that `Oracle` takes, a rate below the premium, and capitals up to `top`."""

    def __init__(self, claims, claim_rate, premium, discount, rate, top, degree=12):
        self.rate, self.degree, self.premium = rate, degree, premium
        self.profit = premium - claim_rate * claims.mean
        self.plain, self.lowered = (
            Oracle(claims, claim_rate, kept, discount, top, degree, widest=2 * kept / (claim_rate + discount))
            for kept in (premium, premium - rate)
        )
        ladder = claims.mean * 1.5 ** np.arange(-60, 120)
        x, weights = gauss(np.unique(np.concatenate([self.plain.kernel_edges, ladder])), 24)
        masses = weights * claims.tail(x)

        def excess(s):
            return premium - rate - claim_rate * np.sum(masses * np.exp(-s * x)) - discount / s

        most = 1.01 * (claim_rate + discount) / (premium - rate)
        self.root = optimize.brentq(excess, 1e-12 * most, most, xtol=1e-300) if discount else 0.0

    def _nodes(self, low, high, *more):
        return gauss(np.unique(np.clip(np.concatenate([self.plain.edges, *more]), low, high)), self.degree + 4)

    def _refracted(self, capital, level):
        y, weights = self._nodes(min(level, capital), capital, capital - self.lowered.edges)
        later = np.sum(weights * self.lowered._polynomial(capital - y, 0) * self.plain._polynomial(y, 1))
        return self.plain.at(capital)[0, 0] + self.rate * later

    def mean_slope(self, level):
        """h, from the transform of W′ at the root less its part below the level."""
        y, weights = self._nodes(0, level)
        below = np.sum(weights * np.exp(-self.root * y) * self.plain._polynomial(y, 1))
        return self.root * np.exp(self.root * level) * (1 / self.rate - 1 / self.premium - below)

    def dividends(self, capital, level):
        y, weights = self._nodes(0, max(capital - level, 0), self.lowered.edges)
        area = np.sum(weights * self.lowered._polynomial(y, 0))
        return self._refracted(capital, level) / self.mean_slope(level) - self.rate * area

    def ruin(self, capital, level):
        """For an instance without discount."""
        kept = (self.profit - self.rate) / (1 - self.rate * self.plain.at(level)[0, 0])
        return 1 - kept * self._refracted(capital, level)

    def best_level(self, last):
        points = np.unique(np.linspace(self.plain.edges[:-1], self.plain.edges[1:], 4))
        return _least(self.mean_slope, lambda b: self.mean_slope(b) - self.plain.at(b)[1, 0], points[points <= last])


class OnLattice:
    """For many observed claims that are all multiples of `step`: the trapezoidal rule, of order 2, at its points."""

    def __init__(self, claims, claim_rate, premium, discount, rate, top, step):
        self.rate, self.step, self.profit = rate, step, premium - claim_rate * np.mean(claims)
        self.points = step * np.arange(round(top / step) + 1)
        tail = 1 - np.searchsorted(np.sort(claims), self.points + step / 2) / len(claims)

        def scale(kept):
            halves = step / 2 * (discount + claim_rate * tail)
            kernel = np.append(kept, np.zeros(tail.size - 1)) - halves - np.append(0, halves[:-1])
            return signal.lfilter([1], kernel, 1 - halves / kept)

        def excess(s):
            return (premium - rate) * s + claim_rate * np.mean(np.expm1(-s * claims)) - discount

        self.scale, self.lowered = scale(premium), scale(premium - rate)
        most = 1.01 * (claim_rate + discount) / (premium - rate)
        root = optimize.brentq(excess, 1e-12 * most, most, xtol=1e-300) if discount else 0.0
        damping = np.exp(-root * self.points)
        below = np.append(0, np.cumsum(np.diff(self.scale) * (damping[1:] + damping[:-1]) / 2))
        self.mean_slopes = root / damping * (1 / rate - 1 / premium - below)

    def _refracted(self, capital, level):
        u, b = round(capital / self.step), round(level / self.step)
        lowered = self.lowered[: max(u - b, 0) + 1]
        middles = (lowered[1:] + lowered[:-1]) / 2
        later = middles[::-1] @ np.diff(self.scale)[b : max(u, b)]
        return self.scale[u] + self.rate * later, self.step * middles.sum(), b

    def dividends(self, capital, level):
        refracted, area, b = self._refracted(capital, level)
        return refracted / self.mean_slopes[b] - self.rate * area

    def ruin(self, capital, level):
        refracted, _, b = self._refracted(capital, level)
        return 1 - (self.profit - self.rate) * refracted / (1 - self.rate * self.scale[b])
