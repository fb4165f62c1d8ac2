"""One quantity at one refinement, compiled for a fixed number of solves spread over the devices."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jaxruin.batch.sizing import estimate_cost, solves_per_device

Lanes = dict[str, NDArray[np.float64]]  # for each axis, its value in each solve


class Kernel:
    """`solve(shared, lane)` under jit and vmap. `shared` is an argument, so the compiled code holds no data."""

    def __init__(
        self,
        solve: Callable[[Any, Any], Any],
        shared: Any,
        lane: Lanes,
        devices: Sequence[Any],
        most: int,
        compiler: Executor,
    ) -> None:
        # Traced once: the same jaxpr is measured and then mapped.
        jaxpr = jax.make_jaxpr(solve)(shared, lane)
        devices = devices[:most]
        per_device = solves_per_device(estimate_cost(jaxpr.jaxpr), devices[0], -(-most // len(devices)))
        self.width = per_device * len(devices)

        def solve_traced(shared: Any, lane: Any) -> Any:
            return jaxpr_as_fun(jaxpr)(*jax.tree.leaves((shared, lane)))

        def solve_alone(shared: Any, lanes: Any) -> Any:
            return [field[None] for field in solve_traced(shared, {name: lanes[name][0] for name in lanes})]

        # Under vmap both sides of every branch are computed, which a single solve can be spared.
        mapped = solve_alone if per_device == 1 else jax.vmap(solve_traced, in_axes=(None, 0), axis_size=per_device)
        mesh = Mesh(np.array(devices), ("solves",))
        whole, split = PartitionSpec(), PartitionSpec("solves")
        if len(devices) > 1:
            mapped = jax.shard_map(mapped, mesh=mesh, in_specs=(whole, split), out_specs=split, check_vma=False)
        self._shared = jax.device_put(shared, NamedSharding(mesh, whole))
        lanes = {name: jax.ShapeDtypeStruct((self.width, *value.shape), value.dtype) for name, value in lane.items()}
        shardings = (NamedSharding(mesh, whole), NamedSharding(mesh, split))
        lowered = jax.jit(mapped, in_shardings=shardings).lower(self._shared, lanes)
        # XLA releases the interpreter, so the next quantity is traced while this one compiles.
        self._compiled = compiler.submit(lowered.compile)

    def start(self, lanes: Lanes) -> list[jax.Array]:
        """Set the devices to work on `width` solves, without waiting for them."""
        return self._compiled.result()(self._shared, lanes)
