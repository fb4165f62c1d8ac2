"""The scale function, barrier dividends, tax and their optima."""

import numpy as np
from random_laws import log_uniform
from scipy import optimize

import jaxruin
from trust.collocation import Collocation, gauss, least
from trust.insurers import ALL_LAWS, Question
from trust.ruin import tax_of


def scale_curve(insurer, discount, marks, degree, **options):
    return Collocation(insurer, discount, insurer.mesh(discount, marks, **options), degree).scale()


def within_growth(case, insurer, folds=25):
    """Capitals and a level over which the scale function grows by at most about so many e-folds."""
    most = insurer.mesh(case["discount"], [0.0], folds)[-1]
    return {name: np.minimum(case[name], most * share) for name, share in (("capital", 1), ("level", 0.9))}


class Scale(Question):
    quantity = "scale_function"
    may_lose = True

    def unit(self, insurer):
        return 1e-3 / insurer.premium

    def adapted(self, case, insurer, rng):
        return within_growth(case, insurer)

    def solve(self, case, **options):
        return jaxruin.scale_function(case["model"], case["capital"], case["discount"], **options)

    def answer(self, case, insurer, degree):
        return scale_curve(insurer, case["discount"], case["capital"], degree)(case["capital"])


class Reach(Scale):
    quantity = "reach_probability"

    def unit(self, insurer):
        return 1.0

    def solve(self, case, **options):
        return jaxruin.reach_probability(case["model"], case["capital"], case["level"], case["discount"], **options)

    def answer(self, case, insurer, degree):
        kept = np.minimum(case["capital"], case["level"])
        scale = scale_curve(insurer, case["discount"], np.append(kept, case["level"]), degree)
        return scale(kept) / scale(case["level"])


class Dividends(Scale):
    quantity = "dividends"

    def unit(self, insurer):
        return insurer.claims.mean

    def solve(self, case, **options):
        barrier = jaxruin.Barrier(level=case["level"])
        return jaxruin.dividends(case["model"], case["capital"], barrier, case["discount"], **options)

    def answer(self, case, insurer, degree):
        kept = np.minimum(case["capital"], case["level"])
        scale = scale_curve(insurer, case["discount"], np.append(kept, case["level"]), degree)
        return scale(kept) / scale(case["level"], 1) + (case["capital"] - kept)


def growth_rate(insurer, discount, degree):
    """Φ, to rounding."""
    x, masses = insurer.tail_rule(degree + 4)

    def gap(s):
        outflow = insurer.rate * np.sum(masses * np.exp(-s * x))
        return insurer.premium + insurer.half_variance * s - outflow - discount / s

    guess = insurer.growth(discount)
    return optimize.brentq(gap, guess / 3, guess * 3, xtol=1e-300, disp=False)


class RemoteDividends(Dividends):
    """Where W has grown by 40 e-folds or more, it is a pure exponential."""

    rounding = 2e-11

    def adapted(self, case, insurer, rng):
        level = log_uniform(rng, 100, 1e4) / insurer.growth(case["discount"])
        return {"level": level, "capital": level - np.array([40, 9, 1, 0, -1]) / insurer.growth(case["discount"])}

    def answer(self, case, insurer, degree):
        growth, above = growth_rate(insurer, case["discount"], degree), case["capital"] - case["level"]
        return np.exp(growth * np.minimum(above, 0)) / growth + np.maximum(above, 0)


def revenue_curve(case, insurer, marks, degree):
    """The scale function and Ortiz's v. The integral ends where the first's logarithm has become straight."""
    rate, discount = case["tax_rate"], case["discount"]
    power, surplus = 1 / (1 - rate), 1 / (1 - rate) - insurer.force / discount
    scale = scale_curve(insurer, discount, marks, degree, folds=min(2 + 32 / surplus, 100), ratio=1.4)
    top = scale.edges[-1]

    def revenue(start):
        ladder = start + (scale(start) / scale(start, 1) / power) * 1.6 ** np.arange(-2, 60)
        edges = np.unique(np.clip(np.append(scale.edges, ladder), start, top))
        x, weights = gauss(edges[:-1], edges[1:], degree + 4)
        rest = (scale(start) / scale(top)) ** power * scale(top) / scale(top, 1) / surplus
        return rate * power * (np.sum(weights * (scale(start) / scale(x)) ** power) + rest)

    return scale, np.vectorize(revenue)


class Revenue(Dividends):
    quantity = "tax_revenue"

    def adapted(self, case, insurer, rng):
        return within_growth(case, insurer, 10)

    def solve(self, case, **options):
        return jaxruin.tax_revenue(case["model"], case["capital"], tax_of(case), case["discount"], **options)

    def answer(self, case, insurer, degree):
        capital, start = case["capital"], np.maximum(case["capital"], case["threshold"])
        scale, revenue = revenue_curve(case, insurer, np.append(capital, start), degree)
        is_ruined = (capital == 0) & (insurer.half_variance > 0)
        return np.where(is_ruined, 0.0, revenue(start) * scale(capital) / scale(start))


class BestBarrier(Dividends):
    quantity = "optimal_barrier"

    def adapted(self, case, insurer, rng):
        return {}

    def solve(self, case, **options):
        return jaxruin.optimal_barrier(case["model"], case["discount"], **options)

    def answer(self, case, insurer, degree):
        scale = scale_curve(insurer, case["discount"], [0.0], degree, folds=8, ratio=1.25)
        return least(lambda x: scale(x, 1), lambda x: scale(x, 2), scale.edges, insurer.claims.breaks)


class BestThreshold(BestBarrier):
    quantity = "optimal_tax_threshold"

    def solve(self, case, **options):
        return jaxruin.optimal_tax_threshold(case["model"], case["tax_rate"], case["discount"], **options)

    def answer(self, case, insurer, degree):
        last = insurer.mesh(case["discount"], [0.0], folds=4)[-1]
        scale, revenue = revenue_curve(case, insurer, [last], degree)
        edges = np.maximum(scale.edges[scale.edges <= last], 1e-10 * scale.edges[1] * (insurer.half_variance > 0))
        return least(
            lambda x: -revenue(x) / scale(x),
            lambda x: scale(x) - revenue(x) * scale(x, 1),
            edges,
            insurer.claims.breaks,
            per_panel=2,
        )


AUDITS = [
    *Dividends().audits(ALL_LAWS, 24),
    *Dividends().audits("phase_type volatility, lognormal volatility, uniform volatility", 16),
    *Dividends().audits("hyperexponential interest volatility, lomax interest", 16),
    *Dividends().audits("empirical interest", 8),
    *RemoteDividends().audits("erlang, lomax, empirical", 24),
    *Scale().audits("hyperexponential volatility, weibull, pareto", 16),
    *Reach().audits("erlang, lomax volatility, empirical", 16),
    *Revenue().audits("hyperexponential volatility, lomax, empirical, lognormal interest", 16),
    *BestBarrier().audits("erlang, lomax, lognormal volatility, empirical, gamma interest", 24),
    *BestThreshold().audits("erlang, lomax, uniform, exponential interest", 16),
]
