"""A job, checked from end to end without solving or tracing anything."""

import copy
import inspect
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jaxruin import limits
from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys, unknown
from jaxruin.batch.spec.derivatives import Derivatives, read_derivatives, read_keys
from jaxruin.batch.spec.goal import (
    CONSTRAINT_COLUMN,
    Goal,
    goal_quantities,
    known_quantity,
    own_arguments,
    place_bounds,
    read_goal,
)
from jaxruin.batch.spec.grid import Grid
from jaxruin.batch.spec.keys import number_keys, resolve_key, set_key
from jaxruin.batch.spec.objects import Column, ObjectReader
from jaxruin.batch.spec.optimal_policy import OptimalPolicy, place_optimal
from jaxruin.batch.spec.recipes import Call, Recipe, Template, axes_in, is_simulation
from jaxruin.batch.spec.scenarios import place_scenarios, scenario_axis
from jaxruin.batch.spec.source import JobSource, Table, Written, parse_setting, read_source
from jaxruin.batch.spec.wording import Wording, read_wording
from jaxruin.engines.penalty import PenaltyFamily
from jaxruin.methods import Method, MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.models.base import Business
from jaxruin.parameters import VOCABULARY
from jaxruin.quantities import ARGUMENTS, QUANTITIES, check_supported
from jaxruin.quantities.arguments import TOLERANCE
from jaxruin.quantities.calls import check_call
from jaxruin.quantities.routes import parameters_of

_LISTS = ("quantities", "derivatives")
_SECTIONS = ("model", "policy", "compute", "scenarios", "optimize", "report")


@dataclass(frozen=True)
class Job:
    tables: Table  # as written, with the settings applied and the model's kind filled in, and without [report]
    grid: Grid
    quantities: dict[str, str]  # for each column of answers
    calls: dict[str, Call]  # for each column, a template of its quantity's arguments, `model` among them
    examples: dict[str, Call]  # the same, filled in at some point of the grid
    goal: Goal | None
    optimal: OptimalPolicy | None
    derivatives: Derivatives
    file_hashes: dict[str, str]
    seed: Written  # of a simulation: as written, or "scenarios" if each has its own
    wording: Wording
    folder: Path  # that its data files are relative to


def read_job(source: JobSource, settings: Iterable[str] = ()) -> Job:
    """Read and check a job, changed by `settings` of the form KEY=VALUE. Any fault raises `JobError` with its key."""
    written, folder = read_source(source)
    for setting in settings:
        _apply(written, setting)
    _check_sections(written)
    wording = read_wording(written.pop("report", {}))
    written.setdefault("compute", {})  # a search may need no arguments
    tables = copy.deepcopy(written)
    compute = tables["compute"]
    _refuse_misplaced(tables)
    # A user's quantity that was not imported is named before its arguments are.
    quantities = _quantities(tables) if "quantities" in compute else {}
    refuse_unknown_keys(compute, {*_LISTS, "tolerance", "method", *ARGUMENTS}, "compute")
    quantities = quantities or _quantities(tables)

    reader, labels = ObjectReader(folder), None
    if optimal := place_optimal(tables):
        quantities = {optimal.column: optimal.quantity} | quantities
    wrt: tuple[str, ...] = ()
    if tables.keys() & {"optimize", "scenarios"} or "derivatives" in compute:
        keys = number_keys(tables, list(quantities.values()))
        if "derivatives" in compute:
            wrt = read_keys(tables, keys)
            written["compute"]["derivatives"] = list(wrt)
        if "optimize" in tables:
            place_bounds(tables, keys)
        if "scenarios" in tables:
            labels = place_scenarios(tables, keys, reader)
    given = {"model": reader.object(tables["model"], "model", Business, default="model")}
    if "policy" in tables:
        given["policy"] = reader.object(tables["policy"], "policy", Policy)
    given |= {name: _argument(reader, name, value) for name, value in compute.items() if name not in _LISTS}
    search = tables.get("optimize", {})
    own = {name: _argument(reader, name, value, "optimize.subject_to") for name, value in own_arguments(search).items()}

    calls: dict[str, Call] = {}
    blames = {column: f"compute.quantities ({name})" for column, name in quantities.items()}
    borrowed: dict[str, dict[str, str]] = {}
    for column, name in quantities.items():
        offered, where = given | own if column == CONSTRAINT_COLUMN else given, "compute.quantities"
        if optimal and column == optimal.column:
            # It is the optimum of this very policy, by equation.
            offered = {key: value for key, value in given.items() if key not in ("method", *_lent(given["policy"]))}
            where = blames[column] = f'{optimal.key} = "optimal"'
        calls[column] = _call(name, offered, where)
        borrowed[column] = {
            key: f"policy.{field}" for key, field in _lent(given.get("policy")).items() if key not in offered
        }
    _keep_coefficient_undiscounted(calls)
    _keep_equations(calls, quantities, reader)
    shared = {name: value for name, value in calls.get(CONSTRAINT_COLUMN, {}).items() if name not in own}
    _refuse_unused(given, calls | ({CONSTRAINT_COLUMN: shared} if own else {}))
    examples: dict[str, Call] = {}
    for column, call in calls.items():
        with blamed_on(blames[column]):
            for arguments in reader.examples(call):
                examples.setdefault(column, dict(arguments))
                model = arguments.pop("model")
                check_supported(quantities[column], model, **arguments)
                check_call(quantities[column], model, arguments | _longest_horizon(call, reader))
    derivatives = read_derivatives(wrt, quantities, examples, borrowed, optimal) if wrt else Derivatives()
    seed = _seed(compute.get("method", {}))
    goal = read_goal(search, _searched(search, calls, own), own, reader) if search else None

    if "starts" in search:
        axis = reader.axes.get("optimize.starts")
        with blamed_on("optimize.starts"):
            limits.STARTS.check(axis.telling_values().max() if axis else search["starts"])

    scenarios = [] if labels is None else [scenario_axis(labels, list(reader.columns.values()))]
    grid = Grid([*reader.axes.values(), *scenarios])
    if grid.size > limits.ROWS.most:
        sizes = " × ".join(f"{axis.size:,} {axis.name}" for axis in grid.axes)
        raise JobError(f"the grid of {sizes} has {grid.size:,} rows, which {limits.ROWS.refusal()}")
    written["model"] = {"kind": "model"} | written["model"]
    written["compute"]["quantities"] = [name for column, name in quantities.items() if column == name]
    return Job(
        written,
        grid,
        quantities,
        calls,
        examples,
        goal,
        optimal,
        derivatives,
        reader.file_hashes,
        seed,
        wording,
        folder,
    )


