"""Ruin and the scale function of the classical model."""

import functools

import numpy as np
from oracle import Oracle
from random_laws import FAMILIES, log_uniform

import jaxruin
from trust.harness import Audit, agreed


def draw(family, rng):
    law, twin = family(rng, log_uniform(rng, 1e-3, 1e6))
    claim_rate, loading = log_uniform(rng, 0.01, 300), log_uniform(rng, 0.005, 3)
    capital = twin.mean * np.array([0, log_uniform(rng, 1e-3, 1), rng.uniform(1, 4), log_uniform(rng, 4, 25)])
    return {"model": jaxruin.Model(claims=law, claim_rate=claim_rate, loading=loading), "capital": capital}, twin


def solve(case, refinement):
    return jaxruin.ruin_probability(case["model"], case["capital"], refinement=refinement)


def truth(case, twin):
    claim_rate, capital = float(case["model"].claim_rate), case["capital"]
    premium = (1 + case["model"].loading) * claim_rate * twin.mean
    runs = (Oracle(twin, claim_rate, premium, 0.0, 1.1 * capital.max(), degree).at(capital)[2] for degree in (12, 9))
    return agreed(*runs, unit=1.0)


AUDITS = [
    Audit("ruin_probability", family.__name__, functools.partial(draw, family), solve, truth, models=16)
    for family in FAMILIES
]
