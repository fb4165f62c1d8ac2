"""Traced programs on disk. JAX's own cache spares the compiler, but finds its entries only by tracing again."""

import functools
import hashlib
import io
import pickle
import types
import uuid
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax

import jaxruin
from jaxruin.batch.atomic import write_atomically

_TRACED_THROUGH = ("jax", "jaxlib", "numpy", "equinox", "diffrax", "optax")
_TRUSTED_PACKAGES = ("jaxruin", "numpy", "builtins", "copyreg")
_DIGEST_BYTES = 32


class _OwnCodeOnly(pickle.Pickler):
    """A user's law can change under the same name, so nothing that holds one has a key."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type | types.FunctionType) and item.__module__.partition(".")[0] not in _TRUSTED_PACKAGES:
            raise pickle.PicklingError(item)
        return NotImplemented


@functools.cache
def _code_digest() -> bytes | None:
    """Of all the code that a trace runs. None if a file has changed since jaxruin was imported."""
    digest = hashlib.sha256(repr([version(name) for name in _TRACED_THROUGH]).encode())
    package = Path(jaxruin.__file__).parent
    # rglob does not follow the link to solvers/.
    sources = sorted({*package.rglob("*.py"), *package.glob("solvers/*.py")})
    for source in sources:
        digest.update(source.read_bytes())
    is_current = bool(sources) and all(source.stat().st_ctime < jaxruin._IMPORTED_AT for source in sources)
    return digest.digest() if is_current else None


def key_of(*parts: Any) -> str | None:
    """A name for what these objects lead to under this code and JAX's settings, or None if none is safe."""
    code, written = _code_digest(), io.BytesIO()
    settings = sorted((name, repr(value)) for name, value in jax.config.values.items() if "cache" not in name)
    pickler = _OwnCodeOnly(written)
    pickler.fast = True  # equal objects must give equal bytes, whether or not they are the same object
    try:
        pickler.dump((settings, parts))
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return None if code is None else hashlib.sha256(code + written.getvalue()).hexdigest()


def remembered(key: str | None, make: Callable[[], bytes]) -> bytes:
    """What `make` gives, from the compilation cache's folder if it is there and whole."""
    cache = jax.config.values["jax_compilation_cache_dir"]
    if key is None or not cache or "://" in cache:
        return make()
    path = Path(cache, "jaxruin-traces", key)
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return stored[_DIGEST_BYTES:]
    content = make()
    with suppress(OSError):  # a full or read-only cache costs a trace, not the job
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, hashlib.sha256(content).digest() + content, f".{uuid.uuid4().hex}")
    return content
