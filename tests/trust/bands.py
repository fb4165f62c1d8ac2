"""Given bands against collocation, and the best bands against the verification theorem on that collocation."""

import dataclasses

import jax
import numpy as np
import random_laws
from oracles.bands import BandOracle
from oracles.classical import Claims
from random_laws import log_uniform
from scipy import special

import jaxruin
from trust.collocation import Insurer
from trust.harness import Audit, Truth, agreed
from trust.reinsurance import excess_of_loss

_PLACES = 7


def three_points(rng, unit):
    """Half of them on a lattice, where kinks coincide."""
    values, weights = np.cumprod([1, rng.uniform(1.5, 5), rng.uniform(1.5, 4)]), rng.dirichlet([3, 1.5, 1])
    values = unit * (values.round() if rng.random() < 0.5 else values)
    twin = Claims(lambda x: (x[..., None] < values) @ weights, values @ weights, tuple(np.unique(values)))
    return jaxruin.Empirical(values=values, weights=weights), twin


def two_humps(rng, unit):
    scales, weights = unit * np.array([1, rng.uniform(2, 6)]), rng.dirichlet([4, 2])
    claims = jaxruin.Mixture(weights=weights, components=[jaxruin.Erlang(shape=12, scale=scale) for scale in scales])
    return claims, Claims(lambda x: special.gammaincc(12, x[..., None] / scales) @ weights, 12 * scales @ weights)


def capped(rng, unit):
    claims, twin = random_laws.exponential(rng, unit)
    _, terms, kept = excess_of_loss(rng, twin)
    return jaxruin.Capped(claims=claims, cap=terms["retention"]), kept


LAWS = [three_points, two_humps, capped] + [
    getattr(random_laws, name) for name in ("erlang", "gamma", "lognormal", "lomax", "pareto", "uniform", "spliced")
]


def drawing(law):
    def draw(rng):
        claims, twin = law(rng, log_uniform(rng, 1e-3, 1e6))
        rate, loading = log_uniform(rng, 0.01, 300), log_uniform(rng, 0.05, 3)
        # Several bands are best where paying all at once competes with a high barrier.
        share = log_uniform(rng, 0.1, 2) if rng.random() < 0.7 else log_uniform(rng, 1e-4, 0.1)
        discount, loading = rate * share * loading**2 / (1 + loading), loading if rng.random() < 0.9 else -0.1
        levels = np.cumsum([log_uniform(rng, 0.02, 6) for _ in range(5)]) * twin.mean
        levels -= levels[0] * (rng.random() < 0.3)
        case = {
            "model": jaxruin.Model(claims=claims, claim_rate=rate, loading=loading),
            "capital": np.array([0, *rng.uniform(0, levels[-1], 3), levels[1], levels[2], 1e4 * twin.mean]),
            "discount": discount,
            "levels": levels,
        }
        return case, Insurer(twin, rate, (1 + loading) * rate * twin.mean)

    return draw


def _oracles(case, insurer, levels, top=0.0):
    numbers = (insurer.claims, insurer.rate, insurer.premium, case["discount"], levels, top)
    return BandOracle(*numbers, degree=11, kinks=6), BandOracle(*numbers, degree=8)


def _given(case, **options):
    policy = jaxruin.Bands(levels=case["levels"])
    return jaxruin.dividends(case["model"], case["capital"], policy, case["discount"], **options)


def _given_truth(case, insurer):
    return agreed(
        *(each.value(case["capital"]) for each in _oracles(case, insurer, case["levels"])), insurer.claims.mean
    )


def _best_value(case, **options):
    return jaxruin.optimal_dividends(case["model"], case["capital"], case["discount"], **options)


def _best_levels(case, **options):
    """The first few, with 0 in unused places."""
    found = jaxruin.optimal_bands(case["model"], case["discount"], **options)
    return dataclasses.replace(found, value=jax.numpy.where(found.details["used"], found.value, 0.0))[:_PLACES]


_proposed = jax.jit(lambda case: jaxruin.optimal_bands(case["model"], case["discount"]).value)


def _verified(case, insurer):
    """The library proposes levels, and the oracle alone says what they pay and how much more any strategy could."""
    levels = np.asarray(_proposed(case))
    levels = levels[np.isfinite(levels)]
    return _oracles(case, insurer, levels, 4 * levels[-1] + 30 * insurer.claims.mean)


def _value_truth(case, insurer):
    fine, coarse = _verified(case, insurer)
    value, doubt = agreed(fine.value(case["capital"]), coarse.value(case["capital"]), insurer.claims.mean)
    gain = fine.gain()
    # Levels that the oracle can better by this much are wrong, and no doubt may excuse them.
    return Truth(value + gain, doubt) if gain > 1e-4 * fine.value([fine.highs[-1]])[0] else Truth(value, doubt + gain)


def _levels_truth(case, insurer):
    runs = (np.pad(each.best_levels(), (0, _PLACES))[:_PLACES] for each in _verified(case, insurer))
    return agreed(*runs, insurer.claims.mean, rounding=2e-8)


AUDITS = [
    Audit(quantity, f"bands of {law.__name__}", drawing(law), solve, truth, 24, deepest=2, batch=1)
    for law in LAWS
    for quantity, solve, truth in (
        ("dividends, bands", _given, _given_truth),
        ("optimal_dividends", _best_value, _value_truth),
        ("optimal_bands", _best_levels, _levels_truth),
    )
]
