"""Minima of functions with made-up noise, over many draws of it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.noisy_newton import Observation, polish

# The loss and the excess, and the minimum.
CASES = {
    "interior": (lambda x, y: (jnp.exp(3 * x) - 3 * np.e * x + 4 * (y - 2 * x) ** 2, -1.0), [1 / 3, 2 / 3]),
    "on a bound": (lambda x, y: (3 * (x - 0.4) ** 2 + y * (1 + x), -1.0), [0.4, 0]),
    "constrained": (lambda x, y: (x + y, 1 - 4 * x * y), [0.5, 0.5]),
    "pinned": (lambda x, y: (x + 3 * y, 1 - 4 * x * x), [0.5, 0]),
    "infeasible": (lambda x, y: (x, 3 - x - y), [1, 1]),
    "flat": (lambda x, y: (3 * (x - 0.4) ** 2, -1.0), [0.4, 0.5]),
}
NOISE, TERMS = 0.02, 64


@jax.jit
def polished(case, start):
    def one(key):
        terms, waves = jax.random.normal(key, (2, 2, TERMS, 3)) * NOISE / np.sqrt(TERMS)

        def observe(point):
            def heights(point):
                return jnp.array([function(*point) for function, _ in CASES.values()])[case]

            # Common random numbers leave noise that changes slowly with the point.
            noise = terms * jnp.cos(5 * point.sum()) + waves * jnp.sin(5 * point.sum())
            seen = Estimate(heights(point) + noise[..., 2].sum(1), jnp.full(2, NOISE))
            return Observation(seen, jax.jacfwd(heights)(point) + noise[..., :2].sum(1), noise[..., :2])

        return polish(observe, start, jnp.zeros(2, bool))

    return jax.vmap(one)(jax.random.split(jax.random.key(0), 300))


def search(name):
    best = np.array(CASES[name][1])
    return jax.tree.map(np.asarray, polished(list(CASES).index(name), 0.85 * best + [0.12, 0.04])), best


@pytest.mark.parametrize("name", ["interior", "on a bound", "constrained", "pinned"])
def test_the_errors_are_standard_errors(name):
    found, best = search(name)
    assert found.settled.all()
    assert found.is_feasible.all()
    free = best > 0
    assert np.all(found.point[:, ~free] == 0)
    scores = (found.point - best)[:, free] / found.errors[:, free]
    assert np.all(np.abs(np.sqrt(np.mean(scores**2, axis=0)) - 0.85) < 0.3)
    assert found.errors.max() < 0.03


def test_an_impossible_constraint_gives_its_least_violation():
    found, best = search("infeasible")
    assert found.settled.all()
    assert not found.is_feasible.any()
    np.testing.assert_allclose(found.point - best, 0, atol=0.01)


def test_a_flat_loss_is_not_located():
    found, _ = search("flat")
    assert np.all(found.errors[:, 1] > 0.03)
    assert found.settled.mean() < 0.5
