"""What every quantity returns."""

import enum

import equinox as eqx
import jax
import numpy as np
from jax import Array

_ROWS_SHOWN = 12


class Status(enum.IntEnum):
    """Whether a value can be used as it is. `Result.status` holds these numbers.

    Examples:
        >>> import jaxruin
        >>> jaxruin.Status(1).name
        'INACCURATE'
    """

    OK = 0
    """The error is within the tolerance."""
    INACCURATE = 1
    """The tolerance was not reached; the value is the best estimate."""
    UNDEFINED = 2
    """The quantity does not exist; the value is NaN."""
    INVALID = 3
    """A traced parameter is out of range; the value is NaN."""


class ResultWarning(RuntimeWarning):
    """A value is not OK. Calls under `jit` or `vmap` cannot warn, so there only the status tells.

    Examples:
        >>> import jaxruin
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", jaxruin.ResultWarning)  # stop at the first such value
    """


class Result(eqx.Module):
    """The answer of a quantity, with its error and whether it can be used. It is a pytree, so JAX can transform it.

    Args:
        value: The answer: one number, or an array of the shape of the call's array arguments.
        error: An estimate of the value's absolute error, of the same shape. For a simulation, one standard error.
        status: For each value its `Status`, as a number.
        details: What else a method has found, by name.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.Model(claims=jaxruin.Exponential(rate=1), claim_rate=1, loading=0.25)
        >>> result = jaxruin.ruin_probability(model, [0, 5])
        >>> print(result.value.round(4), result.status == jaxruin.Status.OK)
        [0.8    0.2943] [ True  True]
    """

    value: Array
    error: Array
    status: Array
    details: dict[str, Array] = eqx.field(default_factory=dict)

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
            return f"Result({_describe(value.item(), error.item(), status.item())})"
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


def _describe(value: float, error: float, status: int) -> str:
    name = Status(int(status)).name.lower()
    return name if status >= Status.UNDEFINED else f"{value:.10g} ± {error:.1e}, {name}"
