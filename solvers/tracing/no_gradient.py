"""For results whose gradient would be wrong: an identity through which `grad` raises."""

from collections.abc import Callable
from typing import Any

import jax


def refusing_gradients(kind: type[Exception], message: str) -> Callable[[Any], Any]:
    def refuse(primals: Any, tangents: Any) -> Any:
        raise kind(message)

    identity = jax.custom_jvp(lambda inputs: inputs)
    identity.defjvp(refuse)
    return identity
