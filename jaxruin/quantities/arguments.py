"""The named arguments of the quantities. A name means the same, and is checked alike, wherever it appears."""

from dataclasses import dataclass
from typing import Any

from jaxruin.parameters import (
    BELOW_ONE,
    NON_NEGATIVE,
    Domain,
    FieldInfo,
    as_floats,
    convert,
)


@dataclass(frozen=True)
class Argument:
    """A number in `domain`, or with `array` any number of them. A whole number is static."""

    domain: Domain
    array: bool = False

    @property
    def static(self) -> bool:
        return self.domain.whole

    def check(self, name: str, value: Any) -> None:
        self.domain.check(name, value)

    def convert(self, name: str, value: Any) -> Any:
        if not self.array:
            return convert(name, FieldInfo(self.domain, static=self.static), value)
        array = as_floats(name, value)
        self.check(name, array)
        return array

    def holds(self, value: Any) -> Any:
        """Whether a value that may be traced is in range."""
        return self.domain.contains(value)


ARGUMENTS: dict[str, Argument] = {
    "capital": Argument(NON_NEGATIVE, array=True),
    "probability": Argument(Domain(0, 1, includes_high=True), array=True),
    "discount": Argument(NON_NEGATIVE),
    "level": Argument(NON_NEGATIVE),
    "tax_rate": Argument(BELOW_ONE),
}

TOLERANCE = Domain(0, 1)
REFINEMENT = Domain(0, 10, includes_low=True, includes_high=True, whole=True)
