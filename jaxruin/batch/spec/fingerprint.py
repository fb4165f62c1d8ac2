"""A digest of what a user's class or function computes: its code, and what this reads of the user's.

A file's digest would not do. A notebook has no file, a script changes around its law, and a law changes with a helper.
"""

import dataclasses
import dis
import functools
import hashlib
import importlib
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxruin.engines.choice import ENGINES
from jaxruin.engines.interface import Case
from jaxruin.quantities.routes import QUANTITIES, UNITS

_LIBRARIES = {"jaxruin", "jax", "jaxlib", "equinox", "numpy", *sys.stdlib_module_names} - {"__main__"}
# A table that is computed on import may differ in its last bits from one node to the next.
_BITS_KEPT = 32

Anything: TypeAlias = Any  # that a user's code can reach


def fingerprint(code: Callable[..., object]) -> str:
    walk = _Walk({each.__module__.partition(".")[0] for each in getattr(code, "__mro__", [code])})
    return walk.digest(code).hex()


def is_users(code: object) -> bool:
    return not code.__module__.startswith("jaxruin.")


def users_cases(quantity: str | None = None) -> list[Case]:
    """Those that `@solves` has added from outside jaxruin, for this quantity or for any."""
    cases = (case for engine in ENGINES for case in engine.cases if quantity in (None, case.quantity))
    return [case for case in cases if is_users(case.kernel)]


class _Walk:
    def __init__(self, packages: set[str]) -> None:
        self._packages = packages
        self._digests: dict[int, tuple[bytes, object]] = {}  # with the object, so that no other gets its id

    def digest(self, item: Anything) -> bytes:
        if item is None or isinstance(item, int | float | complex | str | bytes):
            return hashlib.sha256(item if isinstance(item, bytes) else repr(item).encode()).digest()
        if id(item) not in self._digests:
            self._digests[id(item)] = (b"itself", item)
            whole = hashlib.sha256(b"".join(map(self.digest, self._pieces(item))))
            self._digests[id(item)] = (whole.digest(), item)
        return self._digests[id(item)][0]

    def _is_own(self, module: str) -> bool:
        package = module.partition(".")[0]
        folders = Path(getattr(sys.modules.get(module), "__file__", None) or "").parts
        is_installed = "site-packages" in folders or "dist-packages" in folders
        return package not in _LIBRARIES and (package in self._packages or not is_installed)

    def _pieces(self, item: Anything) -> Iterator[object]:
        if isinstance(item, types.ModuleType):
            yield item.__name__
        elif isinstance(item, type):
            yield item.__qualname__
            if self._is_own(item.__module__):
                yield from self._of_class(item)
        elif isinstance(item, types.FunctionType) and self._is_own(item.__globals__.get("__name__", "")):
            yield from self._of_function(item)
        elif isinstance(item, types.FunctionType):
            yield item.__code__.co_qualname, getattr(item, "__wrapped__", None)
        elif isinstance(item, types.CodeType):
            yield item.co_code, item.co_consts, item.co_names, item.co_varnames
        elif isinstance(item, np.ndarray | np.generic | jax.Array):
            yield from _of_array(item)
        elif isinstance(item, np.random.RandomState | np.random.Generator):
            yield type(item)  # each of SciPy's distributions holds one, seeded anew in every process
        elif isinstance(item, set | frozenset):
            yield sorted(map(self.digest, item))
        elif isinstance(item, Mapping):
            yield from item.items()
        elif isinstance(item, list | tuple):
            yield from item
        elif isinstance(item, property):
            yield item.fget
        elif isinstance(item, functools.cached_property):
            yield item.func
        elif isinstance(item, jax.custom_jvp):
            yield item.fun, item.jvp
        elif hasattr(item, "__wrapped__"):  # as by jit, cache and staticmethod
            yield item.__wrapped__
        else:
            yield type(item)
            with suppress(Exception):  # an open file or a lock has no state to give
                state = item.__reduce_ex__(4)
                yield (
                    state if isinstance(state, str) else [list(at) if isinstance(at, Iterator) else at for at in state]
                )

    def _of_class(self, cls: type) -> Iterator[object]:
        yield cls.__bases__
        for name, member in sorted(vars(cls).items()):
            is_written = isinstance(member, types.FunctionType) and not name.startswith(("__annotate", "__replace"))
            if is_written or not name.startswith(("__", "_abc_")):
                yield name, member
        if dataclasses.is_dataclass(cls):
            yield [(field.name, field.default, field.metadata) for field in dataclasses.fields(cls)]

    def _of_function(self, function: types.FunctionType) -> Iterator[object]:
        yield function.__code__, function.__defaults__, function.__kwdefaults__
        steps = [step for code in _nested(function.__code__) for step in dis.get_instructions(code)]
        read = [function.__globals__.get(step.argval) for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is empty
                read.append(cell.cell_contents)
        for index, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError, TypeError):
                    name = "." * steps[index - 2].argval + step.argval
                    read.append(importlib.import_module(name, function.__globals__.get("__package__")))
        names = sorted({name for code in _nested(function.__code__) for name in code.co_names})
        opened = set()
        for value in read:  # which grows by what it may read of the user's modules
            if isinstance(value, types.ModuleType) and value not in opened and self._is_own(value.__name__):
                opened.add(value)
                read += [vars(value)[name] for name in names if name in vars(value)]
        yield read
        # `evaluate` and `delegate` reach a quantity's kernels by its name.
        for name in [step.argval for step in steps if step.opname == "LOAD_CONST" and isinstance(step.argval, str)]:
            if name in QUANTITIES and is_users(QUANTITIES[name]):
                yield UNITS[name], sorted(self.digest((case.kernel, case.tolerance)) for case in users_cases(name))


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _of_array(item: Anything) -> Iterator[object]:
    is_key = isinstance(item, jax.Array) and jax.dtypes.issubdtype(item.dtype, jax.dtypes.prng_key)
    array = np.asarray(jax.random.key_data(item) if is_key else item)
    yield array.shape, array.dtype.str
    if array.dtype.kind == "f":
        mantissa, exponent = np.frexp(array.astype(float))
        array = np.ldexp(np.round(np.ldexp(mantissa, _BITS_KEPT)), exponent - _BITS_KEPT)
    yield array.tolist() if array.dtype.hasobject else array.tobytes()
