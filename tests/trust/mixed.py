"""Mixed Poisson arrivals with exponential claims, against closed forms integrated over SciPy's laws."""

import functools

import numpy as np
from oracles import mixed as oracle
from random_laws import log_uniform
from scipy import stats

import jaxruin
from trust.harness import Audit, Truth
from trust.solvable_laws import any_unit, now_and_then


def gamma(rng, mean):
    shape = log_uniform(rng, 0.1, 1e5)
    return jaxruin.Gamma(shape=shape, scale=mean / shape), stats.gamma(shape, scale=1 / shape)


def lognormal(rng, mean):
    spread = log_uniform(rng, 3e-3, 2)
    law = jaxruin.LogNormal(meanlog=np.log(mean) - spread**2 / 2, sdlog=spread)
    return law, stats.lognorm(spread, scale=np.exp(-(spread**2) / 2))


def uniform(rng, mean):
    reach = log_uniform(rng, 1e-4, 1)
    return jaxruin.Uniform(low=mean * (1 - reach), high=mean * (1 + reach)), stats.uniform(1 - reach, 2 * reach)


def many_atoms(rng, mean):
    values = rng.lognormal(0, log_uniform(rng, 0.01, 1), 100)
    values /= values.mean()
    return jaxruin.Empirical(values=mean * values), (values, np.full(100, 0.01))


def draw(family, rng):
    """The twin is the rate's law, the premium and the unit of money, with a mean claim and a mean rate of 1."""
    money, rate, loading = any_unit(rng), log_uniform(rng, 3e-3, 300), now_and_then(rng, (1e-4, 0.01), (0.01, 3))
    law, twin = family(rng, rate)
    floor = oracle.mean_over(twin, lambda rate: 1.0 * (rate >= 1 + loading), 1 + loading)[0]
    case = {
        "model": jaxruin.Model(claims=jaxruin.Exponential(scale=money), claim_rate=law, loading=loading),
        "capital": money * np.array([0, rng.uniform(0, 3), log_uniform(rng, 3, 100), log_uniform(rng, 100, 1e7)]),
        "probability": np.array([0.9, floor + (1 - floor) * log_uniform(rng, 1e-5, 0.5), max(floor / 2, 1e-6)]),
        "policy": jaxruin.Barrier(level=100 * money),
        "discount": rate * log_uniform(rng, 1e-3, 0.5),
    }
    return case, (twin, 1 + loading, money, rate)


def ruin(case, twins):
    law, premium, money, _ = twins
    return Truth(oracle.ruin(law, premium, case["capital"] / money), 1e-11)


def capital(case, twins):
    law, premium, money, _ = twins
    value = np.array([oracle.capital(law, premium, each) for each in case["probability"]])
    return Truth(value * money, 1e-8 * (np.nan_to_num(value) + 1) * money)


def transform(case, twins):
    law, premium, money, rate = twins
    given = premium, case["capital"] / money, case["discount"] / rate
    return Truth(oracle.mean_over(law, lambda each: oracle.transform(each, *given), premium), 1e-11)


def dividends(case, twins):
    law, premium, money, rate = twins
    kept = np.minimum(case["capital"] / money, 100)
    later = oracle.mean_over(
        law, lambda each: oracle.dividends(each, premium, kept, 100, case["discount"] / rate), premium
    )
    value = case["capital"] + (later - kept) * money
    return Truth(value, 1e-10 * (value + money))


def audit(name, arguments, truth, family, models=32):
    def solve(case, refinement):
        return getattr(jaxruin, name)(case["model"], *(case[key] for key in arguments.split()), refinement=refinement)

    return Audit(f"{name}, mixed", f"{family.__name__} rates", functools.partial(draw, family), solve, truth, models, 2)


AUDITS = [
    *(audit("ruin_probability", "capital", ruin, family) for family in (gamma, lognormal, uniform, many_atoms)),
    *(audit("required_capital", "probability", capital, family) for family in (gamma, lognormal)),
    audit("ruin_time_transform", "capital discount", transform, lognormal),
    audit("dividends", "capital policy discount", dividends, gamma),
]
