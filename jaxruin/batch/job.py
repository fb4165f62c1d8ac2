"""A job, checked from end to end without solving or tracing anything."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxruin.batch.axes import MAX_ROWS, is_number
from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys, unknown
from jaxruin.batch.grid import Grid
from jaxruin.batch.objects import ObjectReader
from jaxruin.batch.recipes import Recipe, axes_in
from jaxruin.batch.source import JobSource, read_source
from jaxruin.methods import Method
from jaxruin.models import Policy, Tax
from jaxruin.quantities import ARGUMENTS, QUANTITIES, check_supported

_SECTIONS = ("model", "policy", "compute")


@dataclass(frozen=True)
class Job:
    tables: dict[str, Any]  # as written, with the model's kind filled in
    grid: Grid
    calls: dict[str, dict[str, Any]]  # for each quantity, a template of its arguments, `model` among them
    file_hashes: dict[str, str]


def read_job(source: JobSource) -> Job:
    """Read and check a job. Any fault raises `JobError`, which names the key."""
    tables, folder = read_source(source)
    _check_sections(tables)
    compute = tables["compute"]
    refuse_unknown_keys(compute, {"quantities", "tolerance", "method", *ARGUMENTS}, "compute")
    names = _quantity_names(compute)

    reader = ObjectReader(folder)
    given = {"model": reader.object(tables["model"], "model", default="model")}
    if "policy" in tables:
        given["policy"] = reader.object(tables["policy"], "policy", Policy)
    for key, written in compute.items():
        if key != "quantities":
            given[key] = _argument(reader, key, written)

    calls = {name: _call(name, given) for name in names}
    _refuse_unused(given, calls)
    grid = Grid(reader.axes.values())
    if grid.size > MAX_ROWS:
        sizes = " × ".join(f"{axis.size:,} {axis.name}" for axis in grid.axes)
        raise JobError(f"the grid of {sizes} has {grid.size:,} rows, which is over the limit of {MAX_ROWS:,}")
    for name, call in calls.items():
        with blamed_on(f"compute.quantities ({name})"):
            for arguments in reader.examples(call):
                check_supported(name, arguments.pop("model"), **arguments)
    tables["model"] = {"kind": "model"} | tables["model"]
    tables["compute"] = compute | {"quantities": names}
    return Job(tables, grid, calls, reader.file_hashes)


def _check_sections(tables: Mapping[str, Any]) -> None:
    for name, table in tables.items():
        if name not in _SECTIONS and not isinstance(table, Mapping):
            raise JobError(f"{name}: stands above the first heading; move it under [model], [policy] or [compute]")
    for name, table in tables.items():
        if name not in _SECTIONS:
            raise unknown("section", name, _SECTIONS, "the job")
        if not isinstance(table, Mapping):
            raise JobError(f"{name}: must be one table, under the heading [{name}]")
    for name in ("model", "compute"):
        if name not in tables:
            raise JobError(f"the job needs a [{name}] section")
    for key in tables["model"].keys() & {"quantities", "capital", "discount", "tolerance"}:
        raise JobError(f"model.{key}: belongs under [compute]")


def _quantity_names(compute: Mapping[str, Any]) -> list[str]:
    written = compute.get("quantities")
    names = [written] if isinstance(written, str) else written
    if not isinstance(names, list) or not names:
        raise JobError(f"compute.quantities: must list at least one of {', '.join(sorted(QUANTITIES))}")
    for name in names:
        if not isinstance(name, str) or name not in QUANTITIES:
            raise unknown("quantity", name, QUANTITIES, "compute.quantities")
    return list(dict.fromkeys(names))


def _argument(reader: ObjectReader, name: str, written: Any) -> Any:
    key = f"compute.{name}"
    if name == "method":
        return reader.object(written, key, Method)
    if name == "tolerance":
        return reader.number(written, key, _check_tolerance, static=True)
    argument = ARGUMENTS[name]
    return reader.number(written, key, argument.check, static=argument.static, array=argument.array)


def _check_tolerance(name: str, value: Any) -> None:
    if not (is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must be a number between 0 and 1, not {value!r}")


def _parameters(quantity: str) -> dict[str, inspect.Parameter]:
    """The arguments that follow the model."""
    return dict(list(inspect.signature(QUANTITIES[quantity]).parameters.items())[1:])


def _call(quantity: str, given: dict[str, Any]) -> dict[str, Any]:
    call = {"model": given["model"]}
    for name, parameter in _parameters(quantity).items():
        if name in given:
            call[name] = given[name]
        elif name == "tax_rate" and (rate := _rate_of_tax(given.get("policy"))) is not None:
            call[name] = rate
        elif parameter.default is inspect.Parameter.empty:
            needed = "a [policy] section" if name == "policy" else f"{name} under [compute]"
            raise JobError(f"compute.quantities: {quantity} needs {needed}")
    return call


def _rate_of_tax(policy: Any) -> Any:
    if isinstance(policy, Recipe):
        return policy.arguments["rate"] if issubclass(policy.make, Tax) else None
    return policy.rate if isinstance(policy, Tax) else None


def _refuse_unused(given: dict[str, Any], calls: dict[str, dict[str, Any]]) -> None:
    """A key that changes nothing would let a user believe that the results allow for it."""
    used = {name for call in calls.values() for name in call}
    if "tax_rate" in used and "tax_rate" not in given and "policy" not in used:
        used.add("policy")
        for axis in axes_in(given["policy"]) - axes_in(calls):
            raise JobError(f"{axis}: none of the listed quantities depends on it; remove it")
    for name in given:
        if name not in used:
            takers = ", ".join(sorted(quantity for quantity in QUANTITIES if name in _parameters(quantity)))
            key = "[policy]" if name == "policy" else f"compute.{name}"
            raise JobError(f"{key}: is not taken by {' or '.join(calls)}; remove it, or add one of {takers}")
