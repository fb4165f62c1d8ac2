"""A large solve that few models of a batch need."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Jaxpr, Primitive
from jax.interpreters import ad, batching, mlir

from jaxruin.solvers.tracing.pytrees import Tree

# A call that `vmap` turns into a loop. `custom_vmap` would do that too, but has no reverse gradient.
_in_turn = Primitive("in_turn")
_in_turn.multiple_results = True


def on_demand(needed: Array, change: Callable[[Tree], Tree], state: Tree) -> Tree:
    """`change(state)` if any flag is set, and otherwise `state`.

    Under `vmap` the models that need it take turns, so a batch holds the memory of one. A gradient stores only inputs.
    """

    def flat() -> list[Array]:
        return jax.tree.leaves(jax.lax.cond(needed.any(), change, lambda state: state, state))

    return jax.tree.unflatten(jax.tree.structure(state), _call(flat))


def _call(function: Callable[..., Sequence[Array]], *arrays: Array) -> list[Array]:
    traced = jax.make_jaxpr(function)(*arrays)
    return _in_turn.bind(*traced.consts, *arrays, traced=traced.jaxpr)


def _run(*arrays: Array, traced: Jaxpr) -> list[Array]:
    count = len(traced.constvars)
    return jax.core.eval_jaxpr(traced, arrays[:count], *arrays[count:])


def _of_some(traced: Jaxpr, arrays: Sequence[Array], places: list[int]) -> Callable[..., list[Array]]:
    """The call as a function of the arrays at those places."""

    def run(*given: Array) -> list[Array]:
        chosen = dict(zip(places, given, strict=True))
        return _run(*(chosen.get(place, array) for place, array in enumerate(arrays)), traced=traced)

    return run


def _batched(arrays: Sequence[Array], axes: Sequence[int | None], traced: Jaxpr) -> tuple[list[Array], list[int]]:
    places = [place for place, axis in enumerate(axes) if axis is not None]
    run = _of_some(traced, arrays, places)
    rows = [jnp.moveaxis(arrays[place], axes[place] or 0, 0) for place in places]
    found = _call(lambda: jax.lax.map(lambda row: run(*row), rows))
    return found, [0] * len(found)


def _forward(arrays: Sequence[Array], tangents: Sequence[Array], traced: Jaxpr) -> tuple[list[Array], list[Array]]:
    places = [place for place, tangent in enumerate(tangents) if not isinstance(tangent, ad.Zero)]
    run, moving = _of_some(traced, arrays, places), [arrays[place] for place in places]
    pushed = _call(lambda *given: jax.jvp(run, moving, list(given))[1], *(tangents[place] for place in places))
    return _in_turn.bind(*arrays, traced=traced), pushed


def _reverse(cotangents: Sequence[Array], *arrays: Any, traced: Jaxpr) -> list[Array | None]:
    places = [place for place, array in enumerate(arrays) if ad.is_undefined_primal(array)]
    shapes = [jax.ShapeDtypeStruct(arrays[place].aval.shape, arrays[place].aval.dtype) for place in places]

    def pull() -> Sequence[Array]:
        linear = jax.linear_transpose(_of_some(traced, arrays, places), *shapes)
        return linear([ad.instantiate_zeros(cotangent) for cotangent in cotangents])

    pulled = dict(zip(places, _call(pull), strict=True))
    return [pulled.get(place) for place in range(len(arrays))]


_in_turn.def_impl(_run)
_in_turn.def_abstract_eval(lambda *arrays, traced: [variable.aval for variable in traced.outvars])
mlir.register_lowering(_in_turn, mlir.lower_fun(_run, multiple_results=True))
batching.primitive_batchers[_in_turn] = _batched
ad.primitive_jvps[_in_turn] = _forward
ad.primitive_transposes[_in_turn] = _reverse
