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


def test_a_quantity_in_a_loop_has_its_second_derivative():
    def decay(loading):
        return jr.adjustment_coefficient(jr.Model(claims=jr.Exponential(rate=1), claim_rate=1, loading=loading)).value

    curvature = jax.jit(jax.hessian(lambda loading: jax.lax.map(decay, loading[None])[0]))(jnp.asarray(0.25))
    np.testing.assert_allclose(curvature, -2 / 1.25**3)
