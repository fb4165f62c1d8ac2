"""Higher derivatives of a root, however the transformations are nested."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxruin as jr
from jaxruin.solvers.optimise.roots import implicit


def cube_root(t):
    return implicit(lambda x: x**3 - t, jnp.cbrt(jax.lax.stop_gradient(t)))


def in_a_loop(t):
    return jax.lax.map(jax.vmap(cube_root), t * jnp.ones((2, 2))).mean()


@pytest.mark.parametrize("outer", [jax.grad, jax.jacfwd])
@pytest.mark.parametrize("inner", [jax.grad, jax.jacfwd])
def test_a_root_in_a_loop_has_its_second_derivative(outer, inner):
    np.testing.assert_allclose(jax.jit(jax.vmap(outer(inner(in_a_loop))))(np.array([1.0, 8.0])), [-2 / 9, -2 / 9 / 32])


def test_and_its_third():
    assert jax.jit(jax.grad(jax.grad(jax.grad(in_a_loop))))(1.0) == pytest.approx(10 / 27)


@pytest.mark.slow
def test_the_shareholder_s_return_has_its_second_derivative():
    def earned(loading):
        model = jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=loading)
        return jr.shareholder_return(model, 2, jr.Barrier(level=6)).value

    both = jax.jit(lambda loading: jax.jvp(jax.grad(earned), (loading,), (1.0,)))
    np.testing.assert_allclose(both(0.4)[1], (both(0.4001)[0] - both(0.3999)[0]) / 2e-4, rtol=1e-5)
