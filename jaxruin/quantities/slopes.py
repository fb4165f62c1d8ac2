"""Derivatives of an eager call in a few numbers.

One program gives the value and all of them, and is compiled and kept like any other. Under `grad` JAX would compile a
forward and a backward one, anew in every process.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin.result import Result
from jaxruin.solvers.tracing.pytrees import PyTree

MOST_DIRECTIONS = 12


class Moving:
    """The leaves of `inputs` that are being differentiated in."""

    def __init__(self, inputs: PyTree) -> None:
        self._leaves, self._structure = jax.tree.flatten(inputs)
        self.places = [place for place, leaf in enumerate(self._leaves) if isinstance(leaf, jax.core.Tracer)]
        self._ends = np.cumsum([0, *(self._leaves[place].size for place in self.places)])
        self.is_few = 0 < self._ends[-1] <= MOST_DIRECTIONS

    def _with(self, moved: Sequence[Array | np.ndarray]) -> PyTree:
        chosen = dict(zip(self.places, moved, strict=True))
        return jax.tree.unflatten(self._structure, [chosen.get(place, leaf) for place, leaf in enumerate(self._leaves)])

    def directions(self, arranged: Callable[..., PyTree]) -> dict[int, np.ndarray]:
        """For each moving leaf, a row for each moving number. `arranged` reshapes the inputs' leaves, linearly."""
        rows = []
        for unit in np.eye(self._ends[-1]):
            parts = zip(self.places, np.split(unit, self._ends[1:-1]), strict=True)
            tangents = self._with([part.reshape(self._leaves[place].shape) for place, part in parts])
            rows.append(jax.tree.leaves(arranged(*tangents)))
        return {place: np.stack([row[place] for row in rows]) for place in self.places}

    def attach(self, value: Array, slopes: Array, exact: Callable[..., Array]) -> Array:
        """`value` as a function of the moving leaves. Higher derivatives come from `exact(*inputs)`."""

        @jax.custom_jvp
        def known(*moved: Array) -> Array:
            return jnp.asarray(value)

        @known.defjvp
        def _(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
            if any(isinstance(primal, jax.core.Tracer) for primal in primals):
                return jax.jvp(lambda *moved: exact(*self._with(moved)), primals, tangents)
            return jnp.asarray(value), _combined(tangents, slopes)

        return known(*(self._leaves[place] for place in self.places))


@jax.jit
def _combined(tangents: tuple[Array, ...], slopes: Array) -> Array:
    return jnp.tensordot(jnp.concatenate([jnp.ravel(tangent) for tangent in tangents]), slopes, 1)


def along(solve: Callable[..., Result], inputs: PyTree, directions: dict[int, Array]) -> tuple[Result, Array]:
    """`solve(*inputs)`, and the derivatives of its value along the rows of `Moving.directions`."""
    leaves, structure = jax.tree.flatten(inputs)

    def value(moved: dict[int, Array]) -> tuple[Array, Result]:
        result = solve(*jax.tree.unflatten(structure, [moved.get(place, leaf) for place, leaf in enumerate(leaves)]))
        return result.value, result

    def slope(direction: dict[int, Array]) -> tuple[Result, Array]:
        _, tangent, result = jax.jvp(value, ({place: leaves[place] for place in direction},), (direction,), True)
        return result, tangent

    return jax.vmap(slope, out_axes=(None, 0))(directions)
