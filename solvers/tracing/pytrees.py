"""Array operations on whole pytrees."""

from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Tree = TypeVar("Tree")
PyTree: TypeAlias = Any
"""Arrays nested in any way. `Tree` says that the same nesting comes back."""


def either(condition: Array, chosen: Tree, otherwise: Tree) -> Tree:
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), chosen, otherwise)
