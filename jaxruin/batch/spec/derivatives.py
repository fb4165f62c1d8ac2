"""`derivatives`: the keys that a job differentiates in, and the ways by which each reaches each quantity."""

from dataclasses import dataclass, field

from jaxruin.batch.errors import JobError, blamed_on
from jaxruin.batch.spec.keys import resolve_key
from jaxruin.batch.spec.optimal_policy import OptimalPolicy
from jaxruin.batch.spec.recipes import Call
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
            f"{_WHERE}: cannot be taken at the optimum of [optimize]. For the best barrier or tax threshold, "
            'write level = "optimal" or threshold = "optimal" under [policy]'
        )
    keys = (
        name if f"compute.{name}" in known else resolve_key(name, known, _WHERE).removeprefix("compute.")
        for name in names
    )
    return tuple(dict.fromkeys(keys))


def read_derivatives(
    keys: tuple[str, ...],
    quantities: dict[str, str],
    examples: dict[str, Call],
    borrowed: dict[str, dict[str, str]],
    optimal: OptimalPolicy | None,
) -> Derivatives:
    """`borrowed` has each column's arguments that come from the policy, with their keys."""
    numbers = {column: _numbers(example, borrowed[column]) for column, example in examples.items()}
    varying = dict.fromkeys(key for found in numbers.values() for key in found if not (optimal and key == optimal.key))
    for key in keys:
        if key not in varying:
            raise JobError(
                f"{_WHERE}: {key} is not a number that this job gives and that can vary smoothly; "
                f"these are: {', '.join(varying)}"
            )
    columns = {}
    for column, found in numbers.items():
        paths = {key: found.get(key, ()) for key in keys}
        through: tuple[str, ...] = ()
        if optimal and optimal.key in found:
            # The level is a step function of the capital.
            through = tuple(key for key in keys if key in numbers[optimal.column] and key != "capital")
            if column == optimal.objective and examples[column].keys() <= _PLAIN_OBJECTIVE:
                # By the envelope theorem the objective is flat in the level, or else the level stays where it is.
                moving = _MOVING_ATOMS if isinstance(examples[column]["model"], Model) else "model."
                through = tuple(key for key in through if key.startswith(moving))
            paths |= {optimal.key: found[optimal.key]} if through else {}
        columns[column] = Dependence(paths, through)
    if optimal and not any(each.through_level for each in columns.values()):
        del columns[optimal.column]
    for column, dependence in columns.items():
        if dependence.every_path:
            with blamed_on(f"{_WHERE} ({quantities[column]})"):
                check_derivatives(quantities[column], keys=dependence.every_path, **examples[column])
    return Derivatives(keys, columns)


def _numbers(example: Call, borrowed: dict[str, str]) -> dict[str, tuple[str, ...]]:
    """For each key of the job that a call depends on smoothly, its paths in that call."""
    found: dict[str, tuple[str, ...]] = {}
    for root, node in example.items():
        for path in free_numbers(node, root) if root != "method" else ():
            key = borrowed.get(path, path)
            found[key] = (*found.get(key, ()), path)
    return found
