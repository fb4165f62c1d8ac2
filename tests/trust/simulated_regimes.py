"""MonteCarlo for regimes and for injections, against the ODEs of exponential claims.

`python -m trust.simulated_regimes [WORD ...]` studies their gradients over many seeds.
"""

import dataclasses
import functools
import sys

import jax.numpy as jnp
import numpy as np
from oracles.exponential_regimes import Regimes
from random_laws import log_uniform

import jaxruin as jr
from trust import simulated_gradients
from trust.harness import Audit, Truth
from trust.simulated_gradients import Case
from trust.solvable_laws import any_unit, now_and_then

PATHS = 2000


def draw_regimes(rng, count):
    """Any units, a loss in some states, missing and one-way switches, and speeds over twelve orders."""
    money, pace = any_unit(rng), log_uniform(rng, 0.01, 300)
    while True:
        rates, means = (unit * np.exp(rng.uniform(-0.8, 0.8, count)) for unit in (pace, money))
        switches = np.exp(rng.uniform(-1.5, 1.5, (count, count))) * (rng.random((count, count)) < 0.6)
        switches[np.arange(count - 1), np.arange(1, count)] += 0.3
        switches *= pace * now_and_then(rng, (1e-6, 1e6), (0.03, 3))
        initial = rng.dirichlet(np.ones(count)) if rng.integers(2) else np.eye(count)[rng.integers(count)]
        twin = Regimes(rates * means * rng.uniform(0.7, 2.5, count), rates, means, switches, initial)
        if twin.stationary @ twin.premiums > 1.2 * twin.stationary @ (rates * means):
            return twin, money, pace


def draw(count, rng):
    twin, money, pace = draw_regimes(rng, count)
    model = twin.model()
    return {
        "model": model.states[0] if count == 1 else model,
        "capital": money * np.array([0, rng.uniform(0, 5), log_uniform(rng, 5, 40)]),
        "discount": pace * log_uniform(rng, 0.03, 0.5),
        "horizon": log_uniform(rng, 0.1, 50) / pace,
        "level": money * rng.uniform(0.2, 8),
        "rate": rng.uniform(0.1, 0.9) * twin.premiums.min(),
        "method": jr.MonteCarlo(paths=PATHS, seed=int(rng.integers(2**31))),
    }, twin


def audit(name, family, count, arguments, truth, models=24):
    def solve(case, refinement):
        found = getattr(jr, name)(case["model"], case["capital"], **arguments(case), method=case["method"])
        # The harness allows ten times the error.
        return dataclasses.replace(found, error=found.error / 2)

    def exact(case, twin):
        value = truth(twin, case)
        return Truth(value, 1e-6 * np.abs(value) + 2e-8 * ("horizon" in arguments(case)))

    row, family = f"{name}, simulated", f"paths for {name} of {count} regimes, {family}"
    return Audit(row, family, functools.partial(draw, count), solve, exact, models, deepest=0, batch=1)


def under(policy, *keys):
    return lambda case: {"policy": policy(**{key: case[key] for key in keys}), "discount": case["discount"]}


def by(method, *keys, **fixed):
    return lambda twin, case: method(twin, **{key: case[key] for key in ("capital", *keys)}, **fixed)


AUDITS = [
    audit("ruin_probability", "for ever", 3, lambda case: {}, by(Regimes.ruin)),
    audit("ruin_probability", "horizon", 2, lambda case: {"horizon": case["horizon"]}, by(Regimes.ruin, "horizon")),
    audit(
        "gerber_shiu",
        "deficit",
        2,
        lambda case: {"discount": case["discount"], "penalty": "deficit"},
        lambda twin, case: twin.value(case["capital"], case["discount"], twin.means),
    ),
    audit("dividends", "barrier", 3, under(jr.Barrier, "level"), by(Regimes.dividends, "discount", "level")),
    audit(
        "dividends",
        "threshold",
        2,
        under(jr.Threshold, "level", "rate"),
        by(Regimes.dividends, "discount", "level", "rate"),
    ),
    audit("capital_injections", "no barrier", 1, under(jr.BailOut), by(Regimes.injections, "discount")),
    audit("capital_injections", "barrier", 2, under(jr.BailOut, "level"), by(Regimes.injections, "discount", "level")),
]


def two(c=1.6, rate=2.0, mean=1.25, out=0.25, back=0.75, start=None, library=np):
    initial = None if start is None else library.array([1 - start, start])
    return Regimes([c, 1.9], [0.8, rate], [1.0, mean], library.array([[0, out], [back, 0]]), initial)


def ring(out, across, library=np):
    return Regimes([1.6, 1.9, 1], [0.8, 2, 1.5], [1, 1, 1], library.array([[0, out, across], [0, 0, 1], [1, 0, 0]]))


def case(regimes, own, quantity, truth, **numbers):
    """`own` names the numbers that are not the model's."""

    def split(given, library):
        return regimes(**{key: given[key] for key in numbers if key not in own}, library=library), map(given.get, own)

    def simulated(method, **given):
        twin, others = split(given, jnp)
        return quantity(twin.model(), *others, method=method)

    def exact(**given):
        twin, others = split(given, np)
        return truth(twin, *others)[0]

    return Case(simulated, numbers, exact)


CASES = {
    "regimes, ruin": case(two, "u", jr.ruin_probability, Regimes.ruin, u=3, c=1.6, rate=2, mean=1.25, out=0.25),
    "regimes, horizon, a rare start": case(
        two,
        "ut",
        lambda model, u, t, method: jr.ruin_probability(model, u, None, t, method=method),
        Regimes.ruin,
        **{"u": 2, "t": 4, "back": 0.75, "start": 0, "out": 0.002},
    ),
    "regimes, a switch that never comes": case(ring, "u", jr.ruin_probability, Regimes.ruin, u=2, out=0.2, across=0),
    "regimes, barrier": case(
        two,
        "bq",
        lambda model, b, q, method: jr.dividends(model, 4.0, jr.Barrier(level=b), q, method=method),
        lambda twin, b, q: twin.dividends(4.0, q, level=b),
        **{"b": 3, "q": 0.1, "c": 1.6, "out": 0, "back": 0.75, "start": 0.4},
    ),
    "regimes, injections": case(
        two,
        "ubq",
        lambda model, u, b, q, method: jr.capital_injections(model, u, jr.BailOut(level=b), q, method=method),
        lambda twin, u, b, q: twin.injections(u, q, level=b),
        **{"u": 1, "b": 4, "q": 0.15, "c": 1.6, "rate": 2, "mean": 1.25, "out": 0.25, "back": 0.01, "start": 0},
    ),
}

if __name__ == "__main__":
    sys.exit(simulated_gradients.main(sys.argv[1:], CASES))
