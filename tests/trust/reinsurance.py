"""Reinsured models, against the collocation of the model that is left."""

import functools

import numpy as np
import random_laws
from oracles.classical import Claims, Oracle, gauss
from random_laws import log_uniform
from scipy import optimize

import jaxruin
from trust.harness import Audit, Truth, agreed
from trust.solvable_laws import any_unit, now_and_then


def _rule(twin, top):
    edges = np.unique(np.minimum([0, *twin.breaks, *top * 1.5 ** -np.arange(80)], top))
    return (part.ravel() for part in gauss(edges, 20))


def _limited_mean(twin, top):
    x, weights = _rule(twin, top)
    return weights @ twin.tail(x)


def quota_share(rng, twin):
    share = now_and_then(rng, (1e-3, 0.1), (0.1, 1))
    breaks, singular = (tuple(share * np.array(points)) for points in (twin.breaks, twin.singular))
    return (
        jaxruin.QuotaShare,
        {"retention": share},
        Claims(lambda x: twin.tail(x / share), share * twin.mean, breaks, singular),
    )


def excess_of_loss(rng, twin):
    cap = twin.mean * log_uniform(rng, 0.1, 20)
    kept = Claims(lambda x: twin.tail(x) * (x < cap), _limited_mean(twin, cap), (cap,), twin.singular)
    return jaxruin.ExcessOfLoss, {"retention": cap}, kept


def layer(rng, twin):
    cap, limit = (twin.mean * log_uniform(rng, 0.2, 20) for _ in range(2))
    mean = twin.mean - _limited_mean(twin, cap + limit) + _limited_mean(twin, cap)
    kept = Claims(lambda x: twin.tail(x + limit * (x >= cap)), mean, (cap,), twin.singular)
    return jaxruin.ExcessOfLoss, {"retention": cap, "limit": limit}, kept


def draw(family, treaty, rng):
    law, twin = family(rng, any_unit(rng))
    kind, terms, kept = treaty(rng, twin)
    claim_rate, price = log_uniform(rng, 0.01, 300), log_uniform(rng, 0.05, 1)
    income = kept.mean * (1 + now_and_then(rng, (1e-3, 0.05), (0.05, 1)))
    premium = claim_rate * (income + (1 + price) * (twin.mean - kept.mean))
    model = jaxruin.Model(claims=law, claim_rate=claim_rate, premium=premium, reinsurance=kind(**terms, loading=price))
    case = {
        "model": model,
        "capital": kept.mean * np.array([0, rng.uniform(0, 3), log_uniform(rng, 3, 20)]),
        "policy": jaxruin.Barrier(level=kept.mean * log_uniform(rng, 0.5, 20)),
        "discount": claim_rate * log_uniform(rng, 0.003, 0.2),
    }
    return case, (kept, claim_rate, claim_rate * income)


def _by_oracle(read, twin, discount, top, unit):
    runs = (read(Oracle(*twin, discount, top, degree, widest=max(top / 12, twin[0].mean))) for degree in (11, 9))
    return agreed(*runs, unit, rounding=1e-10)


def ruin_probability(case, twin):
    return _by_oracle(lambda oracle: oracle.at(case["capital"])[2], twin, 0.0, 1.1 * case["capital"].max(), 1.0)


def dividends(case, twin):
    level = float(case["policy"].level)
    return _by_oracle(
        lambda oracle: oracle.dividends(case["capital"], level), twin, case["discount"], 1.1 * level, twin[0].mean
    )


def adjustment_coefficient(case, twin):
    """For capped claims."""
    kept, claim_rate, premium = twin
    x, weights = _rule(kept, kept.breaks[0])
    masses = claim_rate * weights * kept.tail(x)
    value = optimize.brentq(lambda r: masses @ np.exp(r * x) - premium, 0, 200 / x[-1], xtol=1e-16 / x[-1])
    return Truth(value, 1e-12 * (value + 1 / kept.mean))


ARGUMENTS = {ruin_probability: "capital", dividends: "capital policy discount", adjustment_coefficient: ""}


def audit(truth, family, treaty, models=24):
    def solve(case, refinement):
        given = {key: case[key] for key in ARGUMENTS[truth].split()}
        return getattr(jaxruin, truth.__name__)(case["model"], **given, refinement=refinement)

    drawn = functools.partial(draw, getattr(random_laws, family), treaty)
    return Audit(f"{truth.__name__}, reinsured", f"{treaty.__name__} of {family}", drawn, solve, truth, models, batch=1)


AUDITS = [
    audit(ruin_probability, "hyperexponential", quota_share, 40),
    audit(ruin_probability, "lognormal", excess_of_loss),
    audit(dividends, "lomax", layer),
    audit(dividends, "pareto", quota_share),
    audit(adjustment_coefficient, "lomax", excess_of_loss, 60),
]
