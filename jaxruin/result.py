"""What every quantity returns."""

import enum
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array

_ROWS_SHOWN = 12


class Status(enum.IntEnum):
    OK = 0
    """The error is within the tolerance."""
    INACCURATE = 1
    """The tolerance was not reached; the value is the best estimate."""
    UNDEFINED = 2
    """The quantity does not exist; the value is NaN."""
    INVALID = 3
    """A traced parameter is out of range; the value is NaN."""


class ResultWarning(RuntimeWarning):
    """A plain call ended with a status other than OK."""


class Result(eqx.Module):
    """`value`, its estimated absolute `error` and its `status`, of one shape. `details` holds a method's extras."""

    value: Array
    error: Array
    status: Array
    details: dict[str, Any] = eqx.field(default_factory=dict)

    def __repr__(self) -> str:
        arrays = (self.value, self.error, self.status)
        if not all(
            isinstance(array, Array | np.ndarray) and not isinstance(array, jax.core.Tracer) for array in arrays
        ):
            return f"Result(value={self.value!r}, error={self.error!r}, status={self.status!r})"
        value, error, status = (np.asarray(array) for array in arrays)
        if status.dtype.kind not in "iu" or not np.isin(status, list(Status)).all():
            return f"Result(value={value!r}, error={error!r}, status={status!r})"
        if value.ndim == 0:
            return f"Result({_describe(value, error, status)})"
        counts = ", ".join(f"{count} {kind.name.lower()}" for kind in Status if (count := int(np.sum(status == kind))))
        half = _ROWS_SHOWN // 2
        shown = (
            range(value.size) if value.size <= _ROWS_SHOWN else [*range(half), *range(value.size - half, value.size)]
        )
        indices = [tuple(map(int, np.unravel_index(position, value.shape))) for position in shown]
        rows = [f"  {list(index)}  {_describe(value[index], error[index], status[index])}" for index in indices]
        if value.size > _ROWS_SHOWN:
            rows.insert(half, "  ...")
        return "\n".join([f"Result of shape {value.shape}: {counts or 'empty'}", *rows])


def _describe(value: Any, error: Any, status: Any) -> str:
    name = Status(int(status)).name.lower()
    return name if status >= Status.UNDEFINED else f"{value:.10g} ± {error:.1e}, {name}"
