"""Refined solves for laws with atoms or barely a mean, against the scale function and exact sums."""

import functools
import math

import jax
import numpy as np
import pytest

import jaxruin
from jaxruin import Empirical, Exponential, LinearBarrier, Lomax, Model, ParabolicBarrier, Status

pytestmark = pytest.mark.slow
SHARES = np.array([0, 0.4, 1])


def business(claims, premium=1.5):
    return Model(claims=claims, claim_rate=1, premium=premium)


def test_a_line_out_of_reach_leaves_the_ruin_of_equal_claims():
    def exact(capital):
        terms = [((k - capital) / 1.5, k) for k in range(int(capital) + 1)]
        return 1 - sum(x**k * math.exp(-x) / math.factorial(k) for x, k in terms) / 3

    solve = jax.jit(functools.partial(jaxruin.ruin_probability, refinement=2))
    for level in (0.0, 1.0, 2.6):
        found = solve(business(Empirical(values=[1])), level * SHARES, LinearBarrier(level=level, slope=2))
        assert np.all(found.status == Status.OK)
        assert np.all(abs(found.value - np.array([exact(u) for u in level * SHARES])) <= found.error)


@pytest.mark.parametrize("claims", [Empirical(values=[0, 0.5, 2.5]), jaxruin.Capped(claims=Exponential(rate=1), cap=1)])
def test_a_still_barrier_pays_what_the_scale_function_says(claims):
    solve = jax.jit(functools.partial(jaxruin.dividends, refinement=2))
    for level in (0.5, 2.2, 9.0):
        found = solve(business(claims), level * SHARES, ParabolicBarrier(level=level, alpha=1e12), 0.1)
        exact = jaxruin.dividends(business(claims), level * SHARES, jaxruin.Barrier(level=level), 0.1, tolerance=1e-6)
        assert np.all(abs(found.value - exact.value) <= found.error + exact.error)
        assert np.all(found.error < 2e-5 * np.maximum(exact.value, 1))


def test_gradients():
    def value(point):
        atom, premium, level, alpha, capital = point
        model = business(Empirical(values=[0.6, atom]), premium)
        return jaxruin.dividends(model, capital, ParabolicBarrier(level=level, alpha=alpha), 0.1, refinement=2).value

    point, solve = np.array([1.4, 1.5, 1.1, 0.9, 0.3]), jax.jit(value)
    gradient = jax.jit(jax.grad(value))
    direction = np.array([-1, 0.3, 0.8, -0.9, 0.6])
    difference = (solve(point + 0.005 * direction) - solve(point - 0.005 * direction)) / 0.01
    assert float(gradient(point) @ direction) == pytest.approx(float(difference), rel=5e-3)
    assert np.isfinite(gradient(np.array([1.4, 1.5, 0, 0.9, 0]))).all()


def test_a_tail_with_barely_a_mean_is_followed_further():
    solve = jax.jit(functools.partial(jaxruin.ruin_probability, refinement=4))
    for shape, largest in ((1.2, 1e-5), (1.12, 2e-4)):
        model = business(Lomax(shape=shape, scale=shape - 1), 2.0)
        found, exact = (
            solve(model, 3 * SHARES, LinearBarrier(level=3, slope=3)),
            jaxruin.ruin_probability(model, 3 * SHARES),
        )
        assert np.all(abs(found.value - exact.value) <= found.error)
        assert np.all(found.error < largest)
