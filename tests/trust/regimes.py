"""Regimes, and phase-type waits with claims that the library does not know to be phase-type."""

import functools

import jax
import numpy as np
import random_laws
from oracles.regimes import Lattice, Spectral, lomax_ruin
from random_laws import log_uniform
from scipy import optimize

import jaxruin
from trust.harness import Audit, Truth
from trust.solvable_laws import any_unit, now_and_then


def _generator(rng, count, rate):
    """One time in five very slow or very fast, and as often with rates of many sizes."""
    speed, spread = now_and_then(rng, (1e-9, 1e9), (0.01, 10)), now_and_then(rng, (30, 1e4), (1.01, 3))
    moves = rate * speed * spread ** rng.uniform(-1, 1, (count, count)) * (1 - np.eye(count))
    return moves - np.diag(moves.sum(1))


def _case(rng, model, mean, rate):
    level = mean * now_and_then(rng, (1e-3, 300), (1, 40))
    return {
        "model": model,
        "capital": mean
        * np.array([0, log_uniform(rng, 1e-4, 3), log_uniform(rng, 3, 100), log_uniform(rng, 100, 1e5)]),
        "kept": level * np.array([0, rng.uniform(), rng.uniform(0.9, 1), 1]),
        "policy": jaxruin.Barrier(level=level),
        "probability": np.array([0.9, log_uniform(rng, 1e-9, 0.5)]),
        "discount": rate * now_and_then(rng, (1e-9, 10), (1e-3, 0.2)),
    }


def _regimes(rng, laws, means, rate):
    """The premiums are scaled to a loading in the long run, so that a state often makes a loss."""
    count = len(laws)
    generator, rates = _generator(rng, count, rate), rate * np.exp(rng.normal(size=count))
    costs = rates * means
    premiums = costs * np.exp(0.5 * rng.normal(size=count))
    shares = np.linalg.solve(np.vstack([generator.T[1:] / np.abs(generator).max(), np.ones(count)]), np.eye(count)[-1])
    premiums *= (1 + now_and_then(rng, (1e-5, 0.02), (0.02, 3))) * (shares @ costs) / (shares @ premiums)
    rows = zip(laws, rates, premiums, strict=True)
    states = [jaxruin.Model(claims=law, claim_rate=own, premium=premium) for law, own, premium in rows]
    return jaxruin.RegimeModel(states=states, generator=generator, initial=rng.dirichlet(np.ones(count)))


def regimes_of(*families):
    def draw(rng):
        unit, rate = any_unit(rng), log_uniform(rng, 0.01, 300)
        laws, twins = zip(*(family(rng, unit * log_uniform(rng, 0.2, 5)) for family in families), strict=True)
        model = _regimes(rng, laws, np.array([twin.mean for twin in twins]), rate)
        return _case(rng, model, unit, rate), model

    return draw


def renewal(wait_family):
    def draw(rng):
        unit, (waits, twin) = any_unit(rng), wait_family(rng, log_uniform(rng, 3e-3, 100))
        fields = {"waits": waits, "premium": (1 + now_and_then(rng, (1e-5, 0.02), (0.02, 3))) * 3 * unit / twin.mean}
        model = jaxruin.Model(claims=jaxruin.Gamma(shape=3, scale=unit), **fields)
        known = jaxruin.Model(claims=jaxruin.Erlang(shape=3, scale=unit), **fields)
        return _case(rng, model, 3 * unit, 1 / twin.mean), known

    return draw


def on_a_lattice(rng):
    """The barrier and the capitals are often on a kink."""
    laws = [jaxruin.Empirical(values=rng.integers(1, 6, 3), weights=rng.dirichlet([1, 1, 1])) for _ in range(2)]
    rates, moves = rng.uniform(0.5, 2, 2), np.exp(rng.uniform(-5, 0.5, 2))
    states = [
        jaxruin.Model(claims=law, claim_rate=rate, premium=rate * (law.values @ law.weights) * rng.uniform(0.8, 2))
        for law, rate in zip(laws, rates, strict=True)
    ]
    model = jaxruin.RegimeModel(states=states, generator=moves[:, None] * np.array([[-1, 1], [1, -1]]))
    level = rng.integers(1, 16) + rng.choice([0, 1e-3, rng.uniform()])
    case = {"model": model, "policy": jaxruin.Barrier(level=level), "discount": log_uniform(rng, 1e-3, 0.3)}
    return case | {"kept": np.array([0, rng.uniform(0, level), rng.integers(0, level + 1e-9), level])}, model


