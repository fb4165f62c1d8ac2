"""Derivatives for the result of a search, from a formula that is traced only when one is wanted."""

from collections.abc import Callable, Sequence

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from jaxruin.solvers.tracing.pytrees import Tree


def with_tangent(known: Array, formula: Callable[[Tree, Tree], tuple[Array, ArrayLike]], inputs: Tree) -> Array:
    """`known` as a function of `inputs`.

    `formula(moving, held)` gets the inputs twice, and returns an array and a factor. The tangent is the factor times
    the array's tangent in `moving`. Higher derivatives differentiate that in both. It may close over no traced number.
    """
    leaves, structure = jax.tree.flatten(inputs)

    @jax.custom_jvp
    def result(known: Array, *leaves: Array) -> Array:
        return known

    def rule(primals: Sequence[Array], tangents: Sequence[Array]) -> tuple[Array, Array]:
        held, pushes = primals[1:], tangents[1:]
        places = [place for place, push in enumerate(pushes) if not isinstance(push, SymbolicZero)]

        def of_some(*given: Array) -> tuple[Array, ArrayLike]:
            chosen = dict(zip(places, given, strict=True))
            moving = [chosen.get(place, leaf) for place, leaf in enumerate(held)]
            return formula(jax.tree.unflatten(structure, moving), jax.tree.unflatten(structure, held))

        _, tangent, factor = jax.jvp(of_some, [held[at] for at in places], [pushes[at] for at in places], has_aux=True)
        return result(*primals), tangent * factor

    result.defjvp(rule, symbolic_zeros=True)
    return result(jax.lax.stop_gradient(known), *leaves)
