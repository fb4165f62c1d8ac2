"""The base of every law, model, policy and method: an immutable pytree that checks its own numbers."""

import dataclasses
import inspect
import math
import numbers
from collections.abc import Iterator, Sized
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxruin import advice, limits
from jaxruin.display import first_line, html_table
from jaxruin.limits import Limit

Given = Any  # whatever a user passes, or what a field holds once it is checked
Numbers = Any  # of NumPy or of JAX, with the operators that both have
Rule = tuple[Numbers, str]  # whether a condition holds, and its wording

_WIDTH = 100
_MOST_LISTED = 16
_MOST_AXES = 64  # of a NumPy array
VOCABULARY: dict[str, dict[str, type["Parameters"]]] = {"law": {}, "kind": {}}
"""The classes that a job file can name, under the key (`law` or `kind`) that names them."""


def require_float64() -> None:
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError("jaxruin needs float64: unset JAX_ENABLE_X64, or set it to 1, before JAX is imported")


def concrete(value: Given) -> np.ndarray | None:
    """The numbers in `value`, or None under `jit` and `vmap`. Under `grad` alone they are known."""
    if isinstance(value, jax.core.Tracer):
        value = jax.lax.stop_gradient(value)
    return None if isinstance(value, jax.core.Tracer) else np.asarray(value)


