"""MonteCarlo, on the models and against the truths of the other subjects. Five standard errors off is wrong."""

import dataclasses
import functools

import numpy as np
from oracles.interest import segerdahl
from random_laws import log_uniform
from scipy import integrate

import jaxruin
from trust import discrete, losses, measures, moving, solvable_laws
from trust.harness import Audit, Truth
from trust.solvable_laws import any_unit, erlang, hyperexponential, lomax, now_and_then, two_points

PATHS = 2000


def is_quick(case, twin):
    """Work grows as the discount and the loading vanish."""
    model = case["model"]
    if isinstance(model, jaxruin.DiscreteModel):
        return case["discount"] > 0.01 and twin.coefficient() > 0.05 and twin.capital.max() < 400
    return not isinstance(model, jaxruin.Model) or (
        case["discount"] > 0.01 * model.arrival_rate and model.loading > 0.1
    )


def audit(name, arguments, family, draw, truth, models=24, **fixed):
    def quick_draw(rng):
        while not is_quick(*(drawn := draw(rng))):
            pass
        return drawn[0] | {"method": jaxruin.MonteCarlo(paths=PATHS, seed=int(rng.integers(2**31)))}, drawn[1]

    def solve(case, refinement):
        given = [case[key] for key in arguments.split() if key != "horizon"]
        options = fixed | {key: case[key] for key in ("horizon", "method") if key in f"{arguments} method"}
        found = getattr(jaxruin, name)(case["model"], *given, **options)
        # The harness allows ten times the error.
        return dataclasses.replace(found, error=found.error / 2)

    row = f"{'aggregate losses' if name.startswith('aggregate') else name}, simulated"
    return Audit(row, f"paths for {name} of {family}", quick_draw, solve, truth, models, deepest=0, batch=1)


def draw_classical(family, rng):
    """A tilted path goes all the way down from the capital, so that is moderate."""
    case, twin = measures.draw(family, rng)
    return case | {"capital": np.minimum(case["capital"], 100 * twin.mean)}, twin


def classical(family):
    return family.__name__, functools.partial(draw_classical, family)


def classical_ruin(case, twin):
    _, profit, w = measures.Definitions(case, twin).scale(0.0)
    return Truth(1 - profit * w(case["capital"]), 1e-11)


def barrier_dividends(case, twin):
    known = measures.Definitions(case, twin)
    return Truth(known.mean(known.kept, known.discount) + known.excess, 1e-10 * twin.mean)


def draw_taxed(rng):
    case, twin = measures.draw(erlang, rng)
    return case | {
        "tax": jaxruin.Tax(rate=rng.uniform(0.02, 0.9), threshold=case["policy"].level * rng.integers(2))
    }, twin


def tax_revenue(case, twin):
    known, rate = measures.Definitions(case, twin), float(case["tax"].rate)

    def ratio(low, high):
        return known.w(low) / known.w(high) * np.exp(known.growth * (low - high))

    def revenue(capital):
        start = max(capital, float(case["tax"].threshold))
        later = integrate.quad(lambda x: ratio(start, x) ** (1 / (1 - rate)), start, start + 30 / known.growth)[0]
        return ratio(capital, start) * later * rate / (1 - rate)

    return Truth(np.array([revenue(u) for u in case["capital"]]), 1e-7 * twin.mean)


def draw_renewal(rng):
    (claims, twin), (waits, wait_twin) = (
        hyperexponential(rng, any_unit(rng)),
        two_points(rng, log_uniform(rng, 0.01, 100)),
    )
    model = jaxruin.Model(claims=claims, waits=waits, loading=log_uniform(rng, 0.1, 2))
    capital = twin.mean * np.array([0, rng.uniform(0, 5), log_uniform(rng, 5, 100)])
    return {"model": model, "capital": capital, "discount": np.inf}, (twin, wait_twin)


def renewal_ruin(case, twins):
    claims, waits = twins
    incomes = (1 + float(case["model"].loading)) * claims.mean * waits.values / waits.mean

    def log_transform(r):
        return np.log1p(np.maximum(np.expm1(-np.outer(r, incomes)) @ waits.weights, 1e-16 - 1))

    value = claims.walk_ruin(log_transform)(case["capital"])
    return Truth(value, 1e-10 * value)


