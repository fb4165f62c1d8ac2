"""`derivatives`: the keys that a job differentiates in, and the ways by which each reaches each quantity."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from jaxruin.batch.errors import JobError, blamed_on
from jaxruin.batch.spec.calls import Question
from jaxruin.batch.spec.keys import resolve_key
from jaxruin.batch.spec.objects import refuse_moving_profit
from jaxruin.batch.spec.optimal_policy import OptimalPolicy
from jaxruin.batch.spec.recipes import PROFIT, Call, axes_in
from jaxruin.batch.spec.source import Table
from jaxruin.models import Model
from jaxruin.optimisation.paths import free_numbers
from jaxruin.optimisation.sensitivity import check_derivatives

_WHERE = "compute.derivatives"
_PLAIN_OBJECTIVE = {"model", "policy", "capital", "discount", "tolerance", "method"}
# Under these keys a claim's atom can move, and with it an optimum that sits on the jump which the atom causes.
# In discrete time the premium moves it too.
_MOVING_ATOMS = ("model.claims.", "model.reinsurance.")


@dataclass(frozen=True)
class Dependence:
    """How one column depends on the job's keys. A path names a number in the call of that column's quantity."""

    paths: dict[str, tuple[str, ...]]  # for each key; and for the optimal level, if `through_level` has any
    through_level: tuple[str, ...] = ()  # the keys that also move it by moving the optimal level

    @property
    def every_path(self) -> tuple[str, ...]:
        return tuple(path for paths in self.paths.values() for path in paths)


@dataclass(frozen=True)
class Derivatives:
    keys: tuple[str, ...] = ()
    columns: dict[str, Dependence] = field(default_factory=dict)


def read_keys(tables: Table, known: list[str]) -> tuple[str, ...]:
    """Each key in full, as the column of an axis has it."""
    written = tables["compute"]["derivatives"]
    names = [written] if isinstance(written, str) else written
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise JobError(f'{_WHERE}: must be a list of keys in quotation marks, as in ["model.loading", "capital"]')
    if names and "optimize" in tables:
        raise JobError(
            f"{_WHERE}: cannot be taken at the optimum of [optimize]. For a policy at its best level, "
            'write level = "optimal" or threshold = "optimal" under [policy]'
        )
    keys = (
        name if f"compute.{name}" in known else resolve_key(name, known, _WHERE).removeprefix("compute.")
        for name in names
    )
    return tuple(dict.fromkeys(keys))


def check_keys(keys: tuple[str, ...], asked: Iterable[tuple[Question, Call]], fixed: set[str]) -> None:
    """Each must move some column under some policy. The `fixed` ones are written "optimal"."""
    numbers = (_numbers(example, question.keys) for question, example in asked)
    varying = dict.fromkeys(key for found in numbers for key in found if key not in fixed)
    for key in keys:
        if key not in varying:
            raise JobError(
                f"{_WHERE}: {key} is not a number that this job gives and that can vary smoothly; "
                f"these are: {', '.join(varying)}"
            )


def read_derivatives(
    keys: tuple[str, ...], questions: dict[str, Question], examples: dict[str, Call], optimal: OptimalPolicy | None
) -> Derivatives:
    """Of the columns under one policy."""
    numbers = {column: _numbers(example, questions[column].keys) for column, example in examples.items()}
    columns = {}
    for column, found in numbers.items():
        question, paths = questions[column], {key: found.get(key, ()) for key in keys}
        used = axes_in(question.call)
        if PROFIT in used:
            refuse_moving_profit(keys, _WHERE)
        through: tuple[str, ...] = ()
        if optimal and optimal.key in used:
            # The level is a step function of the capital.
            through = tuple(key for key in keys if key in numbers[optimal.column] and key != "capital")
            if _is_flat_in_level(question, optimal):
                # By the envelope theorem the objective is flat in the level, or else the level stays where it is.
                moving = _MOVING_ATOMS if isinstance(examples[column]["model"], Model) else "model."
                through = tuple(key for key in through if key.startswith(moving))
            if through and optimal.is_list:
                raise JobError(
                    f"{_WHERE}: {column} has no derivative in {through[0]} here, since that moves the list "
                    f"{optimal.setting}. Write the list out, or differentiate optimal_dividends"
                )
            paths |= {optimal.key: found[optimal.key]} if through else {}
        columns[column] = Dependence(paths, through)
    if optimal and not any(each.through_level for each in columns.values()):
        del columns[optimal.column]
    for column, dependence in columns.items():
        if dependence.every_path:
            with blamed_on(f"{_WHERE} ({questions[column].quantity})"):
                check_derivatives(questions[column].quantity, keys=dependence.every_path, **examples[column])
    return Derivatives(keys, columns)


def _is_flat_in_level(question: Question, optimal: OptimalPolicy) -> bool:
    is_plain = question.call.keys() <= _PLAIN_OBJECTIVE and question.keys.keys() <= {"policy", "method", "tolerance"}
    return question.quantity == optimal.best.maximises and is_plain


def _numbers(example: Call, keys: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """For each key of the job that a call depends on smoothly, its paths in that call."""
    found: dict[str, tuple[str, ...]] = {}
    for root, node in example.items():
        for path in free_numbers(node, root) if root != "method" else ():
            key = keys.get(root, root) + path.removeprefix(root)
            found[key] = (*found.get(key, ()), path)
    return found
