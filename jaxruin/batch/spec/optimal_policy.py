"""A policy whose level is written "optimal", and the quantity that its class names for that level."""

from typing import NamedTuple

from jaxruin.batch.errors import JobError
from jaxruin.batch.spec.columns import known_quantity
from jaxruin.batch.spec.objects import Bounds, class_of
from jaxruin.batch.spec.policies import LEVELS_COLUMN
from jaxruin.batch.spec.source import Table
from jaxruin.models import Policy
from jaxruin.parameters import VOCABULARY
from jaxruin.policies import BestValue


class OptimalPolicy(NamedTuple):
    key: str
    column: str
    best: BestValue
    is_list: bool

    @property
    def setting(self) -> str:
        return f'{self.key} = "optimal"'


def place_optimal(tables: Table, owner: str, table: Table) -> OptimalPolicy | None:
    """Mark the key that is written "optimal" in the policy `table`, whose own key is `owner`."""
    names = [name for name, written in table.items() if written == "optimal" and name != "kind"]
    if not names:
        return None
    kind: type[Policy] = class_of(table, owner, Policy, None)[0]  # type: ignore[assignment]
    if wrong := [name for name in names if name not in kind.job_optima] or names[1:]:
        raise JobError(f"{owner}.{wrong[0]}: {_what_can_be(kind)}; search for it under [optimize] instead")
    (name,) = names
    key = f"{owner}.{name}"
    if "optimize" in tables:
        raise JobError(f'{key}: cannot be "optimal" in a job with [optimize]; list it in optimize.over')
    known_quantity(kind.job_optima[name].quantity, key)  # a user's may not have been imported
    table[name] = Bounds(0.0, 1.0)  # any level serves to check the job
    column = f"optimal.{key}" if owner == "policy" else LEVELS_COLUMN
    return OptimalPolicy(key, column, kind.job_optima[name], kind.describe()[name].ndim > 0)


def _what_can_be(kind: type[Policy]) -> str:
    kinds = {name: cls for name, cls in VOCABULARY["kind"].items() if issubclass(cls, Policy)}
    known = [
        f'the {field} of kind = "{name}"'
        for name, cls in kinds.items()
        for field in cls.job_optima
        if cls is kind or not kind.job_optima
    ]
    return f'only {" or ".join(known)} can be "optimal"'
