"""The check that a function of a few numbers has the right gradient and needs no host."""

import jax
import numpy as np


def assert_gradient(function, size, rtol=2e-5, step=1e-4):
    """`function` takes `size` factors near 1. Reverse mode must match differences, and lower for CUDA."""
    traced = jax.jit(jax.value_and_grad(function)).trace(np.ones(size))
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    compiled = traced.lower().compile()
    gradient = compiled(np.ones(size))[1]
    differences = [(compiled(1 + move)[0] - compiled(1 - move)[0]) / (2 * step) for move in step * np.eye(size)]
    assert np.abs(gradient).min() > 1e-5
    np.testing.assert_allclose(gradient, differences, rtol=rtol, atol=rtol * np.abs(gradient).max() / 10)
