"""`jit` for functions that people call directly, where the wait is for the compiler."""

import functools
import gc
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager

import jax
from jax import Device
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from jaxruin.compilation.cost import estimate_cost, live
from jaxruin.compilation.executables import compile_and_keep, load
from jaxruin.compilation.keys import key_of, settings, shapes_of
from jaxruin.solvers.tracing import compiling
from jaxruin.solvers.tracing.pytrees import PyTree

# Each program takes up memory maps, of which a process has only so many.
_MOST_LOADED = 256


@contextmanager
def without_collection() -> Iterator[None]:
    """Tracing makes millions of objects that live on, and the collector would walk them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def is_staging() -> bool:
    """Whether a `jit` or a loop is being traced."""
    return isinstance(jax.device_put(0.0), jax.core.Tracer)


class Program:
    """`jit(function)`, whose first `static` arguments are compiled in.

    Called with plain numbers, it is compiled for a short wait and kept on disk. Within a JAX transformation it is
    `jit` itself. `runs_long` says of the static arguments that the loops take far longer than a trace shows.
    `is_final` says that the function differentiates no search of its own.
    """

    def __init__(
        self,
        function: Callable[..., PyTree],
        static: int = 0,
        runs_long: Callable[..., bool] = lambda *_: False,
        is_final: bool = False,
    ) -> None:
        self._function, self._static, self._runs_long, self._is_final = function, static, runs_long, is_final
        self.jitted = jax.jit(function, static_argnums=tuple(range(static)))

    def __call__(self, *arguments: PyTree) -> PyTree:
        leaves, structure = jax.tree.flatten(arguments[self._static :])
        is_debugged = jax.config.jax_disable_jit or jax.config.jax_debug_nans  # type: ignore[attr-defined]
        if is_debugged or any(isinstance(leaf, jax.core.Tracer) for leaf in leaves) or is_staging():
            return self.jitted(*arguments)
        types = tuple(jax.ShapeDtypeStruct((kind := jax.typeof(leaf)).shape, kind.dtype) for leaf in leaves)
        device = _device_of(leaves)
        compiled = self._load(arguments[: self._static], structure, types, device, settings())
        return compiled(*jax.device_put(leaves, device))

    def may_be_brief(self, *static: Hashable) -> bool:
        return jax.default_backend() == "cpu" and not self._runs_long(*static)

    @classmethod
    def forget(cls) -> None:
        """Drop the programs that are held in memory."""
        cls._load.cache_clear()

    @functools.lru_cache(_MOST_LOADED)  # noqa: B019
    def _load(
        self,
        static: tuple[Hashable, ...],
        structure: PyTreeDef,
        types: tuple[jax.ShapeDtypeStruct, ...],
        device: Device,
        _: str,
    ) -> Compiled:
        with without_collection():
            key = key_of([device], self._function, static, shapes_of(jax.tree.unflatten(structure, types)))
            if (found := load(key, [device])) is not None:
                return found

            def of_leaves(*leaves: jax.Array) -> PyTree:
                return self._function(*static, *jax.tree.unflatten(structure, leaves))

            may_be_brief = self.may_be_brief(*static)
            placed = jax.sharding.make_single_device_sharding(device)
            with compiling.runs_briefly(may_be_brief), compiling.is_final(self._is_final):
                traced = jax.jit(of_leaves, in_shardings=placed, out_shardings=placed).trace(*types)
                lowered = traced.lower()
            is_brief = may_be_brief and estimate_cost(live(traced.jaxpr).jaxpr).is_brief()
            return compile_and_keep(lowered, compiling.UNOPTIMISED if is_brief else {}, key, [device])


def _device_of(leaves: list[object]) -> Device:
    """Where `jit` would run: with an array that was put on a device, or else on the default one."""
    for leaf in leaves:
        if isinstance(leaf, jax.Array) and leaf.committed:
            return min(leaf.devices(), key=lambda device: device.id)
    return next(iter(jax.device_put(0.0).devices()))