def _longest_horizon(call: Call, reader: ObjectReader) -> dict[str, float]:
    axes = reader.axes | reader.columns
    return {"horizon": axes["horizon"].telling_values().max()} if "horizon" in axes and "horizon" in call else {}


def _searched(search: Table, calls: dict[str, Call], own: Call) -> Call:
    """The arguments of the objective and the constraint."""
    objective, constrained = goal_quantities(search)
    constraint = calls[CONSTRAINT_COLUMN if own else constrained] if constrained else {}
    return {name: value for name, value in constraint.items() if name not in own} | calls[objective]


def _apply(tables: Table, setting: str) -> None:
    key, value = parse_setting(setting)
    first = key.partition(".")[0]
    if first in (*_LISTS, "method"):
        key = f"compute.{key}"
    elif first not in _SECTIONS:
        _check_sections(tables)
        key = resolve_key(key, number_keys(tables, list(_quantities(tables).values())), "--set")
    if set_key(tables, key, value) is None and value is None:
        raise JobError(f"--set {key}: has no value, which removes a key, but the job has no such key")


def _seed(method: Table) -> Written:
    if method.get("kind") != MonteCarlo.job_name:
        return None
    seed = method.get("seed", int(MonteCarlo().seed))
    return "scenarios" if isinstance(seed, Column) else seed


def _check_sections(tables: Table) -> None:
    for name, table in tables.items():
        if name not in _SECTIONS and not isinstance(table, Mapping):
            homes = "[report]" if name in ("title", "notes", "money") else "[model], [policy] or [compute]"
            raise JobError(f"{name}: stands above the first heading; move it under {homes}")
    for name, table in tables.items():
        if name not in _SECTIONS:
            raise unknown("section", name, _SECTIONS, "the job")
        if not isinstance(table, Mapping):
            raise JobError(f"{name}: must be one table, under the heading [{name}]")
    for name in ("model",) if "optimize" in tables else ("model", "compute"):
        if name not in tables:
            raise JobError(f"the job needs a [{name}] section")
    own = {name for cls in VOCABULARY["kind"].values() if issubclass(cls, Business) for name in cls.describe()}
    for key in sorted(tables["model"].keys() & {*_LISTS, "tolerance", "method", *ARGUMENTS} - own - {"level"}):
        raise JobError(f"model.{key}: belongs under [compute]")


def _refuse_misplaced(tables: Table) -> None:
    for key in tables["compute"]:
        if key in Model.describe():
            raise JobError(f"compute.{key}: belongs under [model]")
        if key in MonteCarlo.describe():
            raise JobError(f'compute.{key}: is written method = {{ kind = "monte_carlo", {key} = ... }}')
        if key == "refinement":
            raise JobError("compute.refinement: a job refines by itself; set a smaller tolerance instead")


