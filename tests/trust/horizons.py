"""Finite horizons and the density of the time of ruin, and markets with jumps."""

import dataclasses

import numpy as np
from random_laws import log_uniform
from scipy import special, stats

import jaxruin
from trust import spectral
from trust.collocation import gauss
from trust.insurers import Question
from trust.ruin import Ruin, capitals_for, probabilities_near


def ruin_transform(insurer, top, degree, is_barrier=False):
    """A grid, and q ↦ E e^(−qT) on it."""
    layer = insurer.half_variance / insurer.premium or np.inf
    grid = spectral.Grid(0.0, top, 0.0, min(insurer.body / 2, 3 * layer), 10 * degree)
    identity, source = np.eye(grid.points.size), insurer.rate * insurer.claims.tail(grid.points)
    generator = grid.generator(insurer) - np.outer(source, identity[0])

    def transform(discount):
        matrix, right = generator - discount * identity, -source
        matrix[-1], right[-1] = grid.slope[-1] if is_barrier else identity[-1], 0.0
        if insurer.half_variance:
            matrix[0], right[0] = identity[0], 1.0
        sizes = np.abs(matrix).max(1)
        return np.linalg.solve(matrix / sizes[:, None], right / sizes)

    return grid, transform


class Horizon(Question):
    quantity = "ruin_probability, within a horizon"
    may_lose = True
    limit, rounding = 1e-5, 1e-8
    power, has_barrier = 1, False
    """The transform is divided by that power of the discount."""

    def adapted(self, case, insurer, rng):
        return {
            "time": min(case["time"], 5 / (insurer.force + 1e-300)),
            "level": min(case["level"], case["capital"][3]),
        }

    def policy(self, case):
        return jaxruin.Barrier(level=case["level"]) if self.has_barrier else None

    def solve(self, case, **options):
        return jaxruin.ruin_probability(case["model"], case["capital"], self.policy(case), case["time"], **options)

    def curve(self, case, insurer, degree):
        time = case["time"]
        reach = case["capital"].max() + insurer.premium * time + np.sqrt(insurer.half_variance * time)
        top = degree * reach * np.exp(2 * insurer.force * time + 5 * np.sqrt(insurer.variance * time))
        grid, transform = ruin_transform(insurer, case["level"] if self.has_barrier else top, degree, self.has_barrier)
        values = spectral.invert(lambda q: transform(q) / q**self.power, time, 2 * degree, 17 + degree / 3)
        return lambda u: grid.at(np.asarray(u)) @ values

    def answer(self, case, insurer, degree):
        return self.curve(case, insurer, degree)(case["capital"])


class HorizonUnderBarrier(Horizon):
    has_barrier = True


class Density(Horizon):
    quantity = "ruin_time_density"
    power = 0

    def unit(self, insurer):
        return insurer.rate

    def solve(self, case, **options):
        return jaxruin.ruin_time_density(case["model"], case["capital"], case["time"], **options)


class CapitalWithin(Horizon):
    quantity = "required_capital, within a horizon"
    rounding = 1e-7

    def unit(self, insurer):
        return insurer.claims.mean

    def adapted(self, case, insurer, rng):
        case = case | super().adapted(case, insurer, rng)
        return case | {"probability": np.maximum(probabilities_near(Horizon.answer(self, case, insurer, 7)), 1e-3)}

    def solve(self, case, **options):
        return jaxruin.required_capital(case["model"], case["probability"], horizon=case["time"], **options)

    def answer(self, case, insurer, degree):
        return capitals_for(self.curve(case, insurer, degree), case["probability"], case["capital"][-1])


