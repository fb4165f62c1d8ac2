"""Compiled programs to and from the store."""

import pickle
from contextlib import suppress

import jax
import numpy as np
from jax import Device
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered

from jaxruin.compilation import store
from jaxruin.compilation.keys import key_of_text
from jaxruin.solvers.tracing.compiling import Options


def load(key: str | None, devices: list[Device]) -> Compiled | None:
    """A program that takes and gives the same trees as when it was stored."""
    if (content := store.read(key)) is None:
        return None
    # JAX promises nothing of what a program that no longer fits will raise.
    with suppress(Exception):
        uses_lapack, serialized, inputs, outputs = pickle.loads(content)
        if uses_lapack:
            # JAX links LAPACK when it lowers a call to it, and without that a loaded program would crash.
            jax.jit(jax.lax.linalg.cholesky).trace(np.eye(2)).lower(lowering_platforms=("cpu",))
        trees = jax.tree.structure(inputs), jax.tree.structure(outputs)
        return serialize_executable.deserialize_and_load(serialized, *trees, devices[0].client, devices)
    return None


def _compiled(lowered: Lowered, options: Options) -> tuple[Compiled, bool]:
    """Also whether XLA compiled it now. One from JAX's own cache would be written out without its machine code."""
    events: list[str] = []

    def listen(event: str, **_: object) -> None:
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        return lowered.compile(options), "/jax/compilation_cache/cache_hits" not in events
    finally:
        jax.monitoring.unregister_event_listener(listen)


def compile_and_keep(lowered: Lowered, options: Options, key: str | None, devices: list[Device]) -> Compiled:
    """Without a `key`, the program is known by its text, so a user's own code is traced again but not compiled."""
    if not store.is_on():
        return lowered.compile(options)
    text = lowered.as_text()
    if key is None and "callback" not in text:
        key = key_of_text(devices, text, options, str(lowered.in_tree), str(lowered.out_tree))
        if (found := load(key, devices)) is not None:
            return found
    compiled, is_fresh = _compiled(lowered, options)
    if not is_fresh:
        return compiled
    # This must come before the first run, after which XLA cannot write out a sort.
    with suppress(Exception):
        serialized, *trees = serialize_executable.serialize(compiled)
        # The structure of an Equinox module does not survive pickling, but an instance does.
        examples = [tree.unflatten(range(tree.num_leaves)) for tree in trees]
        store.write(key, pickle.dumps(("lapack_" in text, serialized, *examples)))
    return compiled
