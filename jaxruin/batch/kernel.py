"""One quantity at one refinement, compiled for a fixed number of solves spread over the devices."""

import json
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jaxruin.batch.programs import key_of, remembered
from jaxruin.batch.sizing import Cost, compiler_options, estimate_cost, share_of_device

Lanes = dict[str, NDArray[np.float64]]  # for each axis, its value in each solve
Running = Callable[[], list[NDArray[Any]]]  # waits for a call, and gives each output with a row for each solve


class Machine(NamedTuple):
    devices: Sequence[Any]
    compiler: Executor


class Kernel:
    """`solve(shared, lane)` under jit and vmap. `shared` is an argument, so the compiled code holds no data.

    Args:
        most: the solves that one call can have use for.
        identity: all else that `solve` depends on. With it, its trace is kept on disk.
        total: the solves of the whole job, if a trace shows what one costs.
    """

    def __init__(
        self,
        solve: Callable[[Any, Any], Any],
        shared: Any,
        lane: Lanes,
        machine: Machine,
        most: int,
        identity: Any = None,
        total: int | None = None,
    ) -> None:
        devices, self._compiler = machine
        self._solve, self._example = solve, (shared, lane)
        self._mesh = Mesh(np.array(devices[:most]), ("solves",))
        self._shared = jax.device_put(shared, NamedSharding(self._mesh, PartitionSpec()))
        shapes = jax.tree.map(lambda leaf: repr(jax.typeof(leaf)), self._example)
        # A program is exported for JAX's default platform.
        is_kept = identity is not None and devices[0].platform == jax.default_backend()
        self._key = key_of(identity, shapes, devices[0].device_kind) if is_kept else None
        measured = remembered(self._key, lambda: json.dumps(estimate_cost(self._jaxpr.jaxpr)).encode())
        cost = Cost(*json.loads(measured))
        share = share_of_device(cost, devices[0], -(-most // self._mesh.size))
        self.width = share.solves * self._mesh.size
        self._options = compiler_options(cost, devices[0], total)
        self._compile(share.at_once)

    @cached_property
    def _jaxpr(self) -> ClosedJaxpr:
        """Traced once: the same jaxpr is measured and then mapped."""
        return jax.make_jaxpr(self._solve)(*self._example)

    def start(self, lanes: Lanes) -> Running:
        """Set the devices to work on `width` solves, without waiting for them."""
        at_once = self._at_once
        try:
            fields = self._launch(lanes)
        except (jax.errors.JaxRuntimeError, MemoryError) as error:
            self._shrink(error, at_once)
            return self.start(lanes)

        def wait() -> list[NDArray[Any]]:
            try:
                # NumPy would wait too, but drops a Ctrl-C meanwhile.
                return [np.array(field) for field in jax.block_until_ready(fields)]
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                self._shrink(error, at_once)
            return self.start(lanes)()

        return wait

    def _launch(self, lanes: Lanes) -> list[jax.Array]:
        return self._compiled.result()(jax.tree.leaves(self._shared), lanes)

    def _shrink(self, error: BaseException, at_once: int) -> None:
        """Halve the solves that run side by side, if that many ran out of memory. A call then takes more rounds."""
        text = str(error)
        if not (isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in text or "out of memory" in text.lower()):
            raise error
        if at_once == 1:
            raise MemoryError(
                "one solve does not fit into the device's memory; loosen the tolerance, ask for fewer capitals, "
                f"or use a device with more. JAX says: {text[:300]}"
            ) from None
        if at_once == self._at_once:  # and not yet halved for the call before
            warnings.warn(f"out of memory; going on with {at_once // 2:,} solves at once on a device", stacklevel=1)
            self._compile(at_once // 2)

    def _compile(self, at_once: int) -> None:
        mesh, whole, split = self._mesh, PartitionSpec(), PartitionSpec("solves")
        solves = self.width // mesh.size

        def solve_share(shared: list[Any], lanes: Any) -> Any:
            def solve(lane: Any) -> Any:
                return jaxpr_as_fun(self._jaxpr)(*jax.tree.leaves((shared, lane)))

            # Under vmap both sides of every branch are computed, which a single solve can be spared.
            if solves == 1:
                return [field[None] for field in solve({name: lanes[name][0] for name in lanes})]
            if at_once == solves:
                return jax.vmap(solve, axis_size=solves)(lanes)
            return jax.lax.map(solve, lanes, batch_size=at_once if at_once > 1 else None)

        spread = jax.shard_map(solve_share, mesh=mesh, in_specs=(whole, split), out_specs=split, check_vma=False)
        lanes = {
            name: jax.ShapeDtypeStruct((self.width, *value.shape), value.dtype)
            for name, value in self._example[1].items()
        }
        arguments = (jax.tree.leaves(self._shared), lanes)
        shardings = (NamedSharding(mesh, whole), NamedSharding(mesh, split))

        program: Callable[..., Any] = spread if mesh.size > 1 else solve_share
        if self._key is not None:
            export = jax.export.export(jax.jit(program, in_shardings=shardings))
            key = key_of(self._key, mesh.size, solves, at_once)
            program = jax.export.deserialize(
                bytearray(remembered(key, lambda: bytes(export(*arguments).serialize())))
            ).call
        lowered = jax.jit(program, in_shardings=shardings).lower(*arguments)
        # XLA releases the interpreter, so the next quantity is traced while this one compiles.
        self._at_once, self._compiled = at_once, self._compiler.submit(lowered.compile, self._options)
