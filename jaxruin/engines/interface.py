"""What every engine has in common: it is a set of cases, and the kernel of each case returns an `Answer`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jax import Array
from jax.typing import ArrayLike

from jaxruin.models.base import Business
from jaxruin.solvers.estimate import Estimate
from jaxruin.solvers.resolution import Resolution

Arguments = Mapping[str, Any]
"""A call's arguments by name, without those that are None."""

OPTIONS: dict[str, object] = {
    "horizon": None,
    "grace": None,
    "cause": None,
    "order": 1,
    "until_ruin": True,
    "injection_cost": None,
}
"""The arguments that change what is asked, each with the value at which it asks for nothing."""

USED = "used"
"""The detail that makes an answer one list of varying length: which of its first places count. The rest are inf."""

CHECKS = (USED, "residual", "slope_shortfall", "gain")
"""The details that, like an error, have no gradient."""


@dataclass(frozen=True)
class Answer:
    """What a kernel returns: an `estimate` with its error, and where the quantity is `defined`.

    Arrays in `details` that vary with the points have them along their last axis.
    """

    estimate: Estimate
    defined: ArrayLike = True
    details: dict[str, Array] = field(default_factory=dict)


Kernel = Callable[..., Answer]
"""`kernel(model, resolution, **arguments)`. Arrays are flat and of one size; the model is net of treaties."""


class Condition(NamedTuple):
    """A demand on a model's structure, in `words` and as a test. It cannot read numbers, which may be traced."""

    words: str
    holds: Callable[[Any], bool]

    def __and__(self, other: "Condition") -> "Condition":
        return Condition(f"{self.words}, {other.words}", lambda model: self.holds(model) and other.holds(model))


NO_VOLATILITY = Condition("no volatility", lambda model: model.volatility is None)
KNOWN_TAIL = Condition("a claim law that defines decay_rate", lambda model: model.claims.states_decay_rate)


@dataclass(frozen=True)
class Case:
    """A kind of call, and its kernel. `needs` and `takes` name the `OPTIONS` that the call must and may have."""

    quantity: str
    kernel: Kernel
    dynamics: str
    policy: type | None
    method: type | None
    needs: tuple[str, ...]
    takes: tuple[str, ...]
    only: Condition | None
    tolerance: float

    def covers(self, quantity: str, model: Business, arguments: Arguments) -> bool:
        asked = {name for name in OPTIONS.keys() & arguments if _asks(name, arguments[name])}
        return (
            (quantity, model.dynamics) == (self.quantity, self.dynamics)
            and isinstance(arguments.get("policy"), self.policy or type(None))
            and isinstance(arguments.get("method"), self.method or type(None))
            and {*self.needs} <= asked <= {*self.needs, *self.takes}
            and (self.only is None or self.only.holds(model))
        )

    def overlaps(self, other: "Case") -> bool:
        """Whether some call fits both. Two cases that both have a condition are told apart by it."""
        shared = {*self.needs, *self.takes} & {*other.needs, *other.takes}
        return (
            (self.quantity, self.dynamics) == (other.quantity, other.dynamics)
            and _are_related(self.policy, other.policy)
            and _are_related(self.method, other.method)
            and {*self.needs, *other.needs} <= shared
            and (self.only is None or other.only is None)
        )

    def solve(self, model: Business, resolution: Resolution, arguments: Arguments) -> Answer:
        idle = OPTIONS.keys() - {*self.needs, *self.takes}
        return self.kernel(model, resolution, **{name: arguments[name] for name in arguments if name not in idle})

    @property
    def terms(self) -> list[str]:
        """What a call must have besides its model and policy, and in brackets what it may have."""
        method = [f"method={self.method.__name__}"] if self.method else []
        return [*self.needs, *(f"[{name}]" for name in self.takes), *method, *(self.only or ())[:1]]


def _asks(option: str, value: object) -> bool:
    return OPTIONS[option] is None or value != OPTIONS[option]


def _are_related(one: type | None, other: type | None) -> bool:
    return one is other if one is None or other is None else issubclass(one, other) or issubclass(other, one)


@dataclass(frozen=True, eq=False)
class Engine:
    """One way of solving. `jaxruin.which_engine` returns the one that answers a call.

    Attributes:
        name: A word such as "classical" or "simulation".
        summary: Its method, in a few words.
        cases: The kinds of call that it answers.

    Examples:
        >>> import jaxruin
        >>> model = jaxruin.DiscreteModel(claims=jaxruin.Poisson(mean=1), premium=2)
        >>> jaxruin.which_engine("ruin_probability", model, capital=3).name
        'discrete'
    """

    name: str
    summary: str
    cases: list[Case] = field(default_factory=list, repr=False)

    def add(self, case: Case) -> None:
        """Cases may not overlap, so that the order in which they are added never matters."""
        # A notebook's cell that is run again defines its kernel again.
        self.cases[:] = [old for old in self.cases if not (old.overlaps(case) and _name(old) == _name(case))]
        if other := next((old for old in self.cases if old.overlaps(case)), None):
            raise ValueError(f"{_name(case)} and {_name(other)} would both answer a call of {case.quantity}")
        self.cases.append(case)

    def __str__(self) -> str:
        return f"{self.name}: {self.summary}"


def _name(case: Case) -> str:
    return f"{case.kernel.__module__}.{case.kernel.__qualname__}"
