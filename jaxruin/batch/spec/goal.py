"""[optimize]: what a job searches for at each point of its grid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from jaxruin.batch.errors import JobError, blamed_on, refuse_unknown_keys
from jaxruin.batch.spec.axes import is_number
from jaxruin.batch.spec.columns import known_quantity
from jaxruin.batch.spec.keys import resolve_key, take_over
from jaxruin.batch.spec.objects import Bounds, ObjectReader, refuse_moving_profit
from jaxruin.batch.spec.recipes import PROFIT, Call, Recipe, Static, axes_in, is_simulation
from jaxruin.batch.spec.source import Table, Written
from jaxruin.optimisation import Constraint
from jaxruin.optimisation.problem import pose
from jaxruin.parameters import COUNT, REAL
from jaxruin.quantities import ARGUMENTS, UnsupportedError
from jaxruin.quantities.routes import parameters_of

CONSTRAINT_COLUMN = "constraint"
_LIMITS = ("at_most", "at_least")
_OVER_EXAMPLE = 'over = { "policy.level" = [0, 20] }'


@dataclass(frozen=True)
class Goal:
    objective: str
    over: dict[str, tuple[float, float]]  # by name, so that the order of the columns does not hang on the file's
    call: Call  # a template of the other arguments of `optimize`


def goal_quantities(table: Table) -> tuple[str, str | None]:
    """The objective, and the quantity that is constrained."""
    refuse_unknown_keys(table, ("maximize", "minimize", "over", "subject_to", "starts"), "optimize")
    if ("maximize" in table) == ("minimize" in table):
        raise JobError('optimize: needs one of maximize and minimize, as in maximize = "dividends"')
    direction = "maximize" if "maximize" in table else "minimize"
    objective = known_quantity(table[direction], f"optimize.{direction}")
    if "subject_to" not in table:
        return objective, None
    limit = table["subject_to"]
    if isinstance(limit, Mapping):
        refuse_unknown_keys(limit, ("quantity", *_LIMITS, *ARGUMENTS), "optimize.subject_to")
    if not isinstance(limit, Mapping) or "quantity" not in limit or len(limit.keys() & set(_LIMITS)) != 1:
        raise JobError(
            "optimize.subject_to: must be one table with a quantity and one of at_most and at_least, as in "
            '{ quantity = "ruin_probability", at_most = 0.05 }'
        )
    constrained = known_quantity(limit["quantity"], "optimize.subject_to.quantity")
    for name in own_arguments(table).keys() - parameters_of(constrained).keys():
        raise JobError(f"optimize.subject_to.{name}: is not taken by {constrained}")
    return objective, constrained


def own_arguments(table: Table) -> Table:
    """Those that hold for the constraint alone, such as a horizon."""
    return {name: value for name, value in table.get("subject_to", {}).items() if name in ARGUMENTS}


def place_bounds(tables: Table, keys: list[str]) -> None:
    """Mark the keys that are searched over in the job's tables."""
    over = tables["optimize"].get("over")
    if not isinstance(over, dict) or not over:
        raise JobError(f"optimize.over: must give each parameter its bounds, as in {_OVER_EXAMPLE}")
    for name, bounds in _flattened(over, ""):
        is_pair = isinstance(bounds, list) and len(bounds) == 2 and all(map(is_number, bounds))
        if not (is_pair and bounds[0] <= bounds[1] and math.isfinite(bounds[1] - bounds[0])):
            raise JobError(f"optimize.over.{name}: must be [lowest, highest], as in {_OVER_EXAMPLE}, not {bounds!r}")
        take_over(tables, resolve_key(name, keys, "optimize.over"), Bounds(*map(float, bounds)), "optimize.over")


def _flattened(table: Table, prefix: str) -> Iterator[tuple[str, Written]]:
    """TOML reads a dotted key without quotation marks as tables within tables."""
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def read_goal(table: Table, shared: Call, own: Call, reader: ObjectReader) -> Goal:
    """`shared` are the templates of the model and of the two quantities' arguments, and `own` the constraint's."""
    objective, constrained = goal_quantities(table)
    over = {name: (bounds.low, bounds.high) for name, bounds in sorted(reader.bounds.items())}
    call = dict(shared)
    if PROFIT in axes_in(call):
        refuse_moving_profit(over, "optimize.over")
    if constrained:
        limits = {
            name: reader.number(value, f"optimize.subject_to.{name}", REAL.check, static=False)
            for name, value in table["subject_to"].items()
            if name in _LIMITS
        }
        call["subject_to"] = Recipe(Constraint, {"quantity": Static(constrained), **limits, **own})

    def checked(call: Call) -> Call:
        for arguments in reader.examples(call):
            pose(objective, arguments.pop("model"), over, arguments.pop("subject_to", None), arguments)
        return call

    with blamed_on("optimize"):
        try:
            # Equations locate an optimum far better, so a simulation is searched only where there are none.
            call = checked({key: value for key, value in call.items() if key != "method" or not is_simulation(value)})
        except UnsupportedError:
            checked(call)
    call["minimize"] = Static("minimize" in table)
    if "starts" in table:
        call["starts"] = reader.number(table["starts"], "optimize.starts", COUNT.check, static=True)
    return Goal(objective, over, call)
