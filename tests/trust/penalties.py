"""The Gerber–Shiu function, the laws of the deficit and of the surplus before ruin, and the mean time to ruin."""

import numpy as np

import jaxruin
from trust.collocation import FARTHEST, Collocation
from trust.insurers import Question
from trust.payouts import within_growth
from trust.ruin import penalty_curve, ruin_curve


class Transform(Question):
    quantity = "gerber_shiu"
    may_lose = True
    penalty = "one"

    def source(self, insurer):
        """A, and the penalty for creeping."""
        return insurer.claims.tail, 1.0

    def adapted(self, case, insurer, rng):
        return within_growth(case, insurer)

    def solve(self, case, **options):
        return jaxruin.gerber_shiu(case["model"], case["capital"], case["discount"], self.penalty, **options)

    def answer(self, case, insurer, degree):
        return penalty_curve(insurer, case["discount"], case["capital"], degree, *self.source(insurer))(case["capital"])


class Deficit(Transform):
    penalty = "deficit"

    def unit(self, insurer):
        return insurer.claims.mean

    def source(self, insurer):
        return insurer.stop_loss, 0.0


class Surplus(Deficit):
    penalty = "surplus"

    def source(self, insurer):
        return lambda u: u * insurer.claims.tail(u), 0.0


def below_barrier(case, insurer, discount, degree):
    kept = np.minimum(case["capital"], case["level"])
    return kept, Collocation(insurer, discount, insurer.mesh(discount, np.append(kept, case["level"])), degree)


class DeficitUnderBarrier(Deficit):
    def solve(self, case, **options):
        barrier = jaxruin.Barrier(level=case["level"])
        return jaxruin.gerber_shiu(case["model"], case["capital"], case["discount"], self.penalty, barrier, **options)

    def answer(self, case, insurer, degree):
        (kept, system), (source, creeping) = (
            below_barrier(case, insurer, case["discount"], degree),
            self.source(insurer),
        )
        return system.solve(system.last_slope, source=lambda u: insurer.rate * source(u), creeping=creeping)(kept)


class TransformUnderBarrier(DeficitUnderBarrier):
    penalty, unit, source = Transform.penalty, Transform.unit, Transform.source


class DeficitLaw(Question):
    quantity = "deficit_cdf"

    def adapted(self, case, insurer, rng):
        # The law is conditioned on ruin, which the independent method must be able to tell from zero.
        capital = case["capital"][[0, 1, 3]]
        return {"capital": np.where(ruin_curve(insurer, capital, 6)(capital) > 1e-4, capital, case["capital"][2] / 2)}

    def exceeding(self, insurer, amount):
        """The source for the chance of more than `amount`, and its kinks."""
        return lambda u: insurer.claims.tail(u + amount), [x - amount for x in insurer.claims.breaks if x > amount]

    def solve(self, case, **options):
        return getattr(jaxruin, self.quantity)(case["model"], case["capital"], case["amount"], **options)

    def cdf(self, insurer, capital, amount, degree):
        (source, kinks), total = self.exceeding(insurer, amount), insurer.stop_loss(np.array(amount))
        above = penalty_curve(insurer, 0.0, capital, degree, source, 0.0, total, kinks)
        return 1 - above(capital) / ruin_curve(insurer, capital, degree)(capital)

    def answer(self, case, insurer, degree):
        return self.cdf(insurer, case["capital"], case["amount"], degree)


class SurplusLaw(DeficitLaw):
    quantity = "surplus_before_ruin_cdf"

    def exceeding(self, insurer, amount):
        return lambda u: (u > amount) * insurer.claims.tail(u), [amount]


