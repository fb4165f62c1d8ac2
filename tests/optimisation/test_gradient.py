"""The gradient of an optimum, against differences of closed forms and of the search itself."""

import jax
import numpy as np
import pytest

import jaxruin as jr

pytestmark = pytest.mark.slow


def insurer(premium):
    return jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, premium=premium)


def differences(function, point, step):
    moves = step * np.diag(point)
    return np.stack([(function(point + move) - function(point - move)) / (2 * move.sum()) for move in moves], axis=-1)


def best_barrier(numbers):
    premium, discount, top = numbers
    given = {"capital": 1, "policy": jr.Barrier(level=1), "discount": discount}
    best = jr.optimize(jr.dividends, insurer(premium), over={"policy.level": (0, top)}, **given)
    return jax.numpy.stack([best.parameters["policy.level"], best.result.value])


def exact_best_barrier(numbers):
    premium, discount, top = numbers
    roots = np.roots([premium, premium - 1 - discount, -discount])
    level = min(np.diff(np.log(roots**2 * (1 + roots)))[0] / -np.diff(roots)[0], top)
    return np.array(
        [level, (np.diff((1 + roots) * np.exp(roots)) / np.diff(roots * (1 + roots) * np.exp(roots * level)))[0]]
    )


@pytest.mark.parametrize("top", [20.0, 5.0], ids=["interior", "on a bound"])
def test_the_best_barrier_and_its_dividends(top):
    point = np.array([1.5, 0.03, top])
    expected = differences(exact_best_barrier, point, 1e-5)
    np.testing.assert_allclose(jax.jacrev(best_barrier)(point), expected, rtol=1e-6, atol=1e-9)


def test_an_active_constraint_under_jit():
    def constrained(numbers):
        premium, capital, limit = numbers
        best = jr.optimize(
            jr.dividends,
            insurer(premium),
            over={"policy.level": (0, 20), "policy.slope": (0.01, 1)},
            subject_to=jr.Constraint(jr.ruin_probability, at_most=limit),
            capital=capital,
            policy=jr.LinearBarrier(level=1, slope=1),
            discount=0.03,
        )
        found = jax.numpy.stack([*best.parameters.values(), best.result.value, best.constraint.value])
        return found, found

    both, point = jax.jit(jax.jacfwd(constrained, has_aux=True)), np.array([1.5, 10.0, 0.05])
    expected = differences(lambda numbers: np.asarray(both(numbers)[1]), point, 1e-3)
    np.testing.assert_allclose(both(point)[0], expected, rtol=2e-4, atol=1e-7)
    assert np.isnan(both(np.array([1.5, 5.0, 0.05]))[0]).all()  # infeasible


def test_a_second_derivative_is_refused():
    with pytest.raises(jr.UnsupportedError, match="first derivatives only"):
        jax.hessian(best_barrier)(np.array([1.5, 0.03, 20.0]))
