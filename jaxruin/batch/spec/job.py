"""A job, checked from end to end without solving or tracing anything."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jaxruin import limits
from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys, unknown
from jaxruin.batch.spec import calls, policies
from jaxruin.batch.spec.calls import Question
from jaxruin.batch.spec.columns import arguments_of, known_quantity, named_quantities
from jaxruin.batch.spec.derivatives import Derivatives, check_keys, read_derivatives, read_keys
from jaxruin.batch.spec.goal import CONSTRAINT_COLUMN, Goal, goal_quantities, own_arguments, place_bounds, read_goal
from jaxruin.batch.spec.grid import Grid
from jaxruin.batch.spec.keys import number_keys, resolve_key, set_key
from jaxruin.batch.spec.objects import SHARE, Column, ObjectReader, with_kinds
from jaxruin.batch.spec.optimal_policy import OptimalPolicy, place_optimal
from jaxruin.batch.spec.recipes import PROFIT, Call, Template, axes_in, is_simulation
from jaxruin.batch.spec.scenarios import place_scenarios, scenario_axis
from jaxruin.batch.spec.source import JobSource, Table, Written, parse_setting, read_source
from jaxruin.batch.spec.wording import Wording, read_wording
from jaxruin.engines.penalty import PenaltyFamily
from jaxruin.methods import Method, MonteCarlo
from jaxruin.models import Model, Policy
from jaxruin.models.base import Business
from jaxruin.parameters import VOCABULARY
from jaxruin.quantities import ARGUMENTS, QUANTITIES
from jaxruin.quantities.arguments import TOLERANCE

_LISTS = ("quantities", "derivatives")
_SECTIONS = ("model", "policy", "compute", "columns", "scenarios", "optimize", "report")


@dataclass(frozen=True)
class Variant:
    """What a job asks under one of its policies."""

    quantities: dict[str, str]  # for each column of answers
    calls: dict[str, Call]  # for each column, a template of its quantity's arguments, `model` among them
    examples: dict[str, Call]  # the same, filled in at some point of the grid
    optimal: OptimalPolicy | None
    derivatives: Derivatives


@dataclass(frozen=True)
class Job:
    tables: Table  # as written, with the settings applied and the model's kinds filled in, and without [report]
    grid: Grid
    variants: dict[str, Variant]  # by the names of the policies that it compares, or else one without a name
    goal: Goal | None
    file_hashes: dict[str, str]
    seed: Written  # of a simulation: as written, or "scenarios" if each has its own
    wording: Wording
    folder: Path  # that its data files are relative to

    @property
    def calls(self) -> dict[str, Call]:
        """Under its first policy."""
        return next(iter(self.variants.values())).calls


def read_job(source: JobSource, settings: Iterable[str] = ()) -> Job:
    """Read and check a job, changed by `settings` of the form KEY=VALUE. Any fault raises `JobError` with its key."""
    written, folder = read_source(source)
    for setting in settings:
        _apply(written, setting)
    _check_sections(written)
    wording = read_wording(written.pop("report", {}))
    written.setdefault("compute", {})  # a search may need no arguments
    tables = copy.deepcopy(written)
    compute, search, names = tables["compute"], tables.get("optimize", {}), policies.compared(tables)
    _refuse_misplaced(tables)
    # A user's quantity that was not imported is named before its arguments are.
    quantities = _quantities(tables) if "quantities" in compute else {}
    refuse_unknown_keys(compute, {*_LISTS, "tolerance", "method", *ARGUMENTS}, "compute")
    quantities = quantities or _quantities(tables)

    reader, labels = ObjectReader(folder), None
    optima = {key: place_optimal(tables, key, table) for key, table in policies.policy_tables(tables).items()}
    wrt: tuple[str, ...] = ()
    if tables.keys() & {"optimize", "scenarios"} or "derivatives" in compute:
        keys = number_keys(tables, [*quantities.values(), *(each.best.quantity for each in optima.values() if each)])
        if "derivatives" in compute:
            wrt = read_keys(tables, keys)
            written["compute"]["derivatives"] = list(wrt)
        if "optimize" in tables:
            place_bounds(tables, keys)
        if "scenarios" in tables:
            labels = place_scenarios(tables, keys, reader)
    questions = _ask(tables, quantities, optima, reader)
    variants = dict(zip(names or [""], _variants(questions, optima, wrt, reader), strict=True))
    methods = (table.get("method", {}) for table in (compute, *tables.get("columns", {}).values()))
    seed = next((seed for seed in map(_seed, methods) if seed is not None), None)
    goal = read_goal(search, *_searched(search, *questions.values()), reader) if search else None

    if "starts" in search:
        axis = reader.axes.get("optimize.starts")
        with blamed_on("optimize.starts"):
            limits.STARTS.check(axis.telling_values().max() if axis else search["starts"])

    scenarios = [] if labels is None else [scenario_axis(labels, list(reader.columns.values()))]
    grid = Grid([*([policies.policy_axis(names)] if names else []), *reader.axes.values(), *scenarios])
    if grid.size > limits.ROWS.most:
        sizes = " × ".join(f"{axis.size:,} {axis.name}" for axis in grid.axes)
        raise JobError(f"the grid of {sizes} has {grid.size:,} rows, which {limits.ROWS.refusal()}")
    written["model"] = with_kinds(written["model"], Business, "model")
    written["compute"]["quantities"] = [name for column, name in quantities.items() if column == name]
    return Job(written, grid, variants, goal, reader.file_hashes, seed, wording, folder)


def _ask(
    tables: Table, quantities: dict[str, str], optima: dict[str, OptimalPolicy | None], reader: ObjectReader
) -> dict[str, dict[str, Question]]:
    """Under each policy's key, the question of each column. A job without a policy has them under an empty key."""
    given = {"model": reader.object(tables["model"], "model", Business, default="model")}
    payouts = {key: reader.object(table, key, Policy) for key, table in policies.policy_tables(tables).items()}
    given |= {name: _argument(reader, name, value) for name, value in tables["compute"].items() if name not in _LISTS}
    sections = {name: (f"columns.{name}", arguments_of(table)) for name, table in tables.get("columns", {}).items()}
    sections[CONSTRAINT_COLUMN] = ("optimize.subject_to", own_arguments(tables.get("optimize", {})))
    own = {
        column: {name: _argument(reader, name, value, section) for name, value in table.items()}
        for column, (section, table) in sections.items()
    }
    if PROFIT in axes_in(payouts) and not hasattr(type(next(reader.examples(given["model"]))), "net_profit"):
        raise JobError(f"policy: this kind of model has no profit, so write an amount in place of {SHARE}")

    questions: dict[str, dict[str, Question]] = {}
    for key in payouts or [""]:
        offered, keys = (given | {"policy": payouts[key]}, {"policy": key}) if key else (given, {})
        asked = questions[key] = {}
        if optimal := optima.get(key):
            asked[optimal.column] = calls.ask_for_optimum(optimal, offered, keys)
        for column, quantity in quantities.items():
            where = sections[column][0] if column in tables.get("columns", {}) else "compute.quantities"
            own_keys = {name: f"{sections[column][0]}.{name}" for name in own.get(column, ())}
            where = f"{key} and {where}" if policies.compared(tables) else where
            # The job's tolerance is for its equations, and no simulation of a column's own would meet it.
            skipped = "tolerance" if is_simulation(own.get(column, {}).get("method")) else None
            arguments = {name: offered[name] for name in offered if name != skipped} | own.get(column, {})
            asked[column] = calls.ask(quantity, arguments, keys | own_keys, where)
    calls.withhold_spare([each for asked in questions.values() for each in asked.values()], reader)
    for key, policy in payouts.items():
        calls.refuse_unused_policy(key, policy, questions[key])
    # The report of a comparison takes the cost of the injections off the dividends.
    is_netted = policies.compared(tables) and quantities.keys() >= {"dividends", "capital_injections"}
    calls.refuse_unused([name for name in given if not (is_netted and name == "injection_cost")], questions.values())
    return questions


