"""A policy whose level is written "optimal", and the quantity that gives that level."""

from typing import NamedTuple

from jaxruin.batch.errors import JobError
from jaxruin.batch.spec.objects import Bounds, class_of
from jaxruin.batch.spec.source import Table
from jaxruin.models import Barrier, Policy, Tax


class OptimalPolicy(NamedTuple):
    policy: type[Policy]
    field: str
    quantity: str  # whose value is the global optimum
    objective: str  # that it maximises

    @property
    def key(self) -> str:
        return f"policy.{self.field}"

    @property
    def column(self) -> str:
        return f"optimal.{self.key}"


_OPTIMA = (
    OptimalPolicy(Barrier, "level", "optimal_barrier", "dividends"),
    OptimalPolicy(Tax, "threshold", "optimal_tax_threshold", "tax_revenue"),
)


def place_optimal(tables: Table) -> OptimalPolicy | None:
    """Mark the key that is written "optimal", if there is one."""
    found = None
    for name in [name for name, written in tables.get("policy", {}).items() if written == "optimal" and name != "kind"]:
        kind = class_of(tables["policy"], "policy", Policy, None)[0]
        found = next((each for each in _OPTIMA if issubclass(kind, each.policy) and each.field == name), None)
        if found is None:
            known = " and ".join(f'the {each.field} of kind = "{each.policy.job_name}"' for each in _OPTIMA)
            raise JobError(f'policy.{name}: only {known} can be "optimal"; search for it under [optimize] instead')
        if "optimize" in tables:
            raise JobError(f'policy.{name}: cannot be "optimal" in a job with [optimize]; list it in optimize.over')
        tables["policy"][name] = Bounds(0.0, 1.0)  # any level serves to check the job
    return found