def size_of(value: Given, depth: int = 0) -> int:
    """How many numbers an array, a range or a list of rows holds, told without copying them."""
    if isinstance(value, range):
        return max(0, -((value.start - value.stop) // value.step))
    if isinstance(value, list | tuple) and depth < _MOST_AXES:
        return len(value) and len(value) * size_of(value[0], depth + 1)
    size = getattr(value, "size", 1)
    return size if isinstance(size, int) else 1


def as_floats(name: str, value: Given, limit: Limit | None = None) -> Array:
    """A float64 array. Concrete numbers stay in NumPy, so that building a model starts no JAX backend."""
    (limit or limits.NUMBERS).check(size_of(value), name)
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        return jnp.asarray(value, dtype=float)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; leave them out with .compressed(), or fill them in")
    try:
        array = np.array(value)
        if array.dtype.kind == "O" and all(isinstance(item, numbers.Number) for item in array.flat):
            array = array.astype(float)
    except OverflowError:
        raise ValueError(f"{name} is over the limit of a floating-point number, about 1e308") from None
    except (ValueError, TypeError):
        raise ValueError(f"{name} must hold real numbers in rows of one length, got {advice.shown(value)}") from None
    if array.dtype.kind not in "iuf":
        raise advice.not_numeric(name, value, array)
    floats: Numbers = array.astype(np.float64)
    floats.flags.writeable = False
    return floats


@dataclasses.dataclass(frozen=True)
class Domain:
    """An interval of allowed numbers. NaN is never allowed, nor infinity unless included. A size has a `limit`."""

    low: float = -math.inf
    high: float = math.inf
    includes_low: bool = False
    includes_high: bool = False
    whole: bool = False
    limit: Limit | None = None

    def contains(self, value: Numbers) -> Numbers:
        above = value >= self.low if self.includes_low else value > self.low
        below = value <= self.high if self.includes_high else value < self.high
        return above & below

    def check(self, name: str, value: Given) -> None:
        """Raise ValueError if a concrete value lies outside."""
        known = concrete(as_floats(name, value))
        if known is None:
            return
        if self.limit is not None and known.size:
            self.limit.check(known.max(), name)
        wrong = ~self.contains(known) | (self.whole & (known != np.floor(known)))
        if wrong.any():
            place = f" at position {int(np.argmax(wrong))}" if known.ndim else ""
            first = known[wrong].flat[0]
            raise ValueError(f"{name} must be {self}, got {first:.15g}{place}{self._remark(name, first)}")

    def _remark(self, name: str, value: float) -> str:
        if self.whole:
            return ", which is over the limit" if value > self.high else ""
        if name == "horizon" and self.includes_low and value == math.inf:
            return "; leave it out for ruin at any time"
        if self.high != 1 or not 2 <= value < 100:
            return ""
        # A probability of 99.5 may be a confidence level, for which 0.995 would be the wrong chance of ruin.
        if name == "probability":
            return "; it is a fraction, as 0.005 is 0.5%"
        return f"; write {value / 100:g} for {value:g}%"

    def __str__(self) -> str:
        bounds = []
        if self.low > -math.inf:
            bounds.append(f"{'>=' if self.includes_low else '>'} {self.low:g}")
        if self.high < math.inf:
            bounds.append(f"{'<=' if self.includes_high else '<'} {self.high:g}")
        return f"a {'whole' if self.whole else 'finite'} number {' and '.join(bounds)}".rstrip()


REAL = Domain()
POSITIVE = Domain(0)
NON_NEGATIVE = Domain(0, includes_low=True)
BELOW_ONE = Domain(0, 1, includes_low=True)
COUNT = Domain(1, includes_low=True, whole=True)


def count_within(limit: Limit, least: int = 1) -> Domain:
    return Domain(least, includes_low=True, whole=True, limit=limit)


@dataclasses.dataclass(frozen=True)
class FieldInfo:
    """What a field takes: numbers of rank `ndim` in `domain`, or objects of the class `holds` (a list if ndim is 1)."""

    domain: Domain | None = None
    ndim: int = 0
    holds: type | None = None
    static: bool = False
    required: bool = True
    limit: Limit | None = None
    """On the length of a list, or on the side of a matrix."""
    or_holds: type | None = None
    """The class of an object that may stand in place of the number."""

    @property
    def as_object(self) -> "FieldInfo":
        """What a field with `or_holds` takes when it is given an object."""
        return FieldInfo(holds=self.or_holds, required=self.required)

    def taking(self, value: Given) -> "FieldInfo":
        """What the field takes, once it is known whether it was given a number or an object."""
        return self.as_object if self.or_holds is not None and isinstance(value, Parameters) else self


def parameter(
    domain: Domain | None = None,
    *,
    ndim: int = 0,
    holds: type | None = None,
    default: Given = dataclasses.MISSING,
    limit: Limit | None = None,
    or_holds: type | None = None,
) -> Given:
    """Declare a keyword-only field of a law, model or policy, which is checked when the object is built.

    Args:
        domain: The allowed numbers, such as `POSITIVE`. Whole numbers are static, and others become float64 leaves.
        ndim: 0 for one number or object, 1 for a list and 2 for a matrix.
        holds: The class of the field's objects, if it holds objects and not numbers.
        default: The value if none is given. Without it the field is required.
        limit: The most that a list's length or a matrix's side may be.
        or_holds: The class of an object that may stand in place of the field's number.

    Returns:
        The dataclass field.

    Examples:
        >>> import jaxruin
        >>> from jaxruin.parameters import POSITIVE, Parameters, parameter
        >>> class Fee(Parameters):
        ...     amount: float = parameter(POSITIVE, default=1.0)
        >>> Fee(amount=-2)
        Traceback (most recent call last):
        ValueError: Fee amount must be a finite number > 0, got -2
    """
    static = domain is not None and domain.whole
    info = FieldInfo(domain, ndim, holds, static, default is dataclasses.MISSING, limit, or_holds)
    metadata: dict[str, Given] = {"static": static, "jaxruin": info}
    if static:
        # Equinox warns of a NumPy number in a static field before `__check_init__` can convert it.
        metadata["converter"] = lambda value: value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return dataclasses.field(default=default, kw_only=True, metadata=metadata)


def convert(name: str, info: FieldInfo, value: Given) -> Given:
    """Bring a field or an argument to its stored form, or raise ValueError."""
    info = info.taking(value)
    if info.limit is not None and isinstance(value, Sized) and getattr(value, "ndim", 1) != 0:
        info.limit.check(size_of(value) if isinstance(value, range) else len(value), name)
    if info.holds is not None:
        is_list = isinstance(value, list | tuple)
        items = tuple(value) if is_list else (value,)
        if is_list != bool(info.ndim) or not items or not all(isinstance(item, info.holds) for item in items):
            raise advice.not_an_object(name, info.holds, value, is_list=bool(info.ndim))
        return items if info.ndim else value
    array = as_floats(name, value)
    if info.ndim == 0 and array.ndim > 0:
        raise ValueError(
            f"{name} must be one number, got an array of shape {array.shape}; to sweep it, use jax.vmap or a job"
        )
    if array.ndim != info.ndim or array.size == 0:
        form = "list" if info.ndim == 1 else "matrix"
        cure = "; give one column of it" if array.ndim == 2 and array.size and info.ndim == 1 else ""
        raise ValueError(f"{name} must be a {form} of at least one number, got shape {array.shape}{cure}")
    (info.domain or REAL).check(name, array)
    if not info.static:
        return array
    if isinstance(array, jax.core.Tracer):
        raise ValueError(f"{name} is static: give a Python integer, not a traced value")
    return int(array)


class Parameters(eqx.Module):
    """The base of every law, model, policy and method: an immutable pytree that checks its own numbers.

    A subclass declares its fields with `parameter`, and a `job_name` if job files may use it.

    Examples:
        >>> import jaxruin
        >>> list(jaxruin.Lomax.describe())
        ['shape', 'scale']
    """

    job_key: ClassVar[str] = "kind"
    job_name: ClassVar[str | None] = None

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if name := cls.__dict__.get("job_name"):
            VOCABULARY[cls.job_key][name] = cls

    def __new__(cls, *values: Given, **fields: Given) -> Self:
        if values or not fields.keys() <= cls.__dataclass_fields__.keys():
            _refuse_wrong_arguments(cls, values, fields)
        return super().__new__(cls)

    @classmethod
    def describe(cls) -> dict[str, FieldInfo]:
        """The fields by name. One declared without `parameter` is any real number."""
        return {
            field.name: field.metadata.get("jaxruin", FieldInfo(REAL, required=field.default is dataclasses.MISSING))
            for field in dataclasses.fields(cls)
            if "jaxruin" in field.metadata or not field.metadata.get("static")
        }

    def __check_init__(self) -> None:
        title = type(self).__name__
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        for name, info in self.describe().items():
            if getattr(self, name) is not None or defaults[name] is not None:
                object.__setattr__(self, name, convert(f"{title} {name}", info, getattr(self, name)))
        self.check_structure()
        leaves, structure = jax.tree.flatten(self)
        known = [concrete(leaf) for leaf in leaves]
        if all(leaf is not None for leaf in known):
            plain = jax.tree.unflatten(structure, known)
            for holds, rule in plain.rules():
                if isinstance(holds, np.ndarray | np.bool_ | bool) and not np.all(holds):
                    raise ValueError(f"{title}: {rule}; got {_settings(plain):.300}")

    def check_structure(self) -> None:
        """Raise ValueError for a wrong combination of fields or shapes."""

    def rules(self) -> Iterator[Rule]:
        """Conditions between fields, each with its wording. They use operators only, to serve NumPy and JAX alike."""
        return iter(())

    def require_one_of(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            fault = "neither was given" if getattr(self, first) is None else "both were given"
            raise ValueError(f"{type(self).__name__} takes exactly one of {first} and {second}, but {fault}")

    def is_valid(self) -> Array:
        """Whether every number, traced or not, is in its range."""
        conditions = [holds for holds, _ in self.rules()]
        for name, info in self.describe().items():
            value = getattr(self, name)
            if value is not None and info.taking(value).holds is not None:
                conditions += [item.is_valid() for item in (value if info.ndim else [value])]
            elif value is not None:
                conditions.append((info.domain or REAL).contains(value))
        return jnp.all(jnp.array([jnp.all(condition) for condition in conditions], dtype=bool))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={_show(value)}' for name, value in _fields(self))})"

    def __str__(self) -> str:
        """As `repr`, but with a line for each field if that would be long."""
        return _indented(self, "")

    def _repr_html_(self) -> str:
        return html_table(["parameter", "value", ""], _table_rows(self, ""), type(self).__name__, align="left")


def _fields(item: Parameters) -> list[tuple[str, object]]:
    return [(name, value) for name in item.describe() if (value := getattr(item, name)) is not None]


def _indented(value: object, margin: str) -> str:
    text, inner = _show(value), margin + "    "
    if len(margin + text) <= _WIDTH:
        return text
    if isinstance(value, tuple):
        lines = [_indented(item, inner) for item in value[:_MOST_LISTED]] + _rest(value)
    elif isinstance(value, Parameters) and type(value).__repr__ is Parameters.__repr__:
        lines = [f"{name}={_indented(field, inner)}" for name, field in _fields(value)]
    else:
        return text
    return text[: text.index("(") + 1] + "".join(f"\n{inner}{line}," for line in lines) + f"\n{margin})"


def _rest(items: Sized) -> list[str]:
    return [f"<{len(items) - _MOST_LISTED} more>"] if len(items) > _MOST_LISTED else []


def _table_rows(item: Parameters, margin: str) -> Iterator[tuple[str, str, str]]:
    """A row for each field, with the fields of a law or a treaty indented below it."""
    for name, value in _fields(item):
        is_list = isinstance(value, tuple)
        for index, part in enumerate([*value[:_MOST_LISTED], *_rest(value)] if isinstance(value, tuple) else [value]):
            key = margin + (f"{name}[{index}]" if is_list else name)
            if isinstance(part, Parameters):
                yield key, type(part).__name__, first_line(type(part)).replace("`", "")
                yield from _table_rows(part, margin + "    ")
            elif isinstance(part, np.ndarray) and part.size > _MOST_LISTED:
                yield key, f"{part.size:,} numbers", f"From {part.min():,.6g} to {part.max():,.6g}."
            else:
                yield key, part if isinstance(part, str) else _show(part), ""


def _show(value: object) -> str:
    if not isinstance(value, np.ndarray | Array) or isinstance(value, jax.core.Tracer):
        return repr(value)
    return repr(value.tolist()) if value.size <= _MOST_LISTED else f"<{value.size} numbers>"


def _settings(item: Parameters, prefix: str = "") -> str:
    """The numbers of an object under their dotted keys, which read alike to a program's author and to a job's."""
    parts = []
    for name in item.describe():
        value = getattr(item, name)
        if isinstance(value, Parameters):
            parts.append(_settings(value, f"{prefix}{name}."))
        elif value is not None and not isinstance(value, tuple):
            parts.append(f"{prefix}{name} = {_show(value)}")
    return ", ".join(filter(None, parts))


def _refuse_wrong_arguments(cls: type[Parameters], values: tuple[Given, ...], fields: dict[str, Given]) -> None:
    """Python's own messages name neither the fields nor the cure. A class with its own `__init__` keeps its ways."""
    taken = list(inspect.signature(cls.__init__).parameters.values())[1:]
    if any(parameter.kind is not parameter.KEYWORD_ONLY for parameter in taken):
        return
    advice.refuse_unknown_keywords(cls.__name__, fields, [parameter.name for parameter in taken])
    if values:
        names = ", ".join(f"{parameter.name}=" for parameter in taken)
        raise TypeError(f"{cls.__name__} takes its arguments by name: {names or 'it has none'}")
