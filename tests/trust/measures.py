"""The further measures of dividends and tax, from their definitions and an exact scale function."""

import functools
import math

import numpy as np
from oracles.classical import gauss
from random_laws import log_uniform
from scipy import optimize, special

import jaxruin
from trust.harness import Audit, Truth
from trust.solvable_laws import any_unit, erlang, hyperexponential, lomax, now_and_then, two_points


def draw(family, rng):
    law, twin = family(rng, any_unit(rng))
    claim_rate, loading = log_uniform(rng, 0.01, 300), now_and_then(rng, (1e-4, 0.05), (0.05, 2))
    level = twin.mean * now_and_then(rng, (30, 1000), (0.3, 30))
    case = {
        "model": jaxruin.Model(claims=law, claim_rate=claim_rate, loading=loading),
        "discount": claim_rate * now_and_then(rng, (1e-6, 1e-3), (1e-3, 0.3)),
        "policy": jaxruin.Barrier(level=level),
        "capital": level * np.array([0, rng.uniform(), 1, 1 + log_uniform(rng, 0.1, 1000)]),
        "fraction": 1 - log_uniform(rng, 0.005, 0.9),
        "probability": log_uniform(rng, 1e-4, 0.5),
        "cost_of_capital": log_uniform(rng, 0.01, 0.2),
    }
    return case, twin


def _root(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-15 * high, rtol=1e-15, maxiter=500)


class Definitions:
    """A method for each measure. With `nudge` the premium is that much higher, which shows what rounding can do."""

    def __init__(self, case, twin, nudge=0.0):
        self.case, self.twin, self.claim_rate = case, twin, float(case["model"].claim_rate)
        self.premium = (1 + float(case["model"].loading)) * self.claim_rate * twin.mean * (1 + nudge)
        self.scale = functools.cache(lambda discount: twin.scale(self.claim_rate, self.premium, discount))
        self.discount, self.level = case["discount"], float(case["policy"].level)
        self.kept = np.minimum(case["capital"], self.level)
        self.excess = case["capital"] - self.kept
        self.growth, _, self.w = self.scale(self.discount)

    def mean(self, capital, discount):
        growth, _, w = self.scale(discount)
        return w(capital) / w(self.level, 1) * np.exp(growth * (capital - self.level))

    def worth(self, capital):
        return self.w(capital) / self.w(capital, 1)

    def _third_moment(self, mean):
        rates = self.discount * np.arange(1, 4)
        at_barrier = np.cumprod([1, *(mean(self.level, rate) for rate in rates[:2])])
        later = [1, *(math.factorial(k + 1) * mean(self.kept, rates[k]) * at_barrier[k] for k in range(3))]
        return sum(math.comb(3, k) * later[k] * self.excess ** (3 - k) for k in range(4))

    def third_moment(self):
        return self._third_moment(self.mean)

    def endless_third_moment(self):
        return self._third_moment(lambda u, q: np.exp((phi := self.scale(q).growth) * (u - self.level)) / phi)

    def conditional_dividends(self):
        plain = self.scale(0.0).damped
        return self.mean(self.kept, self.discount) * plain(self.level) / plain(self.kept) + self.excess

    def dividend_wait(self):
        points = np.append(self.kept, self.level)
        logs = np.log(self.w(points) / self.scale(0.0).damped(points)) + self.growth * points
        return (logs[-1] - logs[:-1]) / self.discount

    def shareholder_return(self):
        def rate(u):
            def gain(discount):
                return np.arctan(self.mean(u, discount) / u - 1)

            least = 1e-9 * self.claim_rate
            if u == 0 or gain(least) < 0:
                return np.nan
            return np.exp(
                optimize.brentq(lambda x: gain(np.exp(x)), *np.log([least, 2 * self.premium / u]), xtol=1e-14)
            )

        rates = {u: rate(u) for u in set(self.kept)}
        return np.array([rates[u] for u in self.kept])

    def recovery_value(self):
        # The formula cancels, so it serves only where e^(Φu) is moderate.
        exponent = self.growth * self.case["capital"]
        u = np.where(exponent < 4, self.case["capital"], 0.0)
        return np.where(
            exponent < 4, np.exp(self.growth * u) * (1 - self.scale(self.discount).slope * self.w(u)), np.inf
        )

    def premium_with_capital_cost(self):
        _, profit, w = self.scale(0.0)

        def gap(u):
            return 1 - profit * w(u) - self.case["probability"]

        high = self.twin.mean
        while gap(high) > 0:
            high *= 2
            if high > 1e6 * self.twin.mean:
                return np.inf
        return self.premium + self.case["cost_of_capital"] * (_root(gap, 0, high) if gap(0.0) > 0 else 0.0)

    def _points(self, reach=4.0):
        last = reach / self.growth + 3 * self.twin.mean
        first = 1e-6 * min(self.twin.mean, self.premium / self.claim_rate)
        return np.unique(np.concatenate([[0.0], np.geomspace(first, last, 1500), self.twin.breaks]))

    def _upcrossings(self, function, points):
        values = function(points)
        turns = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
        return [_root(lambda x: float(function(x)), *points[i : i + 2]) for i in turns[:12]]

    def _maximiser(self, gain, fall):
        candidates = np.array([0.0, *self.twin.breaks, *self._upcrossings(fall, self._points())])
        return candidates[np.argmax(gain(candidates))]

    def optimal_capital(self):
        return self._maximiser(lambda k: self.worth(k) - k, lambda k: self.w(k, 2))

    def optimal_conditional_barrier(self):
        plain, w = self.scale(0.0).damped, self.w
        return self._maximiser(
            lambda b: plain(b) / w(b, 1) * np.exp(-self.growth * b),
            lambda b: w(b, 2) * plain(b) - w(b, 1) * plain(b, 1),
        )

    def inflection_capital(self):
        def fall(k):
            w, first, second, third = (self.w(k, n) for n in range(4))
            return first**2 * second + w * first * third - 2 * w * second**2

        return self._maximiser(lambda k: -self.w(k) * self.w(k, 2) / self.w(k, 1) ** 2, fall)

    def break_even_capital(self):
        return self._upcrossings(lambda k: k - self.worth(k), self._points())[-1]

    def saturation_capital(self):
        target = self.case["fraction"] / self.growth
        return (
            0.0
            if self.worth(0.0) >= target
            else self._upcrossings(lambda k: self.worth(k) - target, self._points(9))[0]
        )

    def critical_tax_rate(self):
        """With p = 1/(1 − γ), a threshold M raises a multiple of W(M)^(p − 1)·∫ W^(−p) from M on."""
        edges = np.unique(np.append(self._points(40)[::3], self.twin.breaks))

        def log_scale(u):
            return np.log(self.w(u)) + self.growth * u

        nodes, weights = gauss(edges, 10)
        at_nodes, at_edges, worths = log_scale(nodes), log_scale(edges[:-1]), self.worth(edges[:-1])

        def advantage(odds):
            panels = special.logsumexp(-(1 + odds) * at_nodes, b=weights, axis=1)
            beyond = np.logaddexp.accumulate(panels[::-1])[::-1]
            rises = np.log(odds / worths) + beyond + (1 + odds) * at_edges
            gains = [rises[0]]
            for i in np.flatnonzero((rises[:-1] > 0) & (rises[1:] <= 0) & (edges[2:] < 4 / self.growth))[:6]:

                def rest(u, i=i):
                    x, w = gauss(np.array([u, edges[i + 1]]), 10)
                    return np.log(np.sum(w * np.exp(-(1 + odds) * log_scale(x) - beyond[i + 1])) + 1) + beyond[i + 1]

                u = _root(
                    lambda u: np.log(odds / self.worth(u)) + rest(u) + (1 + odds) * log_scale(u), *edges[i : i + 2]
                )
                gains.append(rest(u) + odds * (log_scale(u) - at_edges[0]) - beyond[0])
            return max(gains)

        scanned = np.geomspace(1e-9, 30, 60)
        first = next((i for i, odds in enumerate(scanned) if advantage(odds) > 0), 0)
        if first == 0:
            return np.inf
        return 1 - 1 / (1 + _root(advantage, *scanned[first - 1 : first + 1]))


