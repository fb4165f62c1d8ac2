"""The laws of large claims, spliced and layered claims, other counts, yearly terms and capital in discrete time."""

import dataclasses
import functools

import numpy as np
import random_laws
from oracles.classical import gauss
from random_laws import log_uniform
from scipy import optimize, signal, stats

import jaxruin
from trust import discrete, losses
from trust.harness import Audit, Truth, agreed
from trust.horizons import Horizon
from trust.payouts import BestBarrier, Dividends
from trust.ruin import Capital, Ruin


def draw_spliced_year(rng):
    unit, rate = log_uniform(rng, 1e-3, 1e6), log_uniform(rng, 0.01, 300)
    claims, twin = random_laws.spliced(rng, unit)
    premium = rate * twin.mean * (1 + log_uniform(rng, 0.02, 1))
    capital, income = unit / 8 * np.array([0, *rng.integers(1, 40, 2), *rng.integers(40, 200, 2)]), rng.integers(8, 200)
    model = jaxruin.Model(claims=claims, claim_rate=rate, premium=premium)
    return {"model": model, "capital": capital, "horizon": unit / 8 * income / premium}, (twin, unit / 8)


def ruin_on_a_lattice(case, twin):
    """Each step of premium is a period. The claims are shared between the nearest points, and that is extrapolated."""
    (claims, coarsest), model = twin, case["model"]

    def solve(step):
        periods, starts = round(float(case["horizon"] * model.premium / step)), np.round(case["capital"] / step)
        size = int(starts.max()) + periods + 1
        x, weights = gauss(step * np.arange(size + 1), 6)
        masses, damping = (
            -np.diff((weights * claims.tail(x)).sum(1) / step, prepend=1),
            np.exp(-4 * np.arange(size) / size),
        )
        exponent = model.claim_rate * step / model.premium * (np.fft.rfft(masses * damping, 8 * size) - 1)
        period, lasts = np.fft.irfft(np.exp(exponent))[:size] / damping, np.ones(size + 1)
        for _ in range(periods):
            lasts = signal.fftconvolve(lasts[1:], period[: lasts.size - 1])[: lasts.size - 1]
        return 1 - lasts[starts.astype(int)]

    values = np.array([solve(coarsest / parts) for parts in (2, 4, 8)])
    limits = (4 * values[1:] - values[:-1]) / 3
    return agreed(limits[1], limits[0], 1.0, 1e-10, 1e-5)


def _changed(counts, masses):
    return (lambda claims: jaxruin.Compound(counts=counts, claims=claims)), losses.Counts(masses)


def zero_modified(rng, most):
    size, mean, p0 = (
        log_uniform(rng, 0.3, 100),
        log_uniform(rng, 1e-4, most / 10),
        rng.choice([0, *rng.uniform(size=2)]),
    )
    prob = size / (size + mean)
    masses = losses.Counts.of(stats.nbinom(size, prob)).masses[1:]
    counts = jaxruin.ZeroModified(counts=jaxruin.NegativeBinomial(size=size, prob=prob), p0=p0)
    return _changed(counts, np.append(p0, (1 - p0) * masses / masses.sum()))


def tabulated(rng, most):
    values, weights = (
        rng.integers(0, log_uniform(rng, 2, min(most, 300)), 4) + np.eye(4, dtype=int)[0],
        rng.dirichlet(np.ones(4)),
    )
    return _changed(jaxruin.Empirical(values=values, weights=weights), np.bincount(values, weights))


def draw_terms(family, count_family, rng):
    model, twin = losses.FAMILIES[family](rng, count_family)
    deductible, top = twin.quantile(np.array([rng.uniform(0, 0.8), rng.uniform(0.85, 0.999)]))
    limit = max(top - deductible, twin.claim) * rng.choice([1, rng.uniform(0.5, 1)])
    case = {"model": dataclasses.replace(model, deductible=deductible, limit=limit)}
    return case | {"amount": limit * np.array([0, rng.uniform(), 1]), "probability": twin.probabilities(rng)}, twin


def _paid_above(case, twin, amount):
    low, limit = case["model"].deductible, case["model"].limit
    return twin.stop_loss(low + amount) - twin.stop_loss(np.array([low + limit]))


