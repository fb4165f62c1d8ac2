"""Dividends and injections under bail-outs, and their best level, from the equation with a reflecting boundary."""

import numpy as np
from random_laws import log_uniform

import jaxruin
from trust.collocation import Collocation, least
from trust.insurers import ALL_LAWS
from trust.payouts import Dividends
from trust.penalties import below_barrier
from trust.ruin import penalty_curve


def reflected(system):
    """The solution that is 1 at zero and below."""
    insurer = system.insurer
    return system.solve(system.flux, insurer.premium, lambda u: insurer.rate * insurer.claims.tail(u), creeping=1.0)


def restarted(insurer, deficit, transform, capital):
    """The deficit at ruin, and then as much as makes the whole go on with a slope of −1 below zero."""
    flux = [insurer.premium * each(0.0) + insurer.half_variance * each(0.0, 1) for each in (deficit, transform)]
    return deficit(capital) + transform(capital) * (flux[0] + insurer.half_variance) / (insurer.premium - flux[1])


class BailOutDividends(Dividends):
    def solve(self, case, **options):
        policy = jaxruin.BailOut(level=case["level"])
        return getattr(jaxruin, self.quantity)(case["model"], case["capital"], policy, case["discount"], **options)

    def answer(self, case, insurer, degree):
        kept, system = below_barrier(case, insurer, case["discount"], degree)
        curve = reflected(system)
        return curve(kept) / curve(case["level"], 1) + (case["capital"] - kept)


class Injections(BailOutDividends):
    quantity = "capital_injections"

    def answer(self, case, insurer, degree):
        kept, system = below_barrier(case, insurer, case["discount"], degree)
        deficit = system.solve(system.last_slope, source=lambda u: insurer.rate * insurer.stop_loss(u))
        transform = system.solve(
            system.last_slope, source=lambda u: insurer.rate * insurer.claims.tail(u), creeping=1.0
        )
        return restarted(insurer, deficit, transform, kept)


class InjectionsWithoutBarrier(Injections):
    def solve(self, case, **options):
        return jaxruin.capital_injections(
            case["model"], case["capital"], jaxruin.BailOut(), case["discount"], **options
        )

    def answer(self, case, insurer, degree):
        deficit, transform = (
            penalty_curve(insurer, case["discount"], case["capital"], degree, *source)
            for source in ((insurer.stop_loss, 0.0), (insurer.claims.tail, 1.0))
        )
        return restarted(insurer, deficit, transform, case["capital"])


class BestLevel(Dividends):
    quantity = "optimal_barrier"

    def adapted(self, case, insurer, rng):
        return {"cost": 1 + log_uniform(rng, 1e-3, 30)}

    def solve(self, case, **options):
        return jaxruin.optimal_barrier(case["model"], case["discount"], injection_cost=case["cost"], **options)

    def answer(self, case, insurer, degree):
        edges, cost = insurer.mesh(case["discount"], [0.0], folds=10, ratio=1.25), case["cost"]
        z = reflected(Collocation(insurer, case["discount"], edges, degree))
        best = least(
            lambda x: (cost * z(x) - 1) / np.abs(z(x, 1)),
            lambda x: cost * z(x, 1) ** 2 - (cost * z(x) - 1) * z(x, 2),
            edges,
            insurer.claims.breaks,
        )
        # Without net profit the best level can lie where the growing solution has left no digits.
        return best if cost * z(edges[-1], 1) ** 2 > (cost * z(edges[-1]) - 1) * z(edges[-1], 2) else np.nan


AUDITS = [
    *Injections().audits(ALL_LAWS, 16),
    *Injections().audits("phase_type volatility, lognormal volatility, empirical volatility", 16),
    *InjectionsWithoutBarrier().audits("erlang, gamma, weibull, lomax, uniform, empirical, halfnormal volatility", 24),
    *BailOutDividends().audits("erlang, hyperexponential volatility, lomax, pareto, empirical", 16),
    *BestLevel().audits("erlang, lomax, lognormal volatility, uniform, empirical", 24),
]
