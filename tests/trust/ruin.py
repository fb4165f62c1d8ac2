"""Ultimate ruin, its causes, the capital that avoids it and its asymptote."""

import numpy as np
from random_laws import log_uniform
from scipy import optimize

import jaxruin
from trust.collocation import Collocation, gauss
from trust.insurers import ALL_LAWS, Question


def penalty_curve(insurer, discount, marks, degree, source, creeping, total=None, kinks=()):
    """The Gerber–Shiu function up to the `marks`. Without discount and interest it needs the source's `total`."""
    forcing = {"source": lambda u: insurer.rate * source(u), "creeping": creeping}
    if discount == 0 and insurer.force == 0 and insurer.profit > 0:
        system = Collocation(insurer, 0.0, insurer.mesh(0.0, marks, kinks=kinks), degree)
        return system.solve(system.flux, insurer.rate * total, **forcing)
    # The two runs end apart, so that they also show the error of ending.
    edges = insurer.mesh(discount, marks, folds=17 + degree, kinks=kinks)
    system = Collocation(insurer, discount, edges if degree > 10 else edges[:-1], degree)
    closing = system.last_value
    if insurer.variance:
        drift = insurer.force - insurer.variance / 2
        power = (drift + np.sqrt(drift**2 + 2 * insurer.variance * discount)) / insurer.variance
        closing = closing + system.last_slope * system.edges[-1] / min(power, insurer.claims.index)
    return system.solve(closing, **forcing)


def ruin_curve(insurer, marks, degree):
    return penalty_curve(insurer, 0.0, marks, degree, insurer.claims.tail, 1.0, insurer.claims.mean)


def taxed_curve(case, insurer, degree):
    ruin, threshold = ruin_curve(insurer, np.append(case["capital"], case["threshold"]), degree), case["threshold"]
    power = case["tax_rate"] / (1 - case["tax_rate"])
    return lambda u: 1 - (1 - ruin(u)) * np.maximum(1 - ruin(np.maximum(u, threshold)), 0) ** power


def tax_of(case):
    return jaxruin.Tax(rate=case["tax_rate"], threshold=case["threshold"])


def capitals_for(ruin, probabilities, top):
    def root(probability):
        if ruin(0.0) <= probability or probability == 1:
            return 0.0
        if not ruin(top) < probability:
            return np.nan
        return optimize.brentq(lambda u: ruin(u) - probability, 0, top, xtol=1e-20 * top, disp=False)

    return np.array([root(probability) for probability in probabilities])


def probabilities_near(ruin):
    """Targets that need a little less than the capitals with these ruin probabilities."""
    return np.clip(ruin + 0.1 * ruin * (1 - ruin), 1e-6, 1)


class Ruin(Question):
    quantity = "ruin_probability"

    def solve(self, case, **options):
        return jaxruin.ruin_probability(case["model"], case["capital"], **options)

    def answer(self, case, insurer, degree):
        return ruin_curve(insurer, case["capital"], degree)(case["capital"])


class TaxedRuin(Question):
    quantity = "ruin_probability"

    def solve(self, case, **options):
        return jaxruin.ruin_probability(case["model"], case["capital"], tax_of(case), **options)

    def answer(self, case, insurer, degree):
        return taxed_curve(case, insurer, degree)(case["capital"])


class RuinByClaim(Question):
    quantity = "ruin_probability, by cause"

    def solve(self, case, **options):
        return jaxruin.ruin_probability(case["model"], case["capital"], cause="claim", **options)

    def answer(self, case, insurer, degree):
        claims = insurer.claims
        return penalty_curve(insurer, 0.0, case["capital"], degree, claims.tail, 0.0, claims.mean)(case["capital"])


class Capital(Question):
    quantity = "required_capital"

    def unit(self, insurer):
        return insurer.claims.mean

    def adapted(self, case, insurer, rng):
        return {"probability": probabilities_near(ruin_curve(insurer, case["capital"], 7)(case["capital"]))}

    def solve(self, case, **options):
        return jaxruin.required_capital(case["model"], case["probability"], **options)

    def answer(self, case, insurer, degree):
        return capitals_for(ruin_curve(insurer, case["capital"], degree), case["probability"], case["capital"][-1])


