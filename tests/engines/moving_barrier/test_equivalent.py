"""Equivalent barriers."""

import jax
import numpy as np
import pytest

import jaxruin
from jaxruin import Exponential, LinearBarrier, Model, ParabolicBarrier, Status

pytestmark = pytest.mark.slow
MODEL = Model(claims=Exponential(rate=1), claim_rate=1, premium=1.5)


def test_the_line_has_the_parabolas_ruin_probability_and_pays_its_own_dividends():
    parabola = ParabolicBarrier(level=2, alpha=0.5)
    slope = jaxruin.equivalent_barrier(MODEL, 1.0, parabola)
    line = LinearBarrier(level=2, slope=slope.value)
    assert slope.status == Status.OK
    # Three million simulated paths under the parabola, to four standard errors.
    assert jaxruin.ruin_probability(MODEL, 1.0, line).value == pytest.approx(0.80733, abs=9e-4)
    paid = jaxruin.equivalent_dividends(MODEL, 1.0, parabola, 0.03)
    assert paid.value == pytest.approx(float(jaxruin.dividends(MODEL, 1.0, line, 0.03).value), rel=1e-7)


def test_the_parabolas_gradient_and_where_there_is_none():
    def alpha(slope):
        result = jaxruin.equivalent_barrier(MODEL, 1.0, LinearBarrier(level=2, slope=slope))
        return result.value, result.status

    solve = jax.jit(jax.value_and_grad(alpha, has_aux=True))
    (value, status), gradient = solve(0.3)
    assert status == Status.OK
    assert gradient == pytest.approx(float(solve(0.301)[0][0] - solve(0.299)[0][0]) / 0.002, rel=1e-3)
    ruins = [
        jaxruin.ruin_probability(MODEL, 1.0, policy).value
        for policy in (LinearBarrier(level=2, slope=0.3), ParabolicBarrier(level=2, alpha=value))
    ]
    np.testing.assert_allclose(*ruins, atol=1e-6)
    assert solve(0.0)[0][1] == solve(1.5)[0][1] == Status.UNDEFINED
