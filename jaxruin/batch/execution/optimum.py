"""The search for a job's optimum, over the axes that it depends on."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxruin.batch.execution.kernel import Lane, Lanes, Machine
from jaxruin.batch.execution.sweep import Answers, Sweep
from jaxruin.batch.spec.axes import Indices, Settings
from jaxruin.batch.spec.goal import Goal
from jaxruin.batch.spec.grid import Grid
from jaxruin.batch.spec.recipes import Call, Template, axes_in, fill_call
from jaxruin.batch.store.tables import OPTIMUM, Columns
from jaxruin.optimisation import Outcome, optimize
from jaxruin.optimisation.search import FURTHER_SEARCHES


class OptimumSweep(Sweep):
    """Its answers have a column for each parameter that is searched over, and `Outcome`s for statuses.

    NOT_CONVERGED has the code of INACCURATE, so such a search is refined as a quantity would be.
    """

    def __init__(self, goal: Goal, grid: Grid, static_values: Settings, machine: Machine) -> None:
        self._over = goal.over
        # The model must hold some number wherever the search will put its own.
        self.parameters = {name: np.float64((low + high) / 2) for name, (low, high) in goal.over.items()}
        super().__init__(goal.objective, goal.call, grid, static_values, machine, single=axes_in(goal.call))
        self._refinements = self._refinements[: 1 + FURTHER_SEARCHES]
        self._looks_ahead = False
        self.keep_answers()

    def columns(self, answers: Answers) -> Columns:
        columns: Columns = {}
        for path, value, error in zip(self._over, answers.value.T, answers.error.T, strict=True):
            columns |= {f"optimal.{path}": value, f"optimal.{path}_error": error}
        return columns | {f"{OPTIMUM}_status": answers.status[:, 0]}

    def _identity(self) -> object:
        return super()._identity(), self._over

    def _solve(self, refinement: int, shared: Template, lane: Lane) -> tuple[Array, ...]:
        call, placeholders = shared
        arguments = fill_call(call, self.static_values | placeholders | lane)
        if self._is_simulated:
            # The columns are simulated with the job's own seed, whose paths the search must not have seen.
            arguments["method"] = arguments["method"].with_seed_moved(-1)
        best = optimize(self._quantity, arguments.pop("model"), over=self._over, **arguments, refinement=refinement)
        values, errors = (jnp.stack([field[name] for name in self._over]) for field in (best.parameters, best.errors))
        return values, errors, jnp.full(len(self._over), best.status, jnp.int8)

    def _is_better(self, best: Answers, finer: Answers) -> NDArray[np.bool_]:
        return finer.status != Outcome.INVALID  # the parameters of two searches do not mix


class AtOptimum(Sweep):
    """A quantity with the parameters that a search has found. Each value of an axis has an optimum of its own."""

    def __init__(
        self, quantity: str, call: Call, grid: Grid, static_values: Settings, machine: Machine, optimum: OptimumSweep
    ) -> None:
        self._optimum = optimum
        given, used = optimum.parameters, optimum.used
        super().__init__(
            quantity,
            call,
            grid,
            static_values,
            machine,
            given=given,
            given_over=used,
            single=used,
            widest=optimum.width,
        )

    def _lanes(self, solves: Indices, width: int) -> Lanes:
        found = self._optimum.answers(self._positions(solves, width), width).value.T
        return super()._lanes(solves, width) | dict(zip(self._optimum.parameters, found, strict=True))