def disguised(family):
    """States that differ only in their pace, which ultimate ruin does not feel. The classical model is the truth."""

    def draw(rng):
        (law, twin), loading = family(rng, any_unit(rng)), now_and_then(rng, (1e-4, 0.02), (0.02, 3))
        states = [jaxruin.Model(claims=law, claim_rate=rate, loading=loading) for rate in np.exp(rng.normal(size=2))]
        return _case(rng, jaxruin.RegimeModel(states=states, generator=_generator(rng, 2, 1)), twin.mean, 1), states[0]

    return draw


def _exactly(value):
    return Truth(value, 1e-13 * np.abs(value) + 1e-290)


def _capital(case, model):
    oracle, unit = Spectral(model), float(case["policy"].level)

    def needed(probability):
        def gap(log_capital):
            return np.log(max(oracle.ruin([unit * np.expm1(log_capital)])[-1, 0], 1e-300) / probability)

        return unit * np.expm1(optimize.brentq(gap, 0, 60, xtol=1e-15)) if gap(0) > 0 else 0.0

    value = np.array([needed(probability) for probability in case["probability"]])
    return Truth(value, 1e-11 * (value + unit))


def _under_barrier(oracle_of, is_ruin):
    def truth(case, model):
        level = float(case["policy"].level)
        return _exactly(oracle_of(model, case["discount"], level).under_barrier(case["kept"], level, is_ruin)[-1])

    return truth


@jax.jit
def _classical_ruin(model, capital):
    return jaxruin.ruin_probability(model, capital, refinement=2)


def _classical(case, model):
    found = _classical_ruin(model, case["capital"])
    return Truth(np.asarray(found.value), 10 * np.asarray(found.error))


def _spectral(model, discount, level):
    return Spectral(model, discount)


def _lattice(model, discount, level):
    return Lattice(model, discount, 1, level)


def _lomax(discounted, case, model):
    value = lomax_ruin(model, case["discount"] * discounted, case["capital"])[-1]
    return Truth(value, 1e-13 * value + 1e-16)


def audit(name, arguments, family, draw, truth, models):
    def solve(case, refinement):
        given = {"capital" if key == "kept" else key: case[key] for key in arguments.split()}
        return getattr(jaxruin, name)(case["model"], **given, refinement=refinement)

    return Audit(f"{name}, regimes", f"{family} ({arguments})", draw, solve, truth, models, deepest=2, batch=1)


_PAID = "kept policy discount"
_QUESTIONS = [
    ("ruin_probability", "capital", lambda case, model: _exactly(Spectral(model).ruin(case["capital"])[-1])),
    ("required_capital", "probability", _capital),
    ("dividends", _PAID, _under_barrier(_spectral, False)),
    ("ruin_time_transform", _PAID, _under_barrier(_spectral, True)),
]
_SPECTRAL = {
    "three exponential states": regimes_of(*[random_laws.exponential] * 3),
    "erlang and exponential states": regimes_of(random_laws.erlang, random_laws.exponential),
    "gamma after phase_type waits": renewal(random_laws.phase_type),
    "gamma after erlang waits": renewal(random_laws.erlang),
}
_HEAVY = regimes_of(random_laws.lomax, random_laws.lomax)

AUDITS = [
    *(
        audit(name, arguments, family, draw, truth, 40)
        for family, draw in _SPECTRAL.items()
        for name, arguments, truth in _QUESTIONS
    ),
    audit("ruin_probability", "capital", "lomax states", _HEAVY, functools.partial(_lomax, 0), 24),
    audit("ruin_time_transform", "capital discount", "lomax states", _HEAVY, functools.partial(_lomax, 1), 24),
    audit("dividends", _PAID, "states on a lattice", on_a_lattice, _under_barrier(_lattice, False), 24),
    audit("ruin_time_transform", _PAID, "states on a lattice", on_a_lattice, _under_barrier(_lattice, True), 24),
    *(
        audit(
            "ruin_probability", "capital", f"{name} at two paces", disguised(getattr(random_laws, name)), _classical, 24
        )
        for name in ("gamma", "weibull", "lognormal", "pareto", "uniform", "empirical", "mixture", "spliced", "layer")
    ),
]
