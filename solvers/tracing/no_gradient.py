"""For results whose gradient would be wrong: identities through which it raises."""

from collections.abc import Callable
from typing import NoReturn

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxruin.solvers.tracing.pytrees import Tree


def refusing_gradients(kind: type[Exception], message: str) -> Callable[[Tree], Tree]:
    def refuse(primals: object, tangents: object) -> NoReturn:
        raise kind(message)

    identity = jax.custom_jvp(lambda inputs: inputs)
    identity.defjvp(refuse)
    return identity


def forward_only(tangent: Array, kind: type[Exception], message: str) -> Array:
    """A tangent that reverse mode may not transpose."""
    return _FORWARD_ONLY.bind(tangent, kind=kind, message=message)


def _refuse_transposing(*_: object, kind: type[Exception], message: str) -> NoReturn:
    raise kind(message)


_FORWARD_ONLY = Primitive("forward_only")
_FORWARD_ONLY.def_impl(lambda x, **_: x)
_FORWARD_ONLY.def_abstract_eval(lambda x, **_: x)
mlir.register_lowering(_FORWARD_ONLY, lambda context, x, **_: [x])
batching.defvectorized(_FORWARD_ONLY)
ad.primitive_transposes[_FORWARD_ONLY] = _refuse_transposing