def _variants(
    questions: dict[str, dict[str, Question]],
    optima: dict[str, OptimalPolicy | None],
    wrt: tuple[str, ...],
    reader: ObjectReader,
) -> list[Variant]:
    examples = {
        key: {column: calls.checked_example(question, reader) for column, question in asked.items()}
        for key, asked in questions.items()
    }
    if wrt:
        pairs = [(each, examples[key][column]) for key, asked in questions.items() for column, each in asked.items()]
        check_keys(wrt, pairs, {optimal.key for optimal in optima.values() if optimal})
    return [
        Variant(
            {column: question.quantity for column, question in asked.items()},
            {column: question.call for column, question in asked.items()},
            examples[key],
            optima.get(key),
            read_derivatives(wrt, asked, examples[key], optima.get(key)) if wrt else Derivatives(),
        )
        for key, asked in questions.items()
    ]


def _searched(search: Table, questions: dict[str, Question]) -> tuple[Call, Call]:
    """The arguments of the objective and the constraint, and those of the constraint alone."""
    objective, constrained = goal_quantities(search)
    names = own_arguments(search)
    constraint = questions[CONSTRAINT_COLUMN if names else constrained].call if constrained else {}
    shared = {name: value for name, value in constraint.items() if name not in names}
    return shared | questions[objective].call, {name: constraint[name] for name in names}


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
    policies.check_policies(tables)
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
    if not isinstance(names, list) or not (names or "optimize" in tables or tables.get("columns")):
        raise JobError(f"compute.quantities: must list at least one of {', '.join(sorted(QUANTITIES))}")
    quantities = {known_quantity(name, "compute.quantities"): name for name in names} | named_quantities(tables)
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
        if (seeds := (reader.axes | reader.columns).get(f"{key}.seed".removeprefix("compute."))) and np.any(
            seeds.telling_values() % 1
        ):
            raise JobError(f"{key}.seed: each seed must be a whole number")
        return method
    if name == "tolerance":
        return reader.number(written, key, TOLERANCE.check, static=True)
    if name == "penalty" and isinstance(written, dict):
        return reader.object(written, key, PenaltyFamily)
    argument = ARGUMENTS[name]
    return reader.number(written, key, argument.check, static=argument.static, array=argument.array)