def _quantities(tables: Table) -> dict[str, str]:
    """The quantity in each column. What is optimised or constrained gets one unasked."""
    written = tables.get("compute", {}).get("quantities", [])
    names = [written] if isinstance(written, str) else written
    if not isinstance(names, list) or not (names or "optimize" in tables):
        raise JobError(f"compute.quantities: must list at least one of {', '.join(sorted(QUANTITIES))}")
    quantities = {known_quantity(name, "compute.quantities"): name for name in names}
    if "optimize" in tables:
        objective, constrained = goal_quantities(tables["optimize"])
        quantities[objective] = objective
        if constrained:
            quantities[CONSTRAINT_COLUMN if own_arguments(tables["optimize"]) else constrained] = constrained
    return quantities


def _argument(reader: ObjectReader, name: str, written: Written, section: str = "compute") -> Template:
    key = f"{section}.{name}"
    if name == "method":
        method = reader.object(written, key, Method)
        if (seeds := (reader.axes | reader.columns).get("method.seed")) and np.any(seeds.telling_values() % 1):
            raise JobError(f"{key}.seed: each seed must be a whole number")
        return method
    if name == "tolerance":
        return reader.number(written, key, TOLERANCE.check, static=True)
    if name == "penalty" and isinstance(written, dict):
        return reader.object(written, key, PenaltyFamily)
    argument = ARGUMENTS[name]
    return reader.number(written, key, argument.check, static=argument.static, array=argument.array)


def _call(quantity: str, given: Call, where: str) -> Call:
    call = {"model": given["model"]}
    for name, parameter in parameters_of(quantity).items():
        if name == "method" and _only_simulates(quantity) and not is_simulation(given.get(name)):
            continue  # another quantity's way of solving its equation
        if name in given:
            call[name] = given[name]
        elif (field := _from_policy(given.get("policy"), name)) is not None:
            call[name] = field
        elif parameter.default is inspect.Parameter.empty:
            needed = "a [policy] section" if name == "policy" else f"{name} under [compute]"
            raise JobError(f"{where}: {quantity} needs {needed}")
    return call


def _from_policy(policy: Template, argument: str) -> Template:
    """The field that stands for an argument, such as a tax's rate for `tax_rate`."""
    kind, fields = (policy.make, policy.arguments) if isinstance(policy, Recipe) else (policy, None)
    name = getattr(kind, "job_arguments", {}).get(argument)
    return name and (getattr(policy, name) if fields is None else fields[name])


def _lent(policy: Template) -> dict[str, str]:
    """The arguments for which a field of this policy can stand."""
    return getattr(policy.make if isinstance(policy, Recipe) else policy, "job_arguments", {})


def _keep_coefficient_undiscounted(calls: dict[str, Call]) -> None:
    """Beside dividends or tax the adjustment coefficient is the usual one. Only a job about the roots discounts it."""
    takers = {column for column, call in calls.items() if "discount" in call}
    if "adjustment_coefficient" in takers and len(takers) > 1 and "lundberg_root" not in takers:
        del calls["adjustment_coefficient"]["discount"]


def _only_simulates(quantity: str) -> bool:
    return parameters_of(quantity)["method"].annotation == MonteCarlo | None


def _keep_equations(calls: dict[str, Call], quantities: dict[str, str], reader: ObjectReader) -> None:
    """Beside a simulated ruin probability, say, the required capital comes from its equation if it has one."""
    takers = [column for column, call in calls.items() if "method" in call]
    secondary = [column for column in takers if _only_simulates(quantities[column])]
    for column in secondary if secondary != takers else ():
        solved = {name: value for name, value in calls[column].items() if name != "method"}
        # Any other fault is named when the call itself is checked.
        with suppress(ValueError):
            for arguments in reader.examples(solved):
                check_supported(quantities[column], arguments.pop("model"), **arguments)
            calls[column] = solved


def _refuse_unused(given: Call, calls: dict[str, Call]) -> None:
    """A key that changes nothing would let a user believe that the results allow for it."""
    used = {name for call in calls.values() for name in call}
    if "tax_rate" in used and "tax_rate" not in given and "policy" not in used:
        used.add("policy")
        for axis in axes_in(given["policy"]) - axes_in(calls):
            raise JobError(f"{axis}: none of the listed quantities depends on it; remove it")
    for name in given:
        if name not in used:
            takers = ", ".join(sorted(quantity for quantity in QUANTITIES if name in parameters_of(quantity)))
            key = "[policy]" if name == "policy" else f"compute.{name}"
            raise JobError(f"{key}: is not taken by {' or '.join(calls)}; remove it, or add one of {takers}")
