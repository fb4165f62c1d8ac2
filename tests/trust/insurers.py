"""Random Poisson models, ordinary and on the edges, and the audits of a question about them."""

import dataclasses
import functools

import numpy as np
import random_laws
from random_laws import log_uniform

import jaxruin
from trust.collocation import Insurer
from trust.harness import Audit, Truth, agreed

EDGE_CHANCE = 0.2
"""For each parameter by itself."""


def _sometimes(rng, ordinary, *edges):
    return log_uniform(rng, *(edges[rng.integers(len(edges))] if rng.random() < EDGE_CHANCE else ordinary))


def _market(rng, force, with_jumps):
    """A market whose logarithm drifts at `force`, and its fields in an `Insurer`."""
    power, share, correlation = _sometimes(rng, (1, 30), (0.3, 1), (30, 1e4)), rng.uniform(0, 0.5), rng.uniform(-1, 1)
    variance = 2 * force / power
    own = np.sqrt(variance / (1 - 2 * correlation * share + share**2))
    inflation, jumps, fields = force * rng.uniform(0, 1), None, {"force": force + variance / 2, "variance": variance}
    if with_jumps:
        rate, meanlog, sdlog = force * log_uniform(rng, 0.1, 2), rng.uniform(-0.15, 0.1), rng.uniform(0.03, 0.25)
        jumps = jaxruin.Jumps(rate=rate, factor=jaxruin.LogNormal(meanlog=meanlog, sdlog=sdlog))
        scores, weights = np.polynomial.hermite_e.hermegauss(48)
        fields |= {"jump_rate": rate, "jump_law": (np.exp(meanlog + sdlog * scores), weights / weights.sum())}
    market = jaxruin.Market(
        interest=force + inflation + own**2 * (1 - share**2) / 2,
        interest_volatility=own,
        inflation=inflation,
        inflation_volatility=share * own,
        correlation=correlation,
        interest_jumps=jumps,
    )
    return market, fields


def draw(rng, law, *features, may_lose=False):
    """A case and its `Insurer`. The `features` are among volatility, interest, market and jumps."""
    family = getattr(random_laws, law)
    if law in ("lomax", "pareto") and rng.random() < EDGE_CHANCE:
        family = functools.partial(family, above_one=(0.01, 0.05))
    claims, twin = family(rng, log_uniform(rng, 1e-3, 1e6))
    rate, loading, mean = log_uniform(rng, 0.01, 300), _sometimes(rng, (0.02, 3), (1e-6, 0.02)), twin.mean
    is_invested = bool({"interest", "market", "jumps"} & set(features))
    if (may_lose or is_invested) and rng.random() < EDGE_CHANCE:
        loading = -min(loading / 10, 0.1)
    discount, volatility, economy, fields = rate * _sometimes(rng, (1e-3, 0.3), (1e-8, 1e-3)), None, None, {}
    if "volatility" in features:
        volatility = mean * np.sqrt(rate) * _sometimes(rng, (0.1, 3), (1e-3, 0.1), (3, 100))
    if is_invested:
        force = rate * _sometimes(rng, (3e-3, 0.3), (1e-4, 3e-3))
        discount = force * _sometimes(rng, (1.2, 10), (1.02, 1.2))
        economy, fields = jaxruin.Interest(force=force), {"force": force}
        if "interest" not in features:
            economy, fields = _market(rng, force, "jumps" in features)
    insurer = Insurer(twin, rate, (1 + loading) * rate * mean, (volatility or 0.0) ** 2 / 2, **fields)
    sizes = [0, log_uniform(rng, 1e-3, 1), rng.uniform(1, 4), log_uniform(rng, 4, 40), log_uniform(rng, 40, 1e5)]
    case = {
        "model": jaxruin.Model(claims=claims, claim_rate=rate, loading=loading, volatility=volatility, economy=economy),
        "capital": mean * np.array(sizes),
        "discount": discount,
        "level": mean * _sometimes(rng, (0.5, 40), (1e-3, 0.5), (40, 1e4)),
        "tax_rate": _sometimes(rng, (0.05, 0.7), (1e-4, 0.05), (0.7, 0.98)),
        "threshold": mean * rng.choice([0, log_uniform(rng, 0.1, 20)]),
        "amount": mean * log_uniform(rng, 0.05, 1),
        "time": _sometimes(rng, (0.5, 100), (1e-3, 0.5), (100, 1e4)) / rate,
    }
    return case, insurer


class Question:
    """A call of jaxruin and its independent answer. A subclass gives `solve` and `answer`."""

    quantity = ""
    may_lose = False
    """Whether it makes sense without net profit."""
    limit = 1e-7
    """Two runs of the independent method that differ by more leave a value unchecked."""
    rounding = 2e-12

    def adapted(self, case, insurer, rng):
        """The changes to a case that keep it within the independent method's reach."""
        return {}

    def unit(self, insurer):
        return 1.0

    def exists(self, case, insurer):
        return True

    def solve(self, case, **options):
        raise NotImplementedError

    def answer(self, case, insurer, degree):
        raise NotImplementedError

    def draw(self, setting, rng):
        case, insurer = draw(rng, *setting.split(), may_lose=self.may_lose)
        with np.errstate(all="ignore"):
            return case | self.adapted(case, insurer, rng), insurer

    def truth(self, case, insurer):
        if not self.exists(case, insurer):
            return Truth(np.nan)
        # The second run moves the inputs by a few roundings, which shows what a small loading makes of those.
        claims = dataclasses.replace(insurer.claims, mean=insurer.claims.mean * (1 - 1e-15))
        moved = dataclasses.replace(insurer, claims=claims, premium=insurer.premium * (1 + 1e-15))
        with np.errstate(all="ignore"):
            runs = self.answer(case, insurer, 13), self.answer(case, moved, 10)
            value, doubt = agreed(*runs, self.unit(insurer), self.rounding / 3, self.limit / 3)
        # Between kinks a higher degree gains little, so the first run can be as far off as the second.
        return Truth(value, 3 * doubt)

    def audits(self, settings, models, **options):
        """An audit for each of the comma-separated settings: a law's name, then its features."""
        return [
            Audit(
                self.quantity,
                f"{setting} ({type(self).__name__})",
                functools.partial(self.draw, setting),
                self.solve,
                self.truth,
                models,
                **{"batch": 8} | options,
            )
            for setting in settings.split(", ")
        ]


ALL_LAWS = ", ".join(family.__name__ for family in random_laws.FAMILIES)
