"""Horizons under tax or a barrier, ruin by a claim, the time to recover, and the papers' own numerical methods."""

import dataclasses

import numpy as np
from oracles import taxed
from oracles.recovery import recovery_moment
from random_laws import log_uniform

import jaxruin
from trust import spectral
from trust.horizons import Horizon, HorizonUnderBarrier
from trust.insurers import Question
from trust.payouts import Revenue
from trust.penalties import Deficit, Transform
from trust.ruin import capitals_for, probabilities_near, tax_of


def in_units(insurer):
    """The premium, σ²/2 and the force of interest, when the mean claim and the mean wait are 1."""
    money, rate = insurer.claims.mean, insurer.rate
    return insurer.premium / (money * rate), insurer.half_variance / (money**2 * rate), insurer.force / rate


class HorizonUnderTax(Horizon):
    quantity = "ruin_probability, within a horizon under tax"
    policy = staticmethod(tax_of)

    def curve(self, case, insurer, degree):
        money, setting = insurer.claims.mean, (case["model"].claims.shape, *in_units(insurer)[:2], case["tax_rate"])
        time, threshold = case["time"] * insurer.rate, case["threshold"] / money
        return np.vectorize(lambda u: taxed.erlang_within(u / money, time, *setting, threshold, 2 * degree))


class HorizonUnderTaxWithInterest(HorizonUnderTax):
    def adapted(self, case, insurer, rng):
        time = min(np.clip(case["time"] * insurer.rate, 3, 100) / insurer.rate, 2 / insurer.force)
        return {"time": time, "capital": np.minimum(case["capital"], 20 * insurer.claims.mean)}

    def answer(self, case, insurer, degree):
        money, (premium, _, force) = insurer.claims.mean, in_units(insurer)
        setting = premium, force, case["tax_rate"], case["threshold"] / money
        return taxed.exponential_within(
            case["capital"] / money, case["time"] * insurer.rate, *setting, terms=2 * degree
        )


class CapitalUnderTax(HorizonUnderTax):
    quantity = "required_capital, within a horizon under a policy"
    rounding = 1e-7

    def unit(self, insurer):
        return insurer.claims.mean

    def adapted(self, case, insurer, rng):
        case = case | super().adapted(case, insurer, rng)
        ruin = self.curve(case, insurer, 10)(case["capital"][1:4])
        return case | {"probability": np.maximum(probabilities_near(ruin), 1e-3)}

    def solve(self, case, **options):
        return jaxruin.required_capital(case["model"], case["probability"], self.policy(case), case["time"], **options)

    def answer(self, case, insurer, degree):
        return capitals_for(self.curve(case, insurer, degree), case["probability"], 1.01 * case["capital"][3])


class CapitalUnderBarrier(CapitalUnderTax):
    has_barrier, policy, curve = True, Horizon.policy, Horizon.curve


class RuinByAClaim(Question):
    quantity = "ruin_by_claim"
    may_lose = True
    rounding = 1e-10

    def adapted(self, case, insurer, rng):
        capital = np.minimum(case["capital"], 300 * insurer.claims.mean)
        return {"claim_number": np.floor(log_uniform(rng, 1, 200)), "capital": capital}

    def solve(self, case, **options):
        return jaxruin.ruin_by_claim(case["model"], case["capital"], case["claim_number"], **options)

    def answer(self, case, insurer, degree):
        knee = min(insurer.body / 2, 3 * (insurer.half_variance / insurer.premium or np.inf))
        grid = spectral.Grid(0.0, insurer.claims.mean * 10.0 ** (degree / 2 + 2), 0.0, knee, 12 * degree)
        identity, source = np.eye(grid.points.size), insurer.rate * insurer.claims.tail(grid.points)
        waiting = grid.generator(dataclasses.replace(insurer, rate=0.0)) - insurer.rate * identity
        claim = grid.generator(insurer) - np.outer(source, identity[0]) - waiting
        waiting[-1], claim[-1], source[-1] = identity[-1], 0.0, 0.0
        if insurer.half_variance:
            waiting[0], claim[0], source[0] = identity[0], 0.0, -1.0
        sizes = np.abs(waiting).max(1)[:, None]
        step, ruin = -np.linalg.solve(waiting / sizes, np.column_stack([source, claim]) / sizes), 0 * source
        for _ in range(int(case["claim_number"])):
            ruin = step[:, 0] + step[:, 1:] @ ruin
        return grid.at(case["capital"]) @ ruin


class RecoveryTime(Question):
    quantity = "recovery_time_moment"
    rounding = 1e-9

    def unit(self, insurer):
        return insurer.rate**-2

    def adapted(self, case, insurer, rng):
        return {"capital": np.minimum(case["capital"], 10 * insurer.claims.mean)}

    def solve(self, case, **options):
        return jaxruin.recovery_time_moment(case["model"], case["capital"], 2, **options)

    def answer(self, case, insurer, degree):
        setting = case["model"].claims.shape, *in_units(insurer)[:2], 2 * degree
        return recovery_moment(case["capital"] / insurer.claims.mean, 2, *setting) / insurer.rate**2


class TransformByIteration(Transform):
    quantity = "gerber_shiu, by iteration"

    def solve(self, case, **options):
        return super().solve(case, method=jaxruin.SuccessiveApproximation(), **options)


class DeficitByIteration(TransformByIteration, Deficit):
    pass


class RevenueByRungeKutta(Revenue):
    quantity = "tax_revenue, by Runge–Kutta"

    def solve(self, case, **options):
        return super().solve(case, method=jaxruin.RungeKutta(), **options)


_ONE_AT_A_TIME = {"deepest": 2, "batch": 1}
AUDITS = [
    *HorizonUnderTax().audits("erlang, erlang volatility", 16, **_ONE_AT_A_TIME),
    *HorizonUnderTaxWithInterest().audits("exponential interest", 6, **_ONE_AT_A_TIME),
    *HorizonUnderBarrier().audits("lomax interest, erlang interest volatility", 16, **_ONE_AT_A_TIME),
    *CapitalUnderTax().audits("erlang", 6, **_ONE_AT_A_TIME),
    *CapitalUnderBarrier().audits("lomax, exponential interest", 8, **_ONE_AT_A_TIME),
    *RuinByAClaim().audits("lomax, erlang volatility, exponential market", 12, **_ONE_AT_A_TIME),
    *RecoveryTime().audits("erlang volatility", 12, **_ONE_AT_A_TIME),
    *TransformByIteration().audits("gamma, empirical, lomax interest", 12, **_ONE_AT_A_TIME),
    *DeficitByIteration().audits("lognormal, erlang interest", 12, **_ONE_AT_A_TIME),
    *RevenueByRungeKutta().audits("empirical, pareto interest", 12, **_ONE_AT_A_TIME),
]
