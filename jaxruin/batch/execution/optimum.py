"""The search for a job's optimum, over the axes that it depends on."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxruin.batch.execution.kernel import Lane, Machine
from jaxruin.batch.execution.sweep import Answers, Sweep
from jaxruin.batch.spec.axes import Settings
from jaxruin.batch.spec.goal import Goal
from jaxruin.batch.spec.grid import Grid
from jaxruin.batch.spec.recipes import Template, fill
from jaxruin.batch.store.tables import Columns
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
        super().__init__(goal.objective, goal.call, grid, static_values, machine)
        self._refinements = self._refinements[: 1 + FURTHER_SEARCHES]
        self._looks_ahead = False
        self._cycle = self._numbering.solves  # each quantity asks at its own pace

    def columns(self, name: str, answers: Answers) -> Columns:
        columns: Columns = {}
        for path, value, error in zip(self._over, answers.value.T, answers.error.T, strict=True):
            columns |= {f"optimal.{path}": value, f"optimal.{path}_error": error}
        return columns | {f"{name}_status": answers.status[:, 0]}

    def _identity(self) -> object:
        return super()._identity(), self._over

    def _solve(self, refinement: int, shared: Template, lane: Lane) -> tuple[Array, ...]:
        call, placeholders = shared
        arguments = fill(call, self.static_values | placeholders | lane)
        best = optimize(self._quantity, arguments.pop("model"), over=self._over, **arguments, refinement=refinement)
        values, errors = (jnp.stack([field[name] for name in self._over]) for field in (best.parameters, best.errors))
        return values, errors, jnp.full(len(self._over), best.status, jnp.int8)

    def _is_better(self, best: Answers, finer: Answers) -> NDArray[np.bool_]:
        return finer.status != Outcome.INVALID  # the parameters of two searches do not mix
