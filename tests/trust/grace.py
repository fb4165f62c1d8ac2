"""Parisian ruin and its capital, from the collocation's ruin probability and series for one period's claims."""

import dataclasses

import numpy as np
from oracles import grace
from random_laws import log_uniform

import jaxruin
from trust.insurers import Question
from trust.ruin import capitals_for, probabilities_near, ruin_curve


class Parisian(Question):
    """Any law, by Panjer's recursion and Richardson's extrapolation."""

    quantity = "ruin_probability, with grace"
    may_lose = True
    limit, rounding = 1e-5, 1e-9
    most_claims = 60

    def adapted(self, case, insurer, rng):
        return {"time": min(case["time"], self.most_claims * rng.uniform(0.1, 1) / insurer.rate)}

    def solve(self, case, **options):
        return jaxruin.ruin_probability(case["model"], case["capital"], grace=case["time"], **options)

    def totals(self, case, insurer, top, degree):
        count, cells = insurer.rate * case["time"], 60 * degree
        (x, fine), (_, coarse) = (grace.lattice_totals(count, insurer.stop_loss, top, n) for n in (2 * cells, cells))
        fine[::2] -= coarse / 4
        return x, fine * 4 / 3

    def curve(self, case, insurer, degree):
        income, deviation = insurer.premium * case["time"], np.sqrt(2 * insurer.half_variance * case["time"])
        top = income + 9 * deviation
        ruin, totals = ruin_curve(insurer, case["capital"] + top, degree), self.totals(case, insurer, top, degree)
        return lambda u: grace.parisian(ruin, u, income, totals, deviation, degree).reshape(np.shape(u))

    def answer(self, case, insurer, degree):
        return self.curve(case, insurer, degree)(case["capital"]) if insurer.profit > 0 else np.ones(5)


class GammaSeries(Parisian):
    rounding, most_claims = 1e-11, 1e4

    def totals(self, case, insurer, top, degree):
        shape = float(getattr(case["model"].claims, "shape", 1))
        return grace.gamma_totals(insurer.rate * case["time"], shape, insurer.claims.mean / shape, top, degree)


class NarrowGammaSeries(GammaSeries):
    """The claims are all but a lattice, which a long period's grid is too coarse to see."""

    most_claims = 600

    def draw(self, setting, rng):
        case, insurer = super().draw(setting, rng)
        shape, mean = log_uniform(rng, 30, 300), insurer.claims.mean
        twin = dataclasses.replace(insurer.claims, tail=lambda x: grace.special.gammaincc(shape, x * shape / mean))
        model = dataclasses.replace(case["model"], claims=jaxruin.Gamma(shape=shape, scale=mean / shape))
        # The collocation's panels end at the breaks, which lets them follow the narrow peak.
        twin = dataclasses.replace(twin, singular=(), breaks=(mean,))
        return case | {"model": model}, dataclasses.replace(insurer, claims=twin)


class TwoSizes(Parisian):
    rounding, most_claims = 1e-11, 3000

    def totals(self, case, insurer, top, degree):
        sizes = np.sort(insurer.claims.breaks)
        larger = insurer.claims.tail(sizes[:1])[0]
        return grace.discrete_totals(insurer.rate * case["time"], sizes, (1 - larger, larger), top)


class ParisianCapital(GammaSeries):
    quantity = "required_capital, with grace"
    may_lose = False
    rounding, most_claims = 1e-8, 100

    def unit(self, insurer):
        return insurer.claims.mean

    def adapted(self, case, insurer, rng):
        case = case | super().adapted(case, insurer, rng)
        return case | {"probability": probabilities_near(GammaSeries.answer(self, case, insurer, 7))}

    def solve(self, case, **options):
        return jaxruin.required_capital(case["model"], case["probability"], grace=case["time"], **options)

    def answer(self, case, insurer, degree):
        return capitals_for(self.curve(case, insurer, degree), case["probability"], case["capital"][-1])


AUDITS = [
    *GammaSeries().audits("exponential, gamma, erlang volatility", 24, deepest=2),
    *NarrowGammaSeries().audits("gamma", 16, deepest=2),
    *TwoSizes().audits("empirical", 48, deepest=4),
    *Parisian().audits("lognormal, lomax, pareto, uniform, spliced, layer, lomax volatility", 16, deepest=2),
    *ParisianCapital().audits("gamma", 16, deepest=2),
]
