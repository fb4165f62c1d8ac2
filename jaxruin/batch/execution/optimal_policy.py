"""A quantity under a policy whose level is another sweep's answer."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxruin.batch.execution.kernel import Kernel, Machine, Running
from jaxruin.batch.execution.sweep import Answers, Sweep
from jaxruin.batch.spec.axes import Indices, Settings, Values
from jaxruin.batch.spec.grid import Grid
from jaxruin.batch.spec.optimal_policy import OptimalPolicy
from jaxruin.batch.spec.recipes import Call
from jaxruin.engines.choice import find_case
from jaxruin.quantities.routes import UNITS, parameters_of
from jaxruin.result import Result, Status

# A relative error of the level that no simulation could feel.
_BELOW_NOISE = 1e-6


class AtOptimalPolicy(Sweep):
    """The best level may depend on the capital, but few capitals differ in it. So a solve still takes them all, once
    for each distinct level among them.

    The level's error is carried over by solving again at the level plus its error. That is upwards, because under
    claims with atoms an optimum often sits on a jump, where the quantities are continuous from above only. The levels
    of a list move together.
    """

    def __init__(
        self,
        quantity: str,
        call: Call,
        grid: Grid,
        static_values: Settings,
        machine: Machine,
        paths: tuple[str, ...],
        best: Sweep,
        optimal: OptimalPolicy,
    ) -> None:
        self._best, self._key, self._is_list = best, optimal.key, optimal.is_list
        best.keep_answers()
        self._any_level = np.append(1.0, np.full(best.longest_list - 1 if self._is_list else 0, np.inf))
        given = {self._key: self._any_level if self._is_list else np.float64(1.0)}
        super().__init__(quantity, call, grid, static_values, machine, paths, given=given, given_over=best.used)

    def _levels(self, solves: Indices) -> Answers:
        """A row for each solve, with the level for each of its answers. The values have a last axis, for a list."""
        count = self._numbering.values_per_solve
        found = self._best.answers(self._numbering.coordinates(solves), len(solves) * count)
        shape, repeats = (len(solves), count, -1), len(self._paths) or 1
        value, error, status = (field.reshape(shape).repeat(repeats, axis=1) for field in found.fields)
        return Answers(value, error[..., 0], status[..., 0])

    def _start(self, kernel: Kernel, solves: Indices) -> Running:
        level = self._levels(solves)

        def wait() -> list[Values]:
            value, error, status, *rest = self._solve_at(kernel, solves, level.value)
            is_missing = level.status >= Status.UNDEFINED
            value[is_missing], error[is_missing] = np.nan * value[is_missing], np.nan
            return [value, error, np.where(is_missing, level.status, status), *rest]

        return wait

    def _solve_at(self, kernel: Kernel, solves: Indices, levels: NDArray[np.float64]) -> list[Values]:
        """Where a level is not finite the answers mean nothing."""
        lanes, rows = self._lanes(solves, kernel.width), np.arange(len(solves))
        pending, fields = np.isfinite(levels[..., 0]), list[Values]()
        while not fields or pending.any():
            level = levels[rows, pending.argmax(axis=1)]
            level = np.where(np.isfinite(level[:, :1]), level, self._any_level)
            padded = np.pad(level, ((0, kernel.width - len(solves)), (0, 0)), mode="edge")
            padded = padded if self._is_list else padded[:, 0]
            found = [field[: len(solves)] for field in kernel.start(lanes | {self._key: padded})()]
            served = pending & (levels == level[:, None]).all(axis=-1)
            fields = [np.where(served, new, old) for new, old in zip(found, fields or found, strict=True)]
            pending &= ~served
        return fields

    def _refine(self, answers: Answers, solves: Indices) -> None:
        level = self._levels(solves)
        highest = np.where(np.isfinite(level.value), level.value, 0.0).max(axis=-1)
        is_felt = level.error > (_BELOW_NOISE * highest if self._is_simulated else 0)
        carried = np.zeros(level.error.shape)
        if is_felt.any():
            # Rounded up, so that the capitals which share a level share its neighbour too.
            step = np.where(np.isfinite(level.error), np.ldexp(1.0, np.frexp(level.error)[1]), np.inf)
            raised = level.value + np.where(is_felt, step, np.nan)[..., None]
            moved = self._solve_at(self._first_kernel, solves, raised)[0]
            change = np.abs(moved - answers.value)
            carried = np.where(is_felt, np.where(np.isfinite(step + change), change, np.inf), 0.0)
        super()._refine(answers, solves)
        answers.error[:] += carried
        answers.status[:] = answers.judged(level.status)

    def _identity(self) -> object:
        return super()._identity(), self._key

    def _scales(self, result: Result, arguments: Call) -> tuple[Array, ...]:
        if self._paths:
            return super()._scales(result, arguments)
        defaults = {name: each.default for name, each in parameters_of(self._quantity).items()}
        asked = {name: value for name, value in (defaults | arguments).items() if value is not None}
        model, tolerance = asked.pop("model"), asked.pop("tolerance", None)
        money, time = model.retained().units
        unit = UNITS[self._quantity](money, time, asked)
        return jnp.asarray(unit, float), jnp.asarray(tolerance or find_case(self._quantity, model, asked)[1].tolerance)