class ExtraCapital(Capital):
    quantity = "extra_capital"

    def adapted(self, case, insurer, rng):
        return {"probability": probabilities_near(taxed_curve(case, insurer, 7)(case["capital"]))}

    def solve(self, case, **options):
        return jaxruin.extra_capital(case["model"], case["probability"], tax_of(case), **options)

    def answer(self, case, insurer, degree):
        taxed = capitals_for(taxed_curve(case, insurer, degree), case["probability"], case["capital"][-1])
        return taxed - super().answer(case, insurer, degree)


def lundberg(case, insurer, degree):
    """R and the constant of ψ's asymptote, from λ·∫ (e^(Rx) − 1)·P(X > x) dx + σ²R/2 = the net profit."""
    edges = np.union1d(insurer.tail_edges, insurer.claims.mean * np.geomspace(1, 1e5, 200))
    x, weights = (array.ravel() for array in gauss(edges[:-1], edges[1:], degree + 4))
    masses = insurer.rate * weights * insurer.claims.tail(x)
    x, masses = x[masses > 1e-280], masses[masses > 1e-280]
    profit = float(case["model"].loading) * insurer.rate * insurer.claims.mean

    def gap(rate):
        return masses @ np.expm1(rate * x) + insurer.half_variance * rate - profit

    rate = (
        optimize.brentq(gap, 0, 700 / x[-1], xtol=1e-300, maxiter=500, disp=False) if gap(700 / x[-1]) > 0 else np.nan
    )
    tilted = masses * np.exp(rate * x)
    if insurer.claims.tail(x[-1:])[0] < 1e-200 and tilted[-1] > 1e-18 * tilted.sum():
        return np.nan, np.nan
    return rate, profit / rate / (tilted @ x + insurer.half_variance)


class Adjustment(Question):
    quantity = "adjustment_coefficient"
    rounding = 2e-14

    def unit(self, insurer):
        return 0.0

    def exists(self, case, insurer):
        return not insurer.claims.is_heavy

    def solve(self, case, **options):
        return jaxruin.adjustment_coefficient(case["model"], **options)

    def answer(self, case, insurer, degree):
        return lundberg(case, insurer, degree)[0]


class RemoteRuin(Ruin):
    """Far out the asymptote is exact, so a tiny probability is checked relative to its own size."""

    rounding = 2e-11

    def unit(self, insurer):
        return 1e-280

    def adapted(self, case, insurer, rng):
        start = 100 * np.max(insurer.tail_edges[insurer.claims.tail(insurer.tail_edges) > 1e-4])
        start += 100 * insurer.half_variance / insurer.premium
        folds = np.array([log_uniform(rng, 0.1, 500) for _ in range(5)])
        return {"capital": start + np.nan_to_num(folds / lundberg(case, insurer, 10)[0])}

    def answer(self, case, insurer, degree):
        rate, constant = lundberg(case, insurer, degree)
        return constant * np.exp(-rate * case["capital"])


AUDITS = [
    *Ruin().audits(ALL_LAWS, 32),
    *Ruin().audits("hyperexponential volatility, lomax volatility, gamma volatility, empirical volatility", 24),
    *Ruin().audits("erlang interest, lomax interest", 24),
    *Ruin().audits("empirical interest, pareto interest volatility, uniform market", 8),
    *Ruin().audits("hyperexponential market volatility, lognormal market", 24),
    *RemoteRuin().audits("erlang, hyperexponential, gamma, halfnormal, uniform, empirical, gamma volatility", 32),
    *TaxedRuin().audits("phase_type volatility, weibull, pareto", 16),
    *RuinByClaim().audits("erlang volatility, lomax volatility, uniform volatility", 16),
    *Capital().audits("hyperexponential, lomax, lognormal volatility, pareto, empirical", 24),
    *Capital().audits("lomax interest, exponential market", 16),
    *ExtraCapital().audits("erlang, lognormal, uniform", 16),
    *Adjustment().audits("erlang, hyperexponential volatility, gamma, weibull, halfnormal, uniform, empirical", 32),
]
