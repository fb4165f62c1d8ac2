"""Terms that are nothing in a value and count in its derivative alone."""

import jax
import jax.numpy as jnp
from jax import Array


@jax.custom_jvp
def tangent_of(x: Array) -> Array:
    """Zero, with the derivative of x. Unlike x − stop_gradient(x) it is a constant, and costs a value nothing."""
    return jnp.zeros_like(x)


tangent_of.defjvps(lambda tangent, _, x: tangent)
