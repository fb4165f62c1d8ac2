"""Names for compiled programs, which change with everything that could change the program."""

import functools
import hashlib
import io
import os
import pickle
import platform
import sys
import types
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
from jax import Device

from jaxruin.solvers.tracing.pytrees import PyTree

_TRACED_THROUGH = ("jax", "jaxlib", "numpy", "equinox", "diffrax", "optax")
_TRUSTED_PACKAGES = ("jaxruin", "jax", "jaxlib", "numpy", "equinox", *sys.stdlib_module_names)


def _is_trusted(code: object) -> bool:
    return str(code.__module__).partition(".")[0] in _TRUSTED_PACKAGES


def _is_patched(kind: type) -> bool:
    """Whether somebody has replaced a method of one of the library's classes."""
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    functions = [member.fget if isinstance(member, property) else member for member in members]
    return any(isinstance(function, types.FunctionType) and not _is_trusted(function) for function in functions)


class _OwnCodeOnly(pickle.Pickler):
    """A user's law or penalty can change under the same name, so nothing that holds one has a key."""

    def reducer_override(self, item: object) -> Any:
        if not isinstance(item, type | types.FunctionType):
            return NotImplemented
        is_own = str(item.__module__).startswith("jaxruin.")
        if not _is_trusted(item) or (is_own and isinstance(item, type) and _is_patched(item)):
            raise pickle.PicklingError(item)
        if is_own and isinstance(item, types.FunctionType):
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            return tuple, ([item.__module__, item.__qualname__, item.__code__.co_firstlineno, cells],)
        return NotImplemented


@functools.cache
def _code_digest() -> bytes | None:
    """Of all the code that a trace runs. None if a file has changed since jaxruin was imported."""
    digest = hashlib.sha256()
    # Importing the package from within would tie all its modules into one cycle.
    package, solvers = sys.modules["jaxruin"], sys.modules["jaxruin.solvers"]
    homes = [Path(module.__file__ or "").parent for module in (package, solvers)]
    try:
        sources = sorted({source for home in homes for source in home.rglob("*.py")})
        for source in sources:
            digest.update(source.read_bytes())
        is_current = bool(sources) and all(source.stat().st_ctime < package._IMPORTED_AT for source in sources)
        digest.update(repr([version(name) for name in _TRACED_THROUGH]).encode())
    except (OSError, ImportError):
        return None
    return digest.digest() if is_current else None


@functools.cache
def _processor() -> str:
    """The nodes of a cluster share a home folder, but not always their instructions."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        telling = ("model name", "flags", "Features", "CPU part")
        first = iter(lines.readline, "\n")
        return "".join(line for line, _ in zip(first, range(64), strict=False) if line.startswith(telling))
    return platform.processor() + platform.node()


def settings() -> str:
    """Those of JAX's that can change a program."""
    values = jax.config.values
    return repr([(name, values[name]) for name in sorted(values) if "cache" not in name and "_log" not in name])


def _target(devices: list[Device]) -> str:
    """What XLA's output depends on besides the program."""
    kinds = [(device.id, device.device_kind, getattr(device, "compute_capability", "")) for device in devices]
    versions = (sys.version, jax.__version__, version("jaxlib"), devices[0].client.platform_version)
    return repr((kinds, versions, settings(), platform.machine(), _processor(), os.environ.get("XLA_FLAGS")))


def key_of(devices: list[Device], *parts: object) -> str | None:
    """A name for what these objects lead to under this code, or None if none is safe."""
    code, written = _code_digest(), io.BytesIO()
    pickler = _OwnCodeOnly(written)
    pickler.fast = True  # equal objects must give equal bytes, whether or not they are the same object
    try:
        pickler.dump((_target(devices), parts))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
        return None
    return None if code is None else hashlib.sha256(code + written.getvalue()).hexdigest()


def key_of_text(devices: list[Device], text: str, *parts: object) -> str:
    """A name for a lowered program, whoever's code it came from."""
    return hashlib.sha256(repr((_target(devices), parts, text)).encode()).hexdigest()


def shapes_of(arguments: PyTree) -> PyTree:
    """The same tree with a description of each array in its place."""
    return jax.tree.map(lambda leaf: repr(jax.typeof(leaf)), arguments)
