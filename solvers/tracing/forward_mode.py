"""Derivatives in a few numbers by forward sweeps, in a form that reverse mode can transpose."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxruin.solvers.estimate import Estimate

_MOST_SWEEPS = 6


def differentiated_forwards(curve: Callable[[Array], Estimate], x: Array) -> Estimate:
    """An elementwise `curve` at x. A reverse sweep would store its inner arrays. A forward one fuses with them."""
    traced = jax.make_jaxpr(curve)(x)
    jaxpr = traced.jaxpr

    def run(*inputs: Array) -> list[Array]:
        return jax.core.eval_jaxpr(jaxpr, inputs[:-1], inputs[-1])

    def tangents_of(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[list[Array], list[Array]]:
        moving = {i: tangent for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)}

        def along(direction: dict[int, Array]) -> Array:
            def value(moved: dict[int, Array]) -> Array:
                return run(*(moved.get(i, primal) for i, primal in enumerate(primals)))[0]

            return jax.jvp(value, ({i: primals[i] for i in direction},), (direction,))[1]

        are_numbers = all(i == len(primals) - 1 or (t.ndim == 0 and t.dtype == float) for i, t in moving.items())
        if are_numbers and 0 < len(moving) <= _MOST_SWEEPS:
            total = sum(tangent * along({i: jnp.ones_like(primals[i])}) for i, tangent in moving.items())
        else:
            total = along(moving)
        found = run(*primals)
        return found, [jnp.asarray(total), jnp.zeros_like(found[1])]

    ruled = jax.custom_jvp(run)
    ruled.defjvp(tangents_of, symbolic_zeros=True)
    return Estimate(*ruled(*traced.consts, x))
