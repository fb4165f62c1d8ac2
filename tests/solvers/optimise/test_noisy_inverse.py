"""Inverses of functions with made-up noise, over many draws of it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.optimise.noisy_inverse import noisy_inverse

FUNCTIONS = {
    "light": lambda x: 0.8 * jnp.exp(-x / 7),
    "heavy": lambda x: (1 + x) ** -0.5,
    "steps": lambda x: 0.5 ** (1 + jnp.floor(x / 1.7)),
}


@jax.jit
def inverted(case, target, high, paths):
    def one(key):
        def function(x):
            chance = jnp.array([function(x) for function in FUNCTIONS.values()])[case]
            # Half of the noise is shared by all places, and half is new for each value of the function.
            own = jax.random.fold_in(key, jax.lax.bitcast_convert_type(chance.astype(jnp.float32), jnp.uint32))
            noise = (jax.random.normal(key) + jax.random.normal(own)) / np.sqrt(2)
            error = jnp.hypot(jnp.sqrt(chance * (1 - chance) / paths), 1 / paths)
            return Estimate(jnp.maximum(chance + noise * error, 0), error)

        return noisy_inverse(function, target, jnp.ones(()), high=high)

    return jax.vmap(one)(jax.random.split(jax.random.key(0), 1000))


def invert(name, target, high=np.inf, paths=1e5):
    return jax.tree.map(np.asarray, inverted(list(FUNCTIONS).index(name), target, high, paths))


@pytest.mark.parametrize(
    ("name", "target", "truth"),
    [("light", 0.005, 7 * np.log(160)), ("light", 0.7, 7 * np.log(8 / 7)), ("heavy", 0.01, 9999)],
)
def test_the_error_is_a_standard_error(name, target, truth):
    found = invert(name, target).place
    scores = (found.value - truth) / found.error
    assert 0.6 < scores.std() < 1.1
    assert abs(scores.mean()) < 0.2
    assert np.mean(np.abs(scores) > 2) < 0.055


def test_a_jump_is_located():
    found = invert("steps", 0.1).place
    assert np.all(np.abs(found.value - 5.1) <= 2 * found.error)
    assert found.error.max() < 1e-3


@pytest.mark.parametrize("target", [0.125, 0.126, 0.124])
def test_a_step_at_the_height_of_the_target_is_covered(target):
    found = invert("steps", target).place
    assert np.mean(np.abs(found.value - (3.4 if target >= 0.125 else 5.1)) > 3 * found.error) < 0.03


def test_the_ends_of_the_range():
    at_once = invert("light", 0.9)
    assert at_once.is_below_at_zero.all()
    assert not np.any(at_once.place.value + at_once.place.error)
    assert not invert("light", 0.1, high=5.0).exists.any()


def test_a_target_below_the_noise_has_no_finite_error():
    found = invert("light", 1e-6)
    assert found.exists.all()
    assert np.mean(np.isinf(found.place.error)) > 0.99
