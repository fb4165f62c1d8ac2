"""How hard a solver works, fixed before it is compiled."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Resolution:
    """The digits to aim at, and extra doublings of every grid."""

    digits: int
    refinement: int = 0

    @staticmethod
    def of(tolerance: float, refinement: int) -> "Resolution":
        """Tolerances fall into a few classes, so that nearby ones share their compiled code."""
        return Resolution(min(max(2 * math.ceil(-math.log10(min(tolerance, 1)) / 2 - 1e-9), 6), 12), refinement)

    def scaled(self, count: int) -> int:
        return count << self.refinement