def _noise(twin):
    return 60 * twin.rounding * twin.stop_loss(np.zeros(1))[0]


def stop_loss(case, twin):
    return Truth(_paid_above(case, twin, case["amount"]), _noise(twin))


def tvar(case, twin):
    start = np.clip(twin.quantile(case["probability"]) - case["model"].deductible, 0, case["model"].limit)
    beyond = 1 - case["probability"]
    return Truth(start + _paid_above(case, twin, start) / beyond, _noise(twin) / beyond)


def variance(case, twin):
    low, limit = float(case["model"].deductible), float(case["model"].limit)
    kinks = twin.points if isinstance(twin, losses.Steps) else getattr(twin, "cap", 0) * np.arange(40)
    even = limit * np.append(np.linspace(0, 1, 20), 0.25 ** np.arange(20))
    y, weights = (part.ravel() for part in gauss(np.unique(np.clip(np.append(even, kinks - low), 0, limit)), 12))
    mean, square = np.stack([weights, 2 * y * weights]) @ twin.tail(low + y)
    return Truth(square - mean**2, 30 * twin.rounding * limit**2)


def with_terms(truth, family, count_family, models=16):
    name, argument = f"aggregate_{truth.__name__}", {stop_loss: ["amount"], tvar: ["probability"]}.get(truth, [])

    def solve(case, refinement):
        return getattr(jaxruin, name)(case["model"], *(case[key] for key in argument), refinement=refinement)

    drawn, title = (
        functools.partial(draw_terms, family, count_family),
        f"limited {count_family.__name__} sum of {family}",
    )
    return Audit(f"{name} with yearly terms", title, drawn, solve, truth, models, batch=1)


def draw_capital(rng):
    case, twin = discrete.draw_compound(rng)
    return case | {"probability": np.array([rng.uniform(), 0.005, log_uniform(rng, 1e-6, 0.1)])}, twin


def capital_by_period(case, twin):
    (chance, size), premium = twin, float(case["model"].premium)
    rate = optimize.brentq(lambda r: np.log1p(chance * r / (1 - r)) / r - premium / size, 1e-9, 1 - 1e-15, xtol=1e-16)
    value = np.maximum(np.log((1 - rate) / case["probability"]), 0) * size / rate
    return Truth(value, 1e-11 * (value + size))


def _asking(function, *names):
    return lambda case, refinement: function(case["model"], **{key: case[key] for key in names}, refinement=refinement)


LAWS = "burr, loglogistic, inverse_gamma, inverse_gaussian, generalized_pareto, spliced, spliced_lognormal, layer"
AUDITS = [
    *Ruin().audits(LAWS, 32),
    *Ruin().audits("inverse_gaussian volatility, generalized_pareto interest, layer interest", 16),
    *Dividends().audits(LAWS, 16),
    *Capital().audits("burr, generalized_pareto, spliced", 16),
    *BestBarrier().audits("inverse_gaussian, spliced", 16),
    *Horizon().audits("inverse_gamma, inverse_gaussian", 16, deepest=2),
    Audit(
        Horizon.quantity,
        "spliced year",
        draw_spliced_year,
        _asking(jaxruin.ruin_probability, "capital", "horizon"),
        ruin_on_a_lattice,
        24,
        deepest=2,
        batch=1,
    ),
    losses.audit(losses.cdf, "gamma", zero_modified),
    losses.audit(losses.cdf, "capped", tabulated, 16),
    losses.audit(losses.quantile, "two_points", tabulated, tolerance=1e-8),
    losses.audit(losses.tvar, "lomax", zero_modified),
    losses.audit(losses.skewness, "gamma", tabulated),
    with_terms(stop_loss, "lomax", losses.poisson),
    with_terms(tvar, "gamma", losses.negative_binomial),
    with_terms(variance, "capped", tabulated),
    with_terms(variance, "two_points", losses.poisson),
    Audit(
        "required_capital, discrete time",
        "periods of compound",
        draw_capital,
        _asking(jaxruin.required_capital, "probability"),
        capital_by_period,
        24,
        batch=1,
    ),
]
