"""One quantity at one refinement, compiled for a fixed number of solves spread over the devices."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jaxruin.batch.sizing import estimate_cost, solves_per_device

Lanes = dict[str, NDArray[np.float64]]  # for each axis, its value in each solve
Running = Callable[[], list[NDArray[Any]]]  # waits for a call, and gives each output with a row for each solve


class Machine(NamedTuple):
    devices: Sequence[Any]
    compiler: Executor


class Kernel:
    """`solve(shared, lane)` under jit and vmap. `shared` is an argument, so the compiled code holds no data."""

    def __init__(self, solve: Callable[[Any, Any], Any], shared: Any, lane: Lanes, machine: Machine, most: int) -> None:
        devices, compiler = machine
        # Traced once: the same jaxpr is measured and then mapped.
        self._jaxpr = jax.make_jaxpr(solve)(shared, lane)
        self._lane, self._compiler = lane, compiler
        self._mesh = Mesh(np.array(devices[:most]), ("solves",))
        self._shared = jax.device_put(shared, NamedSharding(self._mesh, PartitionSpec()))
        count = self._mesh.size
        self._compile(solves_per_device(estimate_cost(self._jaxpr.jaxpr), devices[0], -(-most // count)))
        self.width = self._per_device * count

    def start(self, lanes: Lanes) -> Running:
        """Set the devices to work on `width` solves, without waiting for them."""
        per_device = self._per_device
        try:
            pieces = self._launch(lanes)
        except (jax.errors.JaxRuntimeError, MemoryError) as error:
            self._shrink(error, per_device)
            return self.start(lanes)

        def wait() -> list[NDArray[Any]]:
            try:
                jax.block_until_ready(pieces)  # NumPy would wait too, but drops a Ctrl-C meanwhile
                return [np.concatenate(field)[: self.width] for field in zip(*pieces, strict=True)]
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                self._shrink(error, per_device)
            pieces.clear()
            return self.start(lanes)()

        return wait

    def _launch(self, lanes: Lanes) -> list[list[Any]]:
        compiled, step = self._compiled.result(), self._per_device * self._mesh.size
        if step == self.width:
            return [compiled(self._shared, lanes)]
        # Memory is short, so each piece is fetched before the next one starts.
        pieces = (np.minimum(np.arange(first, first + step), self.width - 1) for first in range(0, self.width, step))
        calls = (compiled(self._shared, {name: values[piece] for name, values in lanes.items()}) for piece in pieces)
        return [list(map(np.asarray, fields)) for fields in calls]

    def _shrink(self, error: BaseException, per_device: int) -> None:
        """Halve the calls if one of this size ran out of memory. The chunks stay, and take more calls."""
        text = str(error)
        if not (isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in text or "out of memory" in text.lower()):
            raise error
        if per_device == 1:
            raise MemoryError(
                "one solve does not fit into the device's memory; loosen the tolerance, ask for fewer capitals, "
                f"or use a device with more. JAX says: {text[:300]}"
            ) from None
        if per_device == self._per_device:  # and not yet halved for the call before
            warnings.warn(f"out of memory; going on with {per_device // 2:,} solves a device at once", stacklevel=1)
            self._compile(per_device // 2)

    def _compile(self, per_device: int) -> None:
        def solve_traced(shared: Any, lane: Any) -> Any:
            return jaxpr_as_fun(self._jaxpr)(*jax.tree.leaves((shared, lane)))

        def solve_alone(shared: Any, lanes: Any) -> Any:
            return [field[None] for field in solve_traced(shared, {name: lanes[name][0] for name in lanes})]

        # Under vmap both sides of every branch are computed, which a single solve can be spared.
        mapped = solve_alone if per_device == 1 else jax.vmap(solve_traced, in_axes=(None, 0), axis_size=per_device)
        mesh, whole, split = self._mesh, PartitionSpec(), PartitionSpec("solves")
        if mesh.size > 1:
            mapped = jax.shard_map(mapped, mesh=mesh, in_specs=(whole, split), out_specs=split, check_vma=False)
        width = per_device * mesh.size
        lanes = {name: jax.ShapeDtypeStruct((width, *value.shape), value.dtype) for name, value in self._lane.items()}
        shardings = (NamedSharding(mesh, whole), NamedSharding(mesh, split))
        lowered = jax.jit(mapped, in_shardings=shardings).lower(self._shared, lanes)
        # XLA releases the interpreter, so the next quantity is traced while this one compiles.
        self._per_device, self._compiled = per_device, self._compiler.submit(lowered.compile)
