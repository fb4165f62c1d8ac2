"""Optima whose dependence on a parameter t is known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.moving_optimum import Solution, response_of

NAN = np.nan
# f and g, the optimum at t = 2 in the box [0, 5]², the limit, and the derivatives in t of the point and of f.
CASES = {
    "interior": (
        lambda x, y, t: (jnp.exp(x) - t * x + (y - x * t) ** 2, x),
        np.log([2, 4]),
        3,
        [0.5, 1 + np.log(2), -np.log(2)],
    ),
    "one bound": (lambda x, y, t: ((x - t) ** 2 + y * t, 0.0), [2, 0], NAN, [1, 0, 0]),
    "corner": (lambda x, y, t: (x - y * t, 0.0), [0, 5], NAN, [0, 0, -5]),
    "constrained": (lambda x, y, t: (x + y, t * t - x * y), [2, 2], 0, [1, 1, 2]),
    "pinned": (lambda x, y, t: (x + y, t**3 - 4 * x), [2, 0], 0, [3, 0, 3]),
    "kink": (lambda x, y, t: (jnp.abs(x - t * t) + x * x / 20 + y, 0.0), [4 + 1e-12, 0], NAN, [4, 0, 1.6]),
    "flat": (lambda x, y, t: (t * t + y, 0.0), [1, 0], NAN, [NAN, NAN, 4]),
    "jump": (lambda x, y, t: ((x < t) + x * x + y, 0.0), [2, 0], NAN, [NAN] * 3),
    "jump in a valley": (lambda x, y, t: ((x < t) + (x - 2) ** 2 + y, 0.0), [2, 0], NAN, [NAN] * 3),
    "ridge": (lambda x, y, t: (jnp.abs(x - 2 * y) + (y - t) ** 2, 0.0), [4, 2], NAN, [NAN] * 3),
}


@jax.jit
def derivatives(case, point, limit):
    def functions(x, t):
        return jnp.array([function(*x, t) for function, *_ in CASES.values()])[case]

    low, high, on_bound = jnp.zeros(2), jnp.full(2, 5.0), (point == 0) | (point == 5)
    solution = Solution(point, jnp.full(2, 1e-7), on_bound, low, high, limit)
    response = response_of(lambda x: Estimate(functions(x, 2.0), jnp.full(2, 1e-14)), solution)
    pushes = jax.vmap(jax.jacfwd(functions, 1), (0, None))(response.points, 2.0)
    return jnp.append(*response.changes(pushes, 0 * low, 0 * high, 0.0)[:2])


@pytest.mark.parametrize("name", CASES)
def test_an_optimum_moves_as_it_should_or_not_at_all(name):
    _, point, limit, expected = CASES[name]
    found = derivatives(list(CASES).index(name), np.array(point, float), float(limit))
    np.testing.assert_allclose(found, expected, atol=1e-7 if name == "kink" else 1e-10)
