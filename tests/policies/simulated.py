"""The insurer and the paths on which policies are simulated."""

import numpy as np

import jaxruin as jr

UNIT = jr.Exponential(rate=1)
MODEL = jr.Model(claims=UNIT, claim_rate=1, premium=1.5)
PATHS = jr.MonteCarlo(paths=2000, seed=1)


def agrees(result, expected, within=0.05):
    assert np.all(result.status == jr.Status.OK)
    assert np.all(np.abs(result.value - expected) <= 4 * result.error), (result, expected)
    assert np.all(result.error <= within * expected), result
