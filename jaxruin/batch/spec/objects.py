"""A job's tables to laws, models, policies and methods, by what each class says about its own fields."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path

import numpy as np

from jaxruin.advice import cure_for_text
from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys, unknown
from jaxruin.batch.spec.axes import Axis, Settings, Values, as_written, is_number, listed_axis, parse_axis
from jaxruin.batch.spec.recipes import PROFIT, Recipe, Slot, Static, Template, as_list, axes_in, fill, share_of
from jaxruin.batch.spec.source import Table, Written
from jaxruin.files import CLAIMS_OPTIONS, refuse_stream
from jaxruin.laws import Empirical
from jaxruin.parameters import NON_NEGATIVE, VOCABULARY, FieldInfo, Parameters

MAX_NESTING = 16
SHARE = "share_of_profit"
_MOST_EXAMPLES = 1000
_MODEL_KEYS = {
    "policy": "is a section of its own, [policy]",
    "interest": 'is written economy = { kind = "interest", force = 0.03 }',
    "states": 'needs kind = "regime_model" under [model]',
}

Check = Callable[[str, Written], object]


@dataclass(frozen=True)
class Column:
    """Stands in a job's tables for a key's value in each scenario."""

    values: Values
    path: Path
    rows: list[int]  # as the file numbers them


@dataclass(frozen=True)
class Bounds:
    """Stands in a job's tables for a key that is searched over."""

    low: float
    high: float


