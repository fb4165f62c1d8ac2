"""Values from the papers, from other programs and from multiprecision. Each case names its source."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from oracles.cases import arguments_of, build, read_cases

import jaxruin

CASES = read_cases(Path(__file__).with_name("reference.jsonl"))


@pytest.mark.parametrize("case", CASES, ids=[case["quantity"] for case in CASES])
def test_reference_value(case):
    arguments = arguments_of(case)
    if "capital" in arguments:
        # At least two capitals, so that the cases share their compilations.
        arguments["capital"] = np.atleast_1d(arguments["capital"]) + np.zeros((2, 1))
    if "horizon" in arguments or "time" in arguments:
        arguments["tolerance"] = 1e-7
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxruin.ResultWarning)
        result = getattr(jaxruin, case["quantity"])(build(case["model"]), **arguments)
    assert np.all(result.status == jaxruin.Status[case.get("status", "OK")])
    expected = np.broadcast_to(case.get("value", np.nan), result.value.shape or (1,))
    np.testing.assert_allclose(result.value, expected, rtol=case.get("rtol", 0), atol=case.get("atol", 0))