def draw_interest(rng):
    unit, claim_rate = any_unit(rng), log_uniform(rng, 0.01, 300)
    claims, economy = jaxruin.Exponential(scale=unit), jaxruin.Interest(force=claim_rate * log_uniform(rng, 0.01, 0.5))
    model = jaxruin.Model(claims=claims, claim_rate=claim_rate, loading=log_uniform(rng, 0.1, 1), economy=economy)
    return {
        "model": model,
        "capital": unit * np.array([0, rng.uniform(0, 5), rng.uniform(5, 20)]),
        "discount": np.inf,
    }, unit


def interest_ruin(case, unit):
    model = case["model"]
    return Truth(
        np.array(
            segerdahl(case["capital"] / unit, 1 + float(model.loading), float(model.economy.force / model.claim_rate))
        ),
        1e-12,
    )


def draw_brownian(rng):
    case, twin = measures.draw(lambda rng, unit: (jaxruin.Exponential(scale=unit), solvable_laws.Stages(1, unit)), rng)
    volatility = twin.mean * np.sqrt(case["model"].claim_rate) * now_and_then(rng, (0.01, 0.3), (0.3, 2))
    return case | {"model": dataclasses.replace(case["model"], volatility=volatility)}, twin


def brownian_dividends(case, twin):
    model, level = case["model"], float(case["policy"].level) / twin.mean
    half_variance = float(model.volatility**2 / model.claim_rate) / twin.mean**2 / 2
    lundberg = np.polyadd(
        np.polymul([half_variance, 1 + model.loading, -1 - case["discount"] / model.claim_rate], [1, 1]), [1]
    )
    roots, kept = np.roots(lundberg), np.minimum(case["capital"] / twin.mean, level)
    weights = (1 + roots) / np.polyval(np.polyder(lundberg), roots)
    scale, slope = (
        np.exp(np.outer(u, roots) - roots.max() * level) @ (weights * roots**n) for n, u in enumerate([kept, level])
    )
    return Truth((scale / slope - kept) * twin.mean + case["capital"], 1e-9 * twin.mean)


def moving_barrier(family, kind, is_ruin):
    draw = functools.partial(moving.draw, family, kind, is_ordinary=True)
    return f"{kind.job_name} over {family.__name__}", draw, functools.partial(moving.by_collocations, is_ruin)


def lattice(family, method):
    return f"periods of {family} by {method.__name__}", discrete.DRAWS[family], discrete.on_lattice(method)


def total(family, counts, truth):
    return f"{counts.__name__} sum of {family}", functools.partial(losses.draw, losses.FAMILIES[family], counts), truth


PAID = "capital policy discount"
AUDITS = [
    audit("ruin_probability", "capital", *classical(lomax), classical_ruin),
    audit("ruin_probability", "capital", *classical(two_points), classical_ruin),
    audit("ruin_probability", "capital", "renewal", draw_renewal, renewal_ruin),
    audit("ruin_probability", "capital", "interest", draw_interest, interest_ruin),
    audit("ruin_probability", "capital policy", *moving_barrier(hyperexponential, jaxruin.LinearBarrier, True), 12),
    audit("ruin_probability", "capital", *lattice("two_points", discrete.Lattice.ruin)),
    audit(
        "ruin_probability", "capital policy horizon", *lattice("negative_binomial", discrete.Lattice.ruin_under_barrier)
    ),
    audit("dividends", PAID, *classical(lomax), barrier_dividends),
    audit("dividends", PAID, *classical(two_points), functools.partial(measures.truth, "third_moment"), order=3),
    audit("dividends", PAID, "volatility", draw_brownian, brownian_dividends, 12),
    audit("dividends", PAID, *moving_barrier(erlang, jaxruin.ParabolicBarrier, False)),
    audit("dividends", PAID, *lattice("two_points", discrete.Lattice.dividends)),
    audit("tax_revenue", "capital tax discount", "erlang", draw_taxed, tax_revenue),
    audit("aggregate_cdf", "amount", *total("two_points", losses.negative_binomial, losses.cdf), 60),
    audit("aggregate_quantile", "probability", *total("two_points", losses.poisson, losses.quantile), 100),
    audit("aggregate_quantile", "probability", *total("gamma", losses.binomial, losses.quantile), 100),
    audit("aggregate_stop_loss", "amount", *total("lomax with a variance", losses.portfolio, losses.stop_loss), 100),
    audit("aggregate_tvar", "probability", *total("hyperexponential", losses.geometric, losses.tvar), 60),
]