class DeficitQuantile(DeficitLaw):
    quantity = "deficit_quantile"

    def unit(self, insurer):
        return insurer.claims.mean

    def adapted(self, case, insurer, rng):
        capital = case["capital"][1:2]
        return {"capital": capital, "probability": self.cdf(insurer, capital, case["amount"], 10)}

    def solve(self, case, **options):
        return getattr(jaxruin, self.quantity)(case["model"], case["capital"], case["probability"], **options)

    def answer(self, case, insurer, degree):
        """One secant step from the amount that gave the probability."""
        here, beside = (self.cdf(insurer, case["capital"], case["amount"] * step, degree) for step in (1, 1.001))
        return case["amount"] * (1 + 0.001 * (case["probability"] - here) / (beside - here))


class MeanTime(Question):
    """m = E[T; T < ∞] solves the equation with the source ψ. Under net profit, its flux at zero is ∫ψ."""

    quantity = "ruin_time_moment"
    may_lose = True

    def unit(self, insurer):
        return 1 / insurer.rate

    def exists(self, case, insurer):
        return insurer.profit < 0 or insurer.claims.index > 2

    def adapted(self, case, insurer, rng):
        capital = case["capital"]
        if insurer.profit < 0:
            return within_growth(case | {"discount": 0.0}, insurer)
        return {"capital": np.where(ruin_curve(insurer, capital, 6)(capital) > 1e-4, capital, capital[2] / 2)}

    def solve(self, case, **options):
        return jaxruin.ruin_time_moment(case["model"], case["capital"], **options)

    def answer(self, case, insurer, degree):
        capital = case["capital"]
        if insurer.profit < 0:
            system = Collocation(insurer, 0.0, insurer.mesh(0.0, capital, folds=35), degree)
            # Under a tail with barely a mean, a small loss may show only past the longest mesh.
            is_reached = system.edges[-1] < FARTHEST * insurer.claims.mean
            return np.where(is_reached, system.solve(system.last_slope, source=np.ones_like)(capital), np.nan)
        (x, masses), end = insurer.tail_rule(degree + 4), insurer.tail_edges[-1]
        half_square = np.sum(x * masses) + end**2 * insurer.claims.tail(end) / (insurer.claims.index - 2)
        system = Collocation(insurer, 0.0, insurer.mesh(0.0, capital), degree)
        ruin = ruin_curve(insurer, capital, degree)
        total = (insurer.rate * half_square + insurer.half_variance) / insurer.profit
        return system.solve(system.flux, total, source=ruin)(capital) / ruin(capital)


class SquaredTimeUnderBarrier(Question):
    quantity = "ruin_time_moment"
    may_lose = True

    def unit(self, insurer):
        return insurer.rate**-2

    def adapted(self, case, insurer, rng):
        return {"level": min(case["level"], 40 * insurer.claims.mean)}

    def solve(self, case, **options):
        return jaxruin.ruin_time_moment(
            case["model"], case["capital"], 2, jaxruin.Barrier(level=case["level"]), **options
        )

    def answer(self, case, insurer, degree):
        kept, system = below_barrier(case, insurer, 0.0, degree)
        mean = system.solve(system.last_slope, source=np.ones_like)
        return 2 * system.solve(system.last_slope, source=mean)(kept)


AUDITS = [
    *Transform().audits("hyperexponential volatility, empirical, lomax market", 16, deepest=2),
    *Deficit().audits("erlang volatility, lomax, pareto, lomax interest", 16, deepest=2),
    *Surplus().audits("weibull", 16, deepest=2),
    *DeficitUnderBarrier().audits("uniform, exponential interest", 16, deepest=2),
    *TransformUnderBarrier().audits("phase_type", 16, deepest=2),
    *DeficitLaw().audits("hyperexponential, lomax volatility, empirical", 16, deepest=2),
    *SurplusLaw().audits("erlang, lomax, uniform", 8, deepest=2),
    *DeficitQuantile().audits("lognormal", 8, deepest=2),
    *MeanTime().audits("erlang volatility, lomax, empirical", 16, deepest=2),
    *SquaredTimeUnderBarrier().audits("hyperexponential, uniform", 16, deepest=2),
]
