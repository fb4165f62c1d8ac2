"""A job's tables to laws, models, policies and methods, by what each class says about its own fields."""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxruin.batch.axes import Axis, is_number, parse_axis
from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys, unknown
from jaxruin.batch.recipes import Recipe, Slot, Static, axes_in, fill
from jaxruin.files import read_claims
from jaxruin.parameters import VOCABULARY, FieldInfo, Parameters

MAX_NESTING = 16
_FILE_OPTIONS = tuple(inspect.signature(read_claims).parameters)[1:]

Check = Callable[[str, Any], object]


class ObjectReader:
    """Turns tables into templates for `fill`, and notes the axes and data files that it meets."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.axes: dict[str, Axis] = {}
        self.file_hashes: dict[str, str] = {}

    def object(self, table: Any, key: str, base: type = Parameters, default: str | None = None, depth: int = 0) -> Any:
        if depth > MAX_NESTING:
            raise JobError(f"{key}: is over the limit of laws nested {MAX_NESTING} deep")
        cls, tag = _class_of(table, key, base, default)
        given = {name: value for name, value in table.items() if name != tag}
        fields = cls.describe()
        reads_files = hasattr(cls, "from_file")
        if reads_files and "file" in given:
            return self._from_file(cls, given, key)
        if reads_files and given.keys() & set(_FILE_OPTIONS) and given.keys() <= {*fields, *_FILE_OPTIONS}:
            raise JobError(f'{key}: needs file = "...", to which {min(given.keys() & set(_FILE_OPTIONS))} applies')
        refuse_unknown_keys(given, [*fields, *(["file", *_FILE_OPTIONS] if reads_files else [])], key)
        if missing := [name for name, field in fields.items() if field.required and name not in given]:
            raise JobError(f"{key}: needs {' and '.join(missing)}{', or a file' if reads_files else ''}")
        recipe = Recipe(cls, {name: self._field(given[name], f"{key}.{name}", fields[name], depth) for name in given})
        with blamed_on(key):
            examples = list(self.examples(recipe))
        return recipe if axes_in(recipe) else examples[0]

    def number(self, written: Any, key: str, check: Check | None, *, static: bool, array: bool = False) -> Any:
        """A number or an option, or the axis that stands in its place."""
        short_name = key.rpartition(".")[2]
        with blamed_on(key):
            if isinstance(written, list | Mapping):
                axis = parse_axis(written, key, key.removeprefix("compute."), static=static, array=array)
                self.axes[axis.name] = axis
                values = axis.telling_values()
                if check:
                    for value in values.tolist() if static else [values if array else values.min(), values.max()]:
                        check(short_name, value)
                return Slot(axis.name)
            if not static and not is_number(written):
                raise JobError(f"{key}: must be a number, a list of numbers or a range, not {written!r}")
            if check:
                check(short_name, written)
            return Static(written) if static else np.asarray(written, dtype=np.float64)

    def examples(self, template: Any) -> Iterator[Any]:
        """The template filled in with each value of its static axes, and with sound values of the others."""
        axes = [axis for name, axis in self.axes.items() if name in axes_in(template)]
        first = {axis.name: axis.value(0) for axis in axes if axis.static}
        changes = [{axis.name: axis.value(index)} for axis in axes if axis.static for index in range(1, axis.size)]
        for change in [{}, *changes]:
            yield _fill_at_a_corner(template, [axis for axis in axes if not axis.static], first | change)

    def _field(self, written: Any, key: str, field: FieldInfo, depth: int) -> Any:
        if field.holds is not None:
            if field.ndim and isinstance(written, list):
                return [
                    self.object(item, f"{key}.{index}", field.holds, depth=depth + 1)
                    for index, item in enumerate(written)
                ]
            return self.object(written, key, field.holds, depth=depth + 1)
        if field.ndim == 0:
            return self.number(written, key, field.domain.check if field.domain else None, static=field.static)
        if not _is_array(written, field.ndim):
            shape = "a list of numbers" if field.ndim == 1 else "a list of equally long lists of numbers"
            raise JobError(f"{key}: must be {shape}; it is one value, and cannot be an axis")
        with blamed_on(key):
            return Static(_frozen(written)) if field.static else np.array(written, dtype=np.float64)

    def _from_file(self, cls: Any, given: dict[str, Any], key: str) -> Parameters:
        refuse_unknown_keys(given, ["file", *_FILE_OPTIONS], f"{key} (with a file)")
        options = dict(given)
        name = options.pop("file")
        if not isinstance(name, str):
            raise JobError(f"{key}.file: must be one path in quotation marks, not {name!r}")
        try:
            path = self._folder / Path(name).expanduser()
            if not path.exists():  # a job written on Windows
                path = self._folder / Path(name.replace("\\", "/")).expanduser()
            with path.open("rb") as file:
                self.file_hashes[f"{key}.file"] = hashlib.file_digest(file, "sha256").hexdigest()
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise JobError(f"{key}.file: cannot read {name!r} from {self._folder.absolute()}: {reason}") from None
        with blamed_on(key):
            return cls.from_file(path, **options)


def _class_of(table: Any, key: str, base: type, default: str | None) -> tuple[type[Parameters], str]:
    choices = {
        tag: {name: cls for name, cls in classes.items() if issubclass(cls, base)}
        for tag, classes in VOCABULARY.items()
    }
    tags = [tag for tag in choices if choices[tag]]
    if default:
        tags = ["kind"]
    listed = "; ".join(f"{tag} = one of {', '.join(sorted(choices[tag]))}" for tag in tags)
    if not isinstance(table, Mapping):
        raise JobError(f"{key}: must be one table, in braces or under a [heading], with {listed}")
    tag = next((tag for tag in tags if tag in table), "kind" if default else None)
    if tag is None:
        raise JobError(f"{key}: needs {listed}")
    name = table.get(tag, default)
    if not isinstance(name, str) or name not in choices[tag]:
        raise unknown(tag, name, choices[tag], f"{key}.{tag}")
    return choices[tag][name], tag


def _fill_at_a_corner(template: Any, axes: list[Axis], static_values: dict[str, Any]) -> Any:
    # A rule across fields, such as low < high, may hold in part of the grid only. The rest is reported as invalid.
    ends = {axis.name: axis.telling_values() for axis in axes}
    lowest = {name: float(values.min()) for name, values in ends.items()}
    highest = {name: float(values.max()) for name, values in ends.items()}
    corners = [lowest, highest]
    corners += [lowest | {name: highest[name]} for name in ends] + [highest | {name: lowest[name]} for name in ends]
    refusals = []
    for corner in corners:
        try:
            return fill(template, corner | static_values)
        except ValueError as error:
            refusals.append(error)
    raise refusals[0]


def _is_array(written: Any, ndim: int) -> bool:
    if ndim == 0:
        return is_number(written)
    if not isinstance(written, list) or not all(_is_array(item, ndim - 1) for item in written):
        return False
    return ndim == 1 or len({len(item) for item in written}) == 1


def _frozen(written: Any) -> Any:
    return tuple(map(_frozen, written)) if isinstance(written, list) else written