class ObjectReader:
    """Turns tables into templates for `fill`, and notes the axes and data files that it meets."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.axes: dict[str, Axis] = {}
        self.columns: dict[str, Axis] = {}  # of the scenarios
        self.bounds: dict[str, Bounds] = {}
        self.file_hashes: dict[str, str] = {}

    def object(
        self, table: Written, key: str, base: type = Parameters, default: str | None = None, depth: int = 0
    ) -> Template:
        if depth > MAX_NESTING:
            raise JobError(f"{key}: is over the limit of laws nested {MAX_NESTING} deep")
        cls, tag = class_of(table, key, base, default)
        given = {name: value for name, value in table.items() if name != tag}
        fields = cls.describe()
        for name in given.keys() & _MODEL_KEYS.keys() - fields.keys() if key == "model" else ():
            raise JobError(f"model.{name}: {_MODEL_KEYS[name]}")
        if isinstance(given.get("claim_rate"), str) and given["claim_rate"] == "total_weight":
            claims = self.object(given.get("claims"), f"{key}.claims", depth=depth + 1)
            if not isinstance(claims, Empirical) or claims.weights is None:
                raise JobError(f'{key}.claim_rate: "total_weight" needs empirical claims whose weights are their rates')
            given["claim_rate"] = float(claims.total_weight)
        read = getattr(cls, "from_file", None)
        if read and "file" in given:
            return self._from_file(read, given, key)
        if read and given.keys() & set(CLAIMS_OPTIONS) and given.keys() <= {*fields, *CLAIMS_OPTIONS}:
            raise JobError(f'{key}: needs file = "...", to which {min(given.keys() & set(CLAIMS_OPTIONS))} applies')
        refuse_unknown_keys(given, [*fields, *(["file", *CLAIMS_OPTIONS] if read else [])], key)
        _refuse_keys_below_a_list(given, fields, key)
        if missing := [name for name, field in fields.items() if field.required and name not in given]:
            raise JobError(f"{key}: needs {' and '.join(missing)}{', or a file' if read else ''}")
        recipe = Recipe(cls, {name: self._field(given[name], f"{key}.{name}", fields[name], depth) for name in given})
        with blamed_on(key):
            examples = list(self.examples(recipe))
        return recipe if axes_in(recipe) else examples[0]

    def number(self, written: Written, key: str, check: Check | None, *, static: bool, array: bool = False) -> Template:
        """A number or an option, or the axis that stands in its place."""
        short_name = key.rpartition(".")[2]
        if isinstance(written, Bounds):
            if static:
                raise JobError(
                    f"optimize.over: {key} does not vary smoothly, so it cannot be searched; make it an axis"
                )
            self.bounds[key.removeprefix("compute.")] = written
            return Slot(key.removeprefix("compute."))
        if isinstance(written, Column):
            return self._column(written, key, check, static)
        with blamed_on(key):
            if isinstance(written, list | dict):
                axis = parse_axis(written, key, key.removeprefix("compute."), static=static, array=array)
                self.axes[axis.name] = axis
                values = axis.telling_values()
                if check:
                    for value in values.tolist() if static else [values if array else values.min(), values.max()]:
                        check(short_name, value)
                return Slot(axis.name)
            if not static and not is_number(written):
                got = as_written(written) + cure_for_text(written)
                raise JobError(f"{key}: must be a number, a list of numbers or a range, not {got}")
            if check:
                check(short_name, written)
            return Static(written) if static else np.asarray(written, dtype=np.float64)

    def examples(self, template: Template) -> Iterator[Template]:
        """The template filled in with each value of its static axes, and with sound values of the others."""
        used = axes_in(template)
        axes = [axis for name, axis in self.axes.items() if name in used]
        columns = tuple(column for name, column in self.columns.items() if name in used)
        scenarios = Axis("", 0, np.asarray, companions=columns)
        settings = [each for axis in [*axes, scenarios] if (each := axis.static_settings)]
        if prod(map(len, settings)) <= _MOST_EXAMPLES:
            combinations = list(product(*settings))
        else:  # one axis at a time
            combinations = [(*(each[0] for each in settings), setting) for each in settings for setting in each]
        varying = [axis for axis in [*axes, *columns] if not axis.static]
        for name in sorted(used & self.bounds.keys()):
            # A bound itself may lie on the open end of a parameter's range.
            inside = np.linspace(self.bounds[name].low, self.bounds[name].high, 100)[[50, 1, -2]]
            varying.append(listed_axis(name, inside, static=False))
        for combination in combinations:
            static_values = {name: value for setting in combination for name, value in setting.items()}
            # Working out the profit would start JAX, and any serves to check the job.
            yield _fill_at_a_corner(template, varying, static_values | {PROFIT: 1.0})

    def data_file(self, name: Written, key: str) -> Path:
        """The file that a key names, with its contents noted."""
        if not isinstance(name, str):
            raise JobError(f"{key}: must be one path in quotation marks, not {name!r}")
        try:
            path = self._folder / Path(name).expanduser()
            if not path.exists():  # a job written on Windows
                path = self._folder / Path(name.replace("\\", "/")).expanduser()
            refuse_stream(path)
            with path.open("rb") as file:
                self.file_hashes[key] = hashlib.file_digest(file, "sha256").hexdigest()
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise JobError(f"{key}: cannot read {name!r} from {self._folder.absolute()}: {reason}") from None
        return path

    def _column(self, column: Column, key: str, check: Check | None, static: bool) -> Slot:
        axis = listed_axis(key.removeprefix("compute."), column.values, static=static)
        self.columns[axis.name] = axis
        if check:
            values = column.values
            first_places = {value: index for index, value in reversed(list(enumerate(values)))} if static else {}
            for index in sorted(first_places.values() or {int(values.argmin()), int(values.argmax())}):
                with blamed_on(f"scenarios: {column.path}: row {column.rows[index]}"):
                    check(axis.name, axis.value(index))
        return Slot(axis.name)

    def _field(self, written: Written, key: str, field: FieldInfo, depth: int) -> Template:
        field = field_for(field, written)
        if field.limit is not None and isinstance(written, list):
            with blamed_on(key):
                field.limit.check(len(written))
        if field.holds is not None:
            kind = usual_kind(field)
            if field.limit is not None and field.ndim and not (isinstance(written, list) and written):
                form = f"each under a heading [[{key}]]" if kind else "as in [{ law = ... }, { law = ... }]"
                raise JobError(f"{key}: must be a list of tables, {form}")
            if field.ndim and isinstance(written, list):
                return [
                    self.object(item, f"{key}.{index}", field.holds, kind, depth + 1)
                    for index, item in enumerate(written)
                ]
            return self.object(written, key, field.holds, kind, depth + 1)
        if field.ndim == 0 and not field.static and is_share(written):
            return self._share(written, key)
        if field.ndim == 0:
            return self.number(written, key, field.domain.check if field.domain else None, static=field.static)
        if isinstance(written, Bounds):  # of a list that is "optimal"
            return Recipe(as_list, {"value": self.number(written, key, None, static=False)})
        if not _is_array(written, field.ndim):
            shape = "a list of numbers" if field.ndim == 1 else "a list of equally long lists of numbers"
            is_path = isinstance(written, str) and key.endswith(".values")
            cure = f"for a file, write file = {written!r}" if is_path else "it is one value, and cannot be an axis"
            raise JobError(f"{key}: must be {shape}; {cure}")
        with blamed_on(key):
            return Static(_frozen(written)) if field.static else np.array(written, dtype=np.float64)

    def _share(self, written: Table, key: str) -> Recipe:
        if not key.startswith("policy."):
            raise JobError(f"{key}: only a policy's numbers can be a {SHARE}")
        refuse_unknown_keys(written, [SHARE], key)
        share = self.number(written[SHARE], f"{key}.{SHARE}", NON_NEGATIVE.check, static=False)
        return Recipe(share_of, {"share": share, "whole": Slot(PROFIT)})

    def _from_file(self, read: Callable[..., Parameters], given: Table, key: str) -> Parameters:
        refuse_unknown_keys(given, ["file", "weights", *CLAIMS_OPTIONS], f"{key} (with a file)")
        options = dict(given)
        path = self.data_file(options.pop("file"), f"{key}.file")
        with blamed_on(key):
            return read(path, **options)


def is_share(written: Written) -> bool:
    return isinstance(written, dict) and any(name.startswith("share") for name in written) and "law" not in written


def refuse_moving_profit(keys: Iterable[str], where: str) -> None:
    """A search or a derivative moves one number of a finished call, which a share of the profit would not follow."""
    for key in keys:
        if key.startswith("model.") or key.endswith(SHARE):
            raise JobError(f"{where}: {key} moves a number that is a {SHARE}; write that number as an amount")


def field_for(field: FieldInfo, written: Written) -> FieldInfo:
    """A field that takes a number or a law, as `claim_rate` does, in the form in which it is written."""
    items = written if isinstance(written, list) else [written]
    is_law = any(isinstance(item, dict) and not item.keys() & {"start", "stop"} for item in items)
    is_named = isinstance(written, str) and written in VOCABULARY["law"]
    return field.as_object if field.or_holds and (is_law or is_named) else field


def usual_kind(field: FieldInfo) -> str | None:
    """The kind that the tables of this field need not name, as a regime's states need not say that they are models."""
    return getattr(field.holds, "job_name", None) if getattr(field.holds, "job_key", "") == "kind" else None


