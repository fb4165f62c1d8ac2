"""How long claims were observed, which turns their number into a rate."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxruin.files.dates import Dates

_PLAUSIBLE_WAITS = 3
_RARE = 3.09  # the normal quantile of 0.999


class Period(NamedTuple):
    """From `start` to `end`, in years."""

    start: float
    end: float

    @classmethod
    def covering(cls, dates: Dates, claims: int | None = None) -> "Period":
        """Whole calendar years if the first and last claims come as near to their ends as chance would have it."""
        start, end = float(dates.starts.min()), float(dates.ends.max())
        slack = _PLAUSIBLE_WAITS * (end - start) / (claims or dates.starts.size)
        if start - math.floor(start) <= slack and math.ceil(end) - end <= slack:
            return cls(math.floor(start), math.ceil(end))
        return cls(start, end)

    def __str__(self) -> str:
        if self.start % 1 == self.end % 1 == 0:
            return f"the whole of {self.start:.0f}" + (f" to {self.end - 1:.0f}" if self.end > self.start + 1 else "")
        return f"from the first date to the last, {self.start:.2f} to {self.end:.2f}"

    def by_year(self, times: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The number of claims in each calendar year, and how much of that year was observed."""
        edges = np.arange(math.floor(self.start), math.ceil(self.end) + 1)
        counts = np.bincount(np.searchsorted(edges[1:-1], times, "right"), weights, edges.size - 1)
        return counts, np.diff(np.clip(edges, self.start, self.end))

    def unevenness(self, times: np.ndarray, weights: np.ndarray | None = None) -> Iterator[str]:
        """Says so if the counts of the whole years are too uneven for a constant Poisson rate."""
        edges = np.arange(math.ceil(self.start), math.floor(self.end) + 1)
        counts = np.bincount(np.searchsorted(edges, times, "right"), weights, edges.size + 1)[1:-1].astype(int)
        freedom = edges.size - 2
        if freedom < 1 or not counts.any():
            return
        dispersion = counts.var(ddof=1) / counts.mean()
        # Wilson and Hilferty's approximation to the chi-square law.
        if dispersion ** (1 / 3) > 1 - 2 / (9 * freedom) + _RARE * math.sqrt(2 / (9 * freedom)):
            yield (
                f"The yearly counts run from {counts.min():,} in {edges[counts.argmin()]} to {counts.max():,} in "
                f"{edges[counts.argmax()]}, too uneven for a constant Poisson rate. The claim rate is their average, "
                f"and its error would be {math.sqrt(dispersion):.1f} times as large if it allowed for that."
            )