class SealsFormula(Horizon):
    """For two claim sizes, Seal's and Takács's formulas are finite sums."""

    rounding = 1e-12

    def adapted(self, case, insurer, rng):
        return {"time": min(case["time"], rng.uniform(5, 30) / insurer.rate)}

    def answer(self, case, insurer, degree):
        sizes, time, premium = np.sort(insurer.claims.breaks), case["time"], insurer.premium
        larger = insurer.claims.tail(sizes[:1])[0]
        counts = np.arange(55 + 2 * degree)
        sums = np.add.outer(counts * sizes[0], counts * sizes[1])

        def chances(span):
            return [stats.poisson.pmf(counts, insurer.rate * share * span[..., None]) for share in (1 - larger, larger)]

        def survival(capital):
            first, second = np.nonzero((sums > capital) & (sums < capital + premium * time))
            returns = (sums[first, second] - capital) / premium
            (small, large), rows = chances(returns), np.arange(returns.size)
            at_zero = small[rows, first] * large[rows, second]
            left = time - returns[at_zero > 1e-17]
            ballot = np.maximum(1 - sums / (premium * left[:, None, None]), 0)
            lasting = np.einsum("ri,rj,rij->r", *chances(left), ballot)
            above = np.sum(np.outer(*chances(np.array(time))) * (sums <= capital + premium * time))
            return above - at_zero[at_zero > 1e-17] @ lasting

        return 1 - np.array([survival(capital) for capital in case["capital"]])


class SealsFormulaWithIdleInterest(SealsFormula):
    """A force of zero takes the classical model through the solver of an invested surplus."""

    def solve(self, case, **options):
        model = dataclasses.replace(case["model"], economy=jaxruin.Interest(force=0.0))
        return super().solve(case | {"model": model}, **options)


class NarrowSealsFormula(SealsFormula):
    """For narrow gamma claims, whose sums are gamma too, Seal's formula is one integral."""

    rounding = 1e-10

    def draw(self, setting, rng):
        case, insurer = super().draw(setting, rng)
        shape, mean = log_uniform(rng, 30, 3000), insurer.claims.mean
        claims = jaxruin.Gamma(shape=shape, scale=mean / shape)
        return case | {"model": dataclasses.replace(case["model"], claims=claims), "shape": shape}, insurer

    def answer(self, case, insurer, degree):
        time, premium, mean = case["time"], insurer.premium, insurer.claims.mean
        counts, scale = np.arange(1, 55 + 2 * degree), mean / case["shape"]
        panels = int(4 + premium * time / mean * np.sqrt(case["shape"]) / 5)
        edges, shapes = np.linspace(0, time, panels + 1), counts * case["shape"]
        spans, weights = (array.reshape(-1, 1) for array in gauss(edges[:-1], edges[1:], degree))

        def compound(span, terms):
            return np.sum(stats.poisson.pmf(counts, insurer.rate * span) * terms, axis=-1, keepdims=True)

        left, chances = time - spans, stats.poisson.pmf(counts, insurer.rate * spans)
        below, paid = (special.gammainc(shapes + more, premium * left / scale) for more in (0, 1))
        lasting = np.exp(-insurer.rate * left) + compound(left, below - counts * mean * paid / (premium * left))

        def ruin(capital):
            returns = chances * stats.gamma.pdf(capital + premium * spans, shapes, scale=scale)
            ends_below = compound(time, special.gammaincc(shapes, (capital + premium * time) / scale))[0]
            return ends_below + premium * np.sum(weights * lasting * returns)

        return np.array([ruin(capital) for capital in case["capital"]])


class RuinAmidJumps(Ruin):
    rounding = 1e-10

    def answer(self, case, insurer, degree):
        grid, transform = ruin_transform(insurer, insurer.claims.mean * 10.0**degree, 2 * degree)
        return grid.at(case["capital"]) @ transform(0.0)


AUDITS = [
    *Horizon().audits("erlang, lomax volatility, lomax interest, exponential market", 16, deepest=2),
    *SealsFormula().audits("empirical", 16, deepest=2),
    *SealsFormulaWithIdleInterest().audits("empirical", 8, deepest=0),
    *NarrowSealsFormula().audits("gamma", 16, deepest=2),
    *HorizonUnderBarrier().audits("exponential", 8, deepest=2),
    *Density().audits("phase_type, lomax", 16, deepest=2),
    *CapitalWithin().audits("lomax", 8, deepest=2),
    *RuinAmidJumps().audits("exponential jumps", 8, deepest=2),
]