def with_kinds(table: Table, base: type, default: str | None) -> Table:
    """A sound table, with the kinds that it leaves out written in."""
    cls, tag = class_of(table, "", base, default)
    whole = {tag: default} | table
    for name, field in cls.describe().items():
        if name in table and field.holds and (kind := usual_kind(field)):
            items = [with_kinds(item, field.holds, kind) for item in (table[name] if field.ndim else [table[name]])]
            whole[name] = items if field.ndim else items[0]
    return whole


def _refuse_keys_below_a_list(given: Table, fields: dict[str, FieldInfo], key: str) -> None:
    """TOML gives a key that follows [[model.states]] to the last state."""
    for name, field in fields.items():
        items = given.get(name)
        if usual_kind(field) and isinstance(items, list) and items and isinstance(items[-1], dict):
            for stray in sorted(items[-1].keys() & fields.keys() - getattr(field.holds, "describe", dict)().keys()):
                raise JobError(f"{key}.{stray}: must stand above the first heading [[{key}.{name}]]")


def class_of(table: Written, key: str, base: type, default: str | None) -> tuple[type[Parameters], str]:
    choices = {
        tag: {name: cls for name, cls in classes.items() if issubclass(cls, base)}
        for tag, classes in VOCABULARY.items()
    }
    tags = [tag for tag in choices if choices[tag]]
    if default:
        tags = ["kind"]
    listed = "; ".join(f"{tag} = one of {', '.join(sorted(choices[tag]))}" for tag in tags)
    if not isinstance(table, Mapping):
        example = _example(table, choices)
        raise JobError(f"{key}: must be one table, in braces or under a [heading], with {listed}{example}")
    tag = next((tag for tag in tags if tag in table), "kind" if default else None)
    if tag is None:
        raise JobError(f"{key}: needs {listed}{_example(table, choices)}")
    name = table.get(tag, default)
    if not isinstance(name, str) or name not in choices[tag]:
        raise unknown(tag, name, choices[tag], f"{key}.{tag}")
    return choices[tag][name], tag


def _example(written: Written, choices: dict[str, dict[str, type[Parameters]]]) -> str:
    """The table that was probably meant by a bare name, a file or a list."""
    for tag, classes in choices.items():
        if isinstance(written, str) and written in classes:
            fields = classes[written].describe()
            names = [name for name, field in fields.items() if field.required] or list(fields)[:1]
            return f'. Write {{ {tag} = "{written}"{"".join(f", {name} = ..." for name in names)} }}'
    if isinstance(written, list) and any(isinstance(item, Mapping) for item in written):
        return ". Only numbers can be an axis, so run one job for each"
    if "empirical" not in choices["law"]:
        return ""
    if isinstance(written, list):
        return '. For these claims, write { law = "empirical", values = [...] }'
    file = written.get("file") if isinstance(written, Mapping) else written
    is_file = isinstance(file, str) and "." in file
    return f'. For a file of claims, write {{ law = "empirical", file = {file!r} }}' if is_file else ""


def _fill_at_a_corner(template: Template, axes: list[Axis], static_values: Settings) -> Template:
    # A rule across fields, such as low < high, may hold in part of the grid only. The rest is reported as invalid.
    ends = {axis.name: axis.telling_values() for axis in axes}
    lowest = {name: float(values.min()) for name, values in ends.items()}
    highest = {name: float(values.max()) for name, values in ends.items()}
    corners = [lowest, highest, {name: float(values[0]) for name, values in ends.items()}]
    corners += [lowest | {name: highest[name]} for name in ends] + [highest | {name: lowest[name]} for name in ends]
    refusals = []
    for corner in corners:
        try:
            return fill(template, corner | static_values)
        except ValueError as error:
            refusals.append(error)
    raise refusals[0]


def _is_array(written: Written, ndim: int) -> bool:
    if ndim == 0:
        return is_number(written)
    if not isinstance(written, list) or not all(_is_array(item, ndim - 1) for item in written):
        return False
    return ndim == 1 or len({len(item) for item in written}) == 1


def _frozen(written: Written) -> Written:
    return tuple(map(_frozen, written)) if isinstance(written, list) else written
