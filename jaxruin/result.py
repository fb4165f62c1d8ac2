"""What every quantity returns."""

import enum
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxruin.display import html_table, rounded

if TYPE_CHECKING:
    import pandas as pd

Index = Any  # whatever may index an array
_Point = tuple[float, float, int]  # a value, its error and its status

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


STATUS_NAMES = [status.name.lower() for status in Status]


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

    `result[i]` picks values as from an array. One value can be given to `float`, which warns if it is not OK, or to a
    format such as `f"{result:.2%}"`, which then adds the status in brackets.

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
        >>> f"{result[1]:.1%}"
        '29.4%'
        >>> result.to_frame(capital=[0, 5]).round(4)
           capital   value  error status
        0        0  0.8000    0.0     ok
        1        5  0.2943    0.0     ok
    """

    value: Array
    error: Array
    status: Array
    details: dict[str, Array] = eqx.field(default_factory=dict)

    def __float__(self) -> float:
        value, error, status = self._single("float()")
        if status != Status.OK:
            message = f"float() was taken of a result that is not ok: {_describe(value, error, status)}"
            warnings.warn(message, ResultWarning, stacklevel=2)
        return float(value)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        value, _, status = self._single(f"the format {spec!r}")
        return format(value, spec) + ("" if status == Status.OK else f" ({STATUS_NAMES[status]})")

    def __getitem__(self, index: Index) -> "Result":
        """The result at some of its points, chosen as from an array. Details of another shape are left out."""
        shape = np.shape(self.value)
        if not shape and isinstance(index, int | np.integer):
            raise TypeError("this result is a single value: use float(result), or its value, error and status")
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(index)):
            np.broadcast_to(False, shape)[index]  # JAX would answer an index past the end with the last value
        index = np.asarray(index, None if index else int) if isinstance(index, list) else index
        details = {
            name: part if np.shape(part) != shape else part[index]
            for name, part in self.details.items()
            if np.shape(part) in (shape, ())
        }
        return Result(self.value[index], self.error[index], self.status[index], details)

    def to_frame(self, **inputs: ArrayLike) -> "pd.DataFrame":
        """A pandas table with a row for each value, and its status as a word.

        Args:
            **inputs: Arrays to put in columns before the values, such as `capital=capital`. They are broadcast.

        Returns:
            The columns `value`, `error` and `status`, indexed by the position in the result.
        """
        import pandas as pd

        value, error, status = map(np.asarray, (self.value, self.error, self.status))
        answers = {"value": value.ravel(), "error": error.ravel()}
        columns = {}
        for name, given in inputs.items():
            if name in (*answers, "status"):
                raise ValueError(f"the table has a column {name} already; give the input another name")
            try:
                columns[name] = np.broadcast_to(given, value.shape).ravel()
            except ValueError:
                raise ValueError(f"{name} has the shape {np.shape(given)}, and the result {value.shape}") from None
        index = pd.MultiIndex.from_product(list(map(range, value.shape))) if value.ndim > 1 else None
        words = pd.Categorical.from_codes(status.ravel(), pd.Index(STATUS_NAMES))
        return pd.DataFrame({**columns, **answers, "status": words}, index)

    def __repr__(self) -> str:
        if not self._is_readable():
            return f"Result(value={self.value!r}, error={self.error!r}, status={self.status!r})"
        if np.ndim(self.value) == 0:
            return f"Result({_describe(*self._single(''))})"
        rows = (f"  {place}  {_describe(*point)}" if point else "  ..." for place, point in self._some_points())
        return "\n".join([self._heading(), *rows])

    def _repr_html_(self) -> str | None:
        if not self._is_readable():
            return None
        rows = [[place, *(_cells(*point) if point else ("…",) * 3)] for place, point in self._some_points()]
        if np.ndim(self.value) == 0:
            return html_table(["value", "error", "status"], [rows[0][1:]])
        return html_table(["", "value", "error", "status"], rows, self._heading())

    def _is_readable(self) -> bool:
        """False while it is traced, or after `jax.tree.map` has put other things in its place."""
        arrays = (self.value, self.error, self.status)
        if not all(isinstance(each, Array | np.ndarray | np.generic) for each in arrays):
            return False
        if any(isinstance(each, jax.core.Tracer) for each in arrays):
            return False
        return self.status.dtype.kind in "iu" and bool(np.isin(self.status, list(Status)).all())

    def _single(self, use: str) -> _Point:
        if any(isinstance(each, jax.core.Tracer) for each in (self.value, self.status)):
            raise TypeError(f"{use} needs a known number; under jit, vmap or grad use the result's value")
        if np.size(self.value) != 1:
            raise TypeError(
                f"{use} needs one value, and this result has the shape {np.shape(self.value)}; "
                "pick one as in result[0], or use result.to_frame()"
            )
        return np.asarray(self.value).item(), np.asarray(self.error).item(), np.asarray(self.status).item()

    def _heading(self) -> str:
        counts = np.bincount(np.ravel(self.status), minlength=len(Status))
        tally = ", ".join(f"{count} {name}" for name, count in zip(STATUS_NAMES, counts, strict=True) if count)
        return f"Result of shape {np.shape(self.value)}: {tally or 'empty'}"

    def _some_points(self) -> Iterator[tuple[str, _Point | None]]:
        """The first and the last few with their places, and None for those between."""
        value, error, status = map(np.asarray, (self.value, self.error, self.status))
        half, size = _ROWS_SHOWN // 2, value.size
        for position in range(size) if size <= _ROWS_SHOWN else [*range(half), None, *range(size - half, size)]:
            if position is None:
                yield "…", None
            else:
                place = list(map(int, np.unravel_index(position, value.shape)))
                yield str(place), (value.item(position), error.item(position), status.item(position))


def _describe(value: float, error: float, status: int) -> str:
    name = STATUS_NAMES[status]
    return name if status >= Status.UNDEFINED else f"{value:.10g} ± {error:.1e}, {name}"


def _cells(value: float, error: float, status: int) -> tuple[str, str, str]:
    if status >= Status.UNDEFINED:
        return "", "", STATUS_NAMES[status]
    text = f"{value:.7g}" if isinstance(value, complex) else rounded(value, error, 7, show_error=False)
    return text, f"{error:.1e}", STATUS_NAMES[status]
