"""One quantity at one refinement, compiled for a fixed number of solves spread over the devices."""

import json
import re
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Traced
from jaxlib.xla_client import Device
from numpy.typing import NDArray

from jaxruin.batch.execution.sizing import (
    compiler_options,
    fitting_at_once,
    is_worth_preparing,
    may_be_brief,
    share_of_device,
)
from jaxruin.batch.spec.axes import Values
from jaxruin.batch.spec.recipes import Template
from jaxruin.compilation import store
from jaxruin.compilation.cost import Cost, estimate_cost, live
from jaxruin.compilation.eager import without_collection
from jaxruin.compilation.executables import compile_and_keep, load
from jaxruin.compilation.keys import key_of, shapes_of
from jaxruin.solvers.tracing.compiling import UNOPTIMISED, is_final, runs_briefly
from jaxruin.solvers.tracing.hoisting import hoisted

Lanes = dict[str, NDArray[np.float64]]  # for each axis, its value in each solve
Lane = dict[str, jax.Array]  # the same for one solve
Running = Callable[[], list[Values]]  # waits for a call, and gives each output with a row for each solve

# cuFFT allocates for itself, and XLA reports its failure as an internal error.
_OUT_OF_MEMORY = re.compile(
    "RESOURCE_EXHAUSTED|out of memory|ALLOC_FAILED|failed to (create|make|allocate).*cuFFT|cuFFT.*work area",
    re.IGNORECASE,
)


class Machine(NamedTuple):
    devices: Sequence[Device]
    compiler: Executor


class Kernel:
    """`solve(shared, lane)` under jit and vmap. `shared` is an argument, so the compiled code holds no data.

    Args:
        most: the solves that one call can have use for.
        identity: all else that `solve` depends on. With it, a later run need not even trace it.
        total: the solves of the whole job, if a trace shows what one costs.
        final: whether `solve` differentiates no quantity.
    """

    def __init__(
        self,
        solve: Callable[[Template, Lane], Template],
        shared: Template,
        lane: Lanes,
        machine: Machine,
        most: int,
        identity: object = None,
        total: int | None = None,
        final: bool = False,
    ) -> None:
        devices, self._compiler = machine
        self._solve, self._example = solve, (shared, lane)
        self._mesh = Mesh(np.array(devices[:most]), ("solves",))
        self._shared = jax.device_put(shared, NamedSharding(self._mesh, PartitionSpec()))
        self._devices, self._is_brief, self._is_final = list(devices[:most]), may_be_brief(devices[0], total), final
        about = (identity, shapes_of(self._example), self._is_brief)
        self._key = None if identity is None else key_of(self._devices, *about)
        cost = self._cost()
        share = share_of_device(cost, devices[0], -(-most // self._mesh.size))
        self.width = share.solves * self._mesh.size
        self._options = compiler_options(cost, devices[0], total)
        self._prepared = self._prepare() if is_worth_preparing(cost, total) else None
        self._is_checked = devices[0].platform == "cpu"
        self._compile(share.at_once)

    @cached_property
    def _jaxpr(self) -> ClosedJaxpr:
        """Traced once: the same jaxpr is measured and then mapped."""
        with runs_briefly(self._is_brief), is_final(self._is_final), without_collection():
            return live(jax.make_jaxpr(self._solve)(*self._example))

    @cached_property
    def _parts(self) -> tuple[Traced, Jaxpr]:
        """The work that all solves share, such as sorting the claims, and a solve that starts from its results."""
        found: list[Jaxpr] = []

        def prepare(shared: list[jax.Array]) -> list[jax.Array]:
            lane = jax.tree.leaves(self._example[1])
            rest = live(jax.make_jaxpr(hoisted(self._jaxpr, [*shared, *[None] * len(lane)]))(*lane))
            found.append(rest.jaxpr)
            return list(rest.consts)

        with without_collection():
            return jax.jit(prepare).trace(jax.tree.leaves(self._example[0])), found[0]

    def _prepare(self) -> "Future[list[jax.Array]]":
        key, first = self._key and key_of(self._devices, self._key, "prepare"), self._devices[:1]
        loaded = load(key, first)
        lowered = None if loaded else self._parts[0].lower()

        def run() -> list[jax.Array]:
            options = UNOPTIMISED if first[0].platform == "cpu" else {}
            program = loaded if lowered is None else compile_and_keep(lowered, options, key, first)
            assert program is not None
            return jax.device_put(
                program(jax.tree.leaves(self._example[0])), NamedSharding(self._mesh, PartitionSpec())
            )

        return self._compiler.submit(run)

    def _cost(self) -> Cost:
        if (stored := store.read(self._key)) is not None:
            return Cost(*json.loads(stored))
        varies = [is_lane for is_lane, part in enumerate(self._example) for _ in jax.tree.leaves(part)]
        cost = estimate_cost(self._jaxpr.jaxpr, list(map(bool, varies)))
        store.write(self._key, json.dumps(cost).encode())
        return cost

    @cached_property
    def row_length(self) -> int:
        """Of the first output of one solve."""
        key = self._key and key_of(self._devices, self._key, "row length")
        if (stored := store.read(key)) is None:
            store.write(key, stored := b"%d" % self._jaxpr.out_avals[0].size)
        return int(stored)

    def start(self, lanes: Lanes) -> Running:
        """Set the devices to work on `width` solves, without waiting for them."""
        if not self._is_checked:
            self._is_checked = True
            fitting = fitting_at_once(self._at_once, self._compiled.result().memory_analysis(), self._devices[0])
            if fitting < self._at_once:
                self._compile(fitting)
        at_once = self._at_once
        try:
            fields = self._launch(lanes)
        except (jax.errors.JaxRuntimeError, MemoryError) as error:
            self._shrink(error, at_once)
            return self.start(lanes)

        def wait() -> list[Values]:
            try:
                # NumPy would wait too, but drops a Ctrl-C meanwhile.
                return [np.array(field) for field in jax.block_until_ready(fields)]
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                self._shrink(error, at_once)
            return self.start(lanes)()

        return wait

    def _launch(self, lanes: Lanes) -> list[jax.Array]:
        shared = jax.tree.leaves(self._shared) if self._prepared is None else self._prepared.result()
        return self._compiled.result()(shared, lanes)

    def _shrink(self, error: BaseException, at_once: int) -> None:
        """Halve the solves that run side by side, if that many ran out of memory. A call then takes more rounds."""
        text = str(error)
        if not (isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(text)):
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

        def solve_share(shared: list[jax.Array], lanes: Lane) -> list[jax.Array]:
            def solve(lane: Lane) -> list[jax.Array]:
                if self._prepared is None:
                    return jaxpr_as_fun(self._jaxpr)(*shared, *jax.tree.leaves(lane))
                return jax.core.eval_jaxpr(self._parts[1], shared, *jax.tree.leaves(lane))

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
        shardings = (NamedSharding(mesh, whole), NamedSharding(mesh, split))

        self._at_once = at_once
        key = self._key and key_of(self._devices, self._key, solves, at_once, self._options)
        if (found := load(key, self._devices)) is not None:
            self._compiled = self._compiler.submit(lambda: found)
            return
        arguments = (jax.tree.leaves(self._shared) if self._prepared is None else self._parts[0].out_info, lanes)
        with without_collection():
            lowered = jax.jit(spread if mesh.size > 1 else solve_share, in_shardings=shardings).lower(*arguments)
        # XLA releases the interpreter, so the next quantity is traced while this one compiles.
        self._compiled = self._compiler.submit(compile_and_keep, lowered, self._options, key, self._devices)