UNITS = {
    "third_moment": (3, 0),
    "endless_third_moment": (3, 0),
    "dividend_wait": (0, 1),
    "shareholder_return": (0, -1),
    "recovery_value": (0, 0),
    "critical_tax_rate": (0, 0),
    "premium_with_capital_cost": (1, -1),
}
"""The powers of money and time, where a measure is not money."""


def truth(name, case, twin):
    """A definition gives infinity where it cannot tell."""
    with np.errstate(all="ignore"):
        value, *nudged = (getattr(Definitions(case, twin, nudge), name)() for nudge in (0.0, 1e-14, -3e-14))
        money, time = UNITS.get(name, (1, 0))
        unit = twin.mean**money / float(case["model"].claim_rate) ** time
        doubt = np.nan_to_num(4 * np.abs(value - np.array(nudged)).max(0)) + 2e-10 * (
            np.nan_to_num(np.abs(value)) + unit
        )
    return Truth(value, np.where(np.isinf(value), np.inf, doubt))


def audit(name, arguments, families, models, function=None, row=None, **fixed):
    def solve(case, refinement):
        given = {key: case[key] for key in arguments.split()}
        return getattr(jaxruin, function or name)(case["model"], **given, **fixed, refinement=refinement)

    drawn = ((f"measures of {family.__name__}", functools.partial(draw, family)) for family in families)
    return [Audit(row or name, *family, solve, functools.partial(truth, name), models, batch=1) for family in drawn]


PAID = "capital policy discount"
AUDITS = [
    *audit("third_moment", PAID, [two_points], 60, "dividends", "dividends, order 3", order=3),
    *audit("endless_third_moment", PAID, [lomax], 60, "dividends", "dividends, order 3", order=3, until_ruin=False),
    *audit("conditional_dividends", PAID, [hyperexponential], 60),
    *audit("dividend_wait", PAID, [erlang, lomax], 60),
    *audit("shareholder_return", "capital policy", [erlang], 60),
    *audit("recovery_value", "capital discount", [hyperexponential, two_points], 60),
    *audit("premium_with_capital_cost", "probability cost_of_capital", [hyperexponential], 60),
    *audit("optimal_capital", "discount", [erlang, two_points], 60),
    *audit("optimal_conditional_barrier", "discount", [hyperexponential], 60),
    *audit("break_even_capital", "discount", [two_points], 60),
    *audit("saturation_capital", "fraction discount", [lomax], 60),
    *audit("inflection_capital", "discount", [erlang, lomax], 60),
    *audit("critical_tax_rate", "discount", [erlang], 30),
]
