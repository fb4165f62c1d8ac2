"""A sample of each engine with XLA's optimiser on, as under a user's `jit` or in a job. It rearranges arithmetic."""

import os
from pathlib import Path

import jax
import numpy as np
import pytest
from oracles.cases import arguments_of, build, read_cases

import jaxruin
from jaxruin.engines.choice import ENGINES

CASES = read_cases(Path(__file__).with_name("sample.jsonl"))


def call_of(case):
    method = {"method": jaxruin.MonteCarlo(paths=case["paths"], seed=1)} if "paths" in case else {}
    return build(case["model"]), arguments_of(case) | method


def engine_of(case):
    model, arguments = call_of(case)
    return jaxruin.which_engine(case["quantity"], model, **arguments)


def test_every_engine_is_in_the_sample():
    assert {engine_of(case) for case in CASES} == set(ENGINES)


@pytest.mark.optimised
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{engine_of(case).name}-{case['quantity']}")
def test_the_optimiser_changes_no_answer(case):
    assert "optimization_level" not in os.environ["XLA_FLAGS"], "run `make test-optimised`"
    model, arguments = call_of(case)
    found = jax.jit(lambda model: getattr(jaxruin, case["quantity"])(model, **arguments))(model)
    expected, value, error = np.asarray(case["value"]), np.ravel(found.value), np.ravel(found.error)
    spread, widest = (4, 2e-2) if "paths" in case else (1, 1e-4)
    assert np.all(error <= widest * np.maximum(np.abs(expected), 1))
    assert np.all(np.abs(value - expected) <= case["atol"] + case["rtol"] * np.abs(expected) + spread * error)
