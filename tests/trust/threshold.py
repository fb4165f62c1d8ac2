"""Dividends at a bounded rate: their value, ruin, the capital against it, and the best level."""

import dataclasses

import numpy as np
from oracles.refracted import Exact
from random_laws import log_uniform

import jaxruin
from trust.collocation import gauss, least
from trust.insurers import ALL_LAWS, Question
from trust.payouts import growth_rate, scale_curve
from trust.ruin import capitals_for, probabilities_near, ruin_curve


def policy_of(case):
    return jaxruin.Threshold(level=case["level"], rate=case["dividend_rate"])


def lowered(case, insurer):
    return dataclasses.replace(insurer, premium=insurer.premium - case["dividend_rate"])


def integral(function, low, high, degree, *edges):
    edges = np.unique(np.clip(np.concatenate([[low, high], *edges]), low, high))
    x, weights = gauss(edges[:-1], edges[1:], degree + 2)
    return np.sum(weights * function(x))


def convolved(kernel, curve, capital, level, degree):
    """∫ kernel(u − y)·curve′(y) dy from the level to u."""
    edges = curve.edges, capital - kernel.edges
    return integral(lambda y: kernel(capital - y) * curve(y, 1), min(level, capital), capital, degree, *edges)


def mean_slope(case, insurer, scale, degree):
    """h, from the transform of W′ at the lowered root less its part below the level."""
    root = growth_rate(lowered(case, insurer), case["discount"], degree)

    def at(level):
        below = integral(lambda y: np.exp(-root * y) * scale(y, 1), 0.0, level, degree, scale.edges)
        return root * np.exp(root * level) * (1 / case["dividend_rate"] - scale(0.0) - below)

    return np.vectorize(at)


def scale_for_both(case, insurer, marks, degree):
    """W, on panels over which neither it nor the weight in h changes much."""
    root = lowered(case, insurer).growth(case["discount"])
    return scale_curve(insurer, case["discount"], np.append(marks, np.arange(0, np.max(marks), 2 / root)), degree)


class Dividends(Question):
    quantity = "dividends, threshold"
    may_lose = True
    rounding = 1e-10

    def unit(self, insurer):
        return insurer.claims.mean

    def rate(self, insurer, rng):
        return insurer.premium * rng.choice([log_uniform(rng, 1e-3, 0.3), rng.uniform(0.1, 0.9)])

    def adapted(self, case, insurer, rng):
        """The terms of the independent formula grow by at most six e-folds."""
        rate = {"dividend_rate": self.rate(insurer, rng)}
        most = 3 / lowered(rate, insurer).growth(case["discount"])
        level = min(case["level"], rng.uniform(0, most)) * (rng.random() > 0.15)
        return rate | {"level": level, "capital": np.append(level / 2, level + np.minimum(case["capital"], most))}

    def solve(self, case, **options):
        return jaxruin.dividends(case["model"], case["capital"], policy_of(case), case["discount"], **options)

    def answer(self, case, insurer, degree):
        level, rate, capitals = case["level"], case["dividend_rate"], case["capital"]
        scale = scale_for_both(case, insurer, capitals, degree)
        other = scale_curve(lowered(case, insurer), case["discount"], np.maximum(capitals - level, 0), degree)
        refracted = scale(capitals) + rate * np.array([convolved(other, scale, u, level, degree) for u in capitals])
        areas = np.array([integral(other, 0.0, max(u - level, 0.0), degree, other.edges) for u in capitals])
        return refracted / mean_slope(case, insurer, scale, degree)(level) - rate * areas


class RemoteDividends(Dividends):
    """Any level, capital and rate, for laws with a closed form."""

    rounding = 2e-12

    def adapted(self, case, insurer, rng):
        share = rng.choice([log_uniform(rng, 1e-10, 1), 1 - log_uniform(rng, 1e-10, 1), log_uniform(rng, 1, 100)])
        return {
            "dividend_rate": share * insurer.premium,
            "capital": np.append(case["capital"], case["level"] + case["capital"]),
        }

    def exact(self, case, insurer):
        law = case["model"].claims
        if isinstance(law, jaxruin.Erlang):
            parts = [(1.0, 6, float(law.rate))]
        else:
            parts = [(float(weight), 1, float(rate)) for weight, rate in zip(law.weights, law.rates, strict=True)]
        volatility = np.sqrt(2 * insurer.half_variance)
        return Exact(parts, insurer.rate, insurer.premium, case["discount"], case["dividend_rate"], volatility)

    def answer(self, case, insurer, degree):
        exact = self.exact(case, insurer)
        return np.array([exact.dividends(u, case["level"]) for u in case["capital"]])


