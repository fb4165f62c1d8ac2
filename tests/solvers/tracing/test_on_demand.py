"""A solve on demand against the same function with `where`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxruin.solvers.tracing.on_demand import on_demand


def costly(x, scale):
    return jax.lax.scan(lambda total, k: (total + jnp.sin(k * x * scale).sum(), None), 0.0, jnp.arange(3.0))[0] * x


def lazy(x, scale):
    return on_demand(x > 1, lambda state: {"y": costly(state["y"], scale)}, {"y": x * x})["y"].sum()


def plain(x, scale):
    return jnp.where((x > 1).any(), costly(x * x, scale), x * x).sum()


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: jax.vmap(f, (0, None)),
        lambda f: jax.vmap(jax.grad(f, (0, 1)), (1, None)),
        lambda f: jax.grad(lambda x, scale: jax.vmap(f, (0, None))(x, scale).sum(), (0, 1)),
        lambda f: jax.jacfwd(f, 1),
        jax.hessian,
    ],
)
def test_it_transforms_like_any_function(transform):
    x = np.array([[0.5, 0.2], [1.5, 0.7]])
    found, expected = (jax.tree.leaves(jax.jit(transform(f))(x, 0.8)) for f in (lazy, plain))
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-12)


def test_a_batch_holds_the_memory_of_one():
    def large(x):
        return on_demand(x > 1, lambda x: jnp.fft.rfft(jnp.sin(x * jnp.arange(2**16)))[5].real, x)

    compiled = jax.jit(jax.vmap(jax.grad(large))).lower(np.ones(256)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 16 * 8 * 2**16
