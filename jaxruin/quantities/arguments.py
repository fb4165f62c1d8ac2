"""The named arguments of the quantities. A name means the same, and is checked alike, wherever it appears."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxruin import limits
from jaxruin.advice import shown
from jaxruin.engines.penalty import NAMED_PENALTIES, PenaltyFamily
from jaxruin.parameters import (
    BELOW_ONE,
    NON_NEGATIVE,
    REAL,
    Domain,
    FieldInfo,
    Parameters,
    as_floats,
    convert,
    count_within,
)


@dataclass(frozen=True)
class Argument:
    """A number in `domain`, or with `array` any number of them. A whole number is static."""

    domain: Domain
    array: bool = False
    costly: bool = False
    """Each value needs a solve of its own, so a single one is not broadcast."""

    @property
    def static(self) -> bool:
        return self.domain.whole

    def check(self, name: str, value: Any) -> None:
        self.domain.check(name, value)

    def convert(self, name: str, value: Any) -> Any:
        if not self.array:
            return convert(name, FieldInfo(self.domain, static=self.static), value)
        array = as_floats(name, value, limits.POINTS)
        self.check(name, array)
        return array

    def holds(self, value: jax.Array) -> jax.Array:
        """Whether a value that may be traced is in range."""
        return self.domain.contains(value)


@dataclass(frozen=True)
class Choice:
    """One of some names or, from Python and if `takes_function`, a function or a `PenaltyFamily`.

    It is static, but for the numbers of such a family.
    """

    names: tuple[str, ...]
    takes_function: bool = False
    array = False
    static = True

    def check(self, name: str, value: object) -> None:
        is_function = self.takes_function and (callable(value) or isinstance(value, PenaltyFamily))
        if not is_function and not (isinstance(value, str) and value in self.names):
            others = ", a power, a layer of the deficit or a function" * self.takes_function
            allowed = ", ".join(map(repr, self.names)) + others
            raise ValueError(f"{name} must be one of {allowed}, got {shown(value)}")

    def convert(self, name: str, value: object) -> object:
        self.check(name, value)
        return value


class Flag:
    """True or false. It is static."""

    array = False
    static = True

    def check(self, name: str, value: object) -> None:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be true or false, got {shown(value)}")

    def convert(self, name: str, value: object) -> bool:
        self.check(name, value)
        return bool(value)


ARGUMENTS: dict[str, Any] = {
    "capital": Argument(NON_NEGATIVE, array=True),
    "probability": Argument(Domain(0, 1, includes_high=True), array=True),
    "amount": Argument(REAL, array=True),
    "frequency": Argument(REAL, array=True),
    "time": Argument(NON_NEGATIVE, array=True, costly=True),
    "surplus": Argument(NON_NEGATIVE, array=True),
    "deficit": Argument(NON_NEGATIVE, array=True),
    "horizon": Argument(NON_NEGATIVE),
    "grace": Argument(NON_NEGATIVE),
    "order": Argument(count_within(limits.ORDER)),
    "penalty": Choice(NAMED_PENALTIES, takes_function=True),
    "cause": Choice(("claim", "diffusion")),
    "until_ruin": Flag(),
    "approximation": Choice(("normal", "normal_power", "shifted_gamma")),
    "towards": Choice(("large_capital", "low_rate", "high_rate")),
    "claim_number": Argument(Domain(1, limits.CLAIM_NUMBER.most, True, True, limit=limits.CLAIM_NUMBER)),
    "fraction": Argument(Domain(0, 1)),
    "retention": Argument(NON_NEGATIVE, array=True),
    "reinstatement_rate": Argument(NON_NEGATIVE),
    "free_reinstatements": Argument(NON_NEGATIVE),
    "cost_of_capital": Argument(NON_NEGATIVE),
    "injection_cost": Argument(NON_NEGATIVE),
    "discount": Argument(NON_NEGATIVE),
    "level": Argument(NON_NEGATIVE),
    "tax_rate": Argument(BELOW_ONE),
    "dividend_rate": Argument(NON_NEGATIVE),
}

TOLERANCE = Domain(0, 1)
REFINEMENT = Domain(0, 10, includes_low=True, includes_high=True, whole=True)


def is_static(name: str, value: object) -> bool:
    """Whether this argument of a call is compiled in."""
    return name in ARGUMENTS and ARGUMENTS[name].static and not isinstance(value, Parameters)


def static_tolerance(tolerance: object) -> float:
    if isinstance(tolerance, jax.core.Tracer):
        raise ValueError("tolerance is static: give a Python number, not a traced value")
    return float(convert("tolerance", FieldInfo(TOLERANCE), tolerance))


class Fingerprint(NamedTuple):
    program: str
    numbers: tuple[Hashable, ...]
    reads_tracers: bool


def fingerprints(arguments: Mapping[str, Any]) -> tuple[Fingerprint, ...]:
    """What each function among the arguments computes now. A variable that it reads may have changed."""

    def of(function: Callable[..., Any]) -> Fingerprint:
        # JAX remembers the trace of a function that it has seen, so it is given a new one.
        traced = jax.make_jaxpr(lambda *amounts: function(*amounts))(np.zeros(()), np.zeros(()))
        numbers = tuple(
            id(each) if isinstance(each, jax.core.Tracer) else np.asarray(each).tobytes() for each in traced.consts
        )
        with np.printoptions(floatmode="unique"):
            return Fingerprint(str(traced.jaxpr), numbers, any(isinstance(each, int) for each in numbers))

    return tuple(of(value) for name, value in arguments.items() if name in ARGUMENTS and callable(value))