class RemoteTransform(RemoteDividends):
    quantity = "ruin_time_transform, threshold"

    def unit(self, insurer):
        return 1.0

    def solve(self, case, **options):
        return jaxruin.ruin_time_transform(
            case["model"], case["capital"], discount=case["discount"], policy=policy_of(case), **options
        )

    def answer(self, case, insurer, degree):
        exact = self.exact(case, insurer)
        return np.array([exact.transform(u, case["level"]) for u in case["capital"]])


class BestLevel(Dividends):
    quantity = "optimal_dividend_threshold"

    def adapted(self, case, insurer, rng):
        """A rate at which the lowered root is at most four times Φ."""
        rate = self.rate(insurer, rng)
        while lowered({"dividend_rate": rate}, insurer).growth(case["discount"]) > 4 * insurer.growth(case["discount"]):
            rate *= 0.7
        return {"dividend_rate": rate}

    def solve(self, case, **options):
        return jaxruin.optimal_dividend_threshold(case["model"], case["dividend_rate"], case["discount"], **options)

    def answer(self, case, insurer, degree):
        scale = scale_for_both(case, insurer, [1.7 / insurer.growth(case["discount"])], degree)
        mean = mean_slope(case, insurer, scale, degree)
        return least(mean, lambda x: mean(x) - scale(x, 1), scale.edges, (), per_panel=3)


def refracted_ruin(case, insurer, marks, degree):
    level, rate = case["level"], case["dividend_rate"]
    plain = ruin_curve(insurer, np.append(marks, level), degree)
    other = ruin_curve(lowered(case, insurer), np.maximum(marks - level, 0), degree)

    def at(u):
        found = insurer.profit * plain(u) - rate * convolved(other, plain, u, level, degree)
        return (found + rate * (plain(level) - plain(min(u, level)))) / (insurer.profit - rate + rate * plain(level))

    return np.vectorize(at)


class Ruin(Question):
    quantity = "ruin_probability, threshold"

    def adapted(self, case, insurer, rng):
        share = rng.choice([log_uniform(rng, 1e-4, 1), 1 - log_uniform(rng, 1e-3, 1)])
        level = case["level"] * (rng.random() > 0.15)
        return {
            "dividend_rate": share * insurer.profit,
            "level": level,
            "capital": np.append(level / 2, level + case["capital"]),
        }

    def solve(self, case, **options):
        return jaxruin.ruin_probability(case["model"], case["capital"], policy_of(case), **options)

    def answer(self, case, insurer, degree):
        return refracted_ruin(case, insurer, case["capital"], degree)(case["capital"])


class Capital(Ruin):
    quantity = "required_capital, threshold"

    def unit(self, insurer):
        return insurer.claims.mean

    def adapted(self, case, insurer, rng):
        changes = super().adapted(case, insurer, rng)
        return changes | {"probability": probabilities_near(super().answer(case | changes, insurer, 8))}

    def solve(self, case, **options):
        return jaxruin.required_capital(case["model"], case["probability"], policy_of(case), **options)

    def answer(self, case, insurer, degree):
        ruin = refracted_ruin(case, insurer, case["capital"], degree)
        return capitals_for(ruin, case["probability"], case["capital"].max())


AUDITS = [
    *Dividends().audits(ALL_LAWS, 16),
    *Dividends().audits("lognormal volatility, uniform volatility", 16),
    *RemoteDividends().audits("erlang, hyperexponential volatility", 32),
    *RemoteTransform().audits("hyperexponential, hyperexponential volatility", 16),
    *Ruin().audits("erlang, lomax, weibull, pareto, empirical, lognormal volatility", 16),
    *Capital().audits("erlang, lomax, empirical", 16),
    *BestLevel().audits("erlang, lomax, uniform, empirical, lognormal volatility", 16),
]
