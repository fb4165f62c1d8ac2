"""Mapping over many points in bounded memory."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxruin.solvers.tracing.pytrees import Tree


def map_in_batches(function: Callable[..., Tree], largest: int, *arrays: Array) -> Tree:
    """Apply a function of scalars elementwise, to at most `largest` elements at once.

    The batches are padded to one size, because a remainder would be compiled a second time.
    """
    arrays = tuple(jnp.broadcast_arrays(*arrays))
    shape, size = arrays[0].shape, arrays[0].size
    batches = -(-size // max(1, largest))
    padded = [jnp.pad(array.ravel(), (0, -size % batches), mode="edge").reshape(batches, -1) for array in arrays]
    results = jax.lax.map(lambda batch: jax.vmap(function)(*batch), padded)
    return jax.tree.map(
        lambda array: array.reshape(-1, *array.shape[2:])[:size].reshape(shape + array.shape[2:]), results
    )
