"""Observed claims, checked and arranged for a likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxruin.files.records import means_no_limit
from jaxruin.parameters import NON_NEGATIVE, FieldInfo, as_floats, convert

Floats = Any
"""Float64 numbers, in NumPy outside a compiled search and traced within it."""

BLOCK = 2**16
"""A likelihood takes this many amounts at once."""


class Tally(NamedTuple):
    """Distinct amounts and how often each occurs. It is padded to one of a few sizes, which share a compilation."""

    amounts: Floats
    counts: Floats


class Evidence(NamedTuple):
    """All that a likelihood depends on."""

    exact: Tally
    capped: Tally
    threshold: Floats


def _limits(limit: object) -> np.ndarray:
    """Infinite where there is none, which None, NaN, pandas' NA, a mask and words such as "unlimited" all say."""
    given = limit if isinstance(limit, np.ndarray) else np.array(limit, dtype=object)
    if np.ma.isMaskedArray(given) or given.dtype.kind in "OU":
        items = [
            np.inf if not isinstance(item, float) and means_no_limit(str(item)) else item
            for item in given.ravel().tolist()
        ]
        given = np.reshape(as_floats("limit", items if given.ndim else items[0]), given.shape)
    limits = as_floats("limit", given)
    return np.where(np.isnan(limits), np.inf, limits)


@dataclass(frozen=True, eq=False)
class Sample:
    """The claims that are fitted. `kept` marks them among those given, and `notes` says what became of the rest."""

    amounts: np.ndarray
    is_capped: np.ndarray
    threshold: float
    limit: float | None
    """The limit, if all the claims have the same one."""
    kept: np.ndarray
    notes: tuple[str, ...]

    @classmethod
    def of(cls, claims: object, threshold: object, limit: object) -> "Sample":
        amounts = np.asarray(convert("claims", FieldInfo(NON_NEGATIVE, ndim=1), claims))
        threshold = float(convert("threshold", FieldInfo(NON_NEGATIVE), threshold))
        limits = _limits(limit)
        if limits.shape not in ((), amounts.shape):
            raise ValueError(f"limit must be one number or one for each of {amounts.size} claims, got {limits.size}")
        kept = (amounts >= threshold) & (amounts > 0)
        limits = np.broadcast_to(limits, amounts.shape)[kept]
        if not np.all(limits > threshold):
            raise ValueError(f"limit must be above the threshold of {threshold:.15g}, got {limits.min():.15g}")
        is_capped = amounts[kept] >= limits
        if np.unique(amounts[kept][~is_capped]).size < 3:
            raise ValueError(
                f"a fit needs at least 3 different claims above 0, from the threshold up and below the limit; the "
                f"{amounts.size:,} given run from {amounts.min():.15g} to {amounts.max():.15g}"
            )
        notes = []
        if dropped := int(np.sum(~kept)):
            which = "below the threshold" if threshold else "of 0"
            notes.append(f"Claims {which} are left out of the fit and of the claim rate: {dropped:,} of {kept.size:,}.")
        if above := int(np.sum(amounts[kept] > limits)):
            notes.append(f"Claims above their limit are taken as capped at it: {above:,} of {limits.size:,}.")
        if 0 < (unlimited := int(np.sum(limits == np.inf))) < limits.size:
            notes.append(f"Claims without a limit: {unlimited:,} of {limits.size:,}.")
        common = float(limits[0]) if limits.min() == limits.max() < np.inf else None
        return cls(np.minimum(amounts[kept], limits), is_capped, threshold, common, kept, tuple(notes))

    @cached_property
    def evidence(self) -> Evidence:
        def tally(amounts: np.ndarray, least: int) -> Tally:
            values, counts = np.unique(amounts, return_counts=True)
            size = max(least, 1 << max(values.size - 1, 0).bit_length())
            spare = (0, size - values.size if size <= BLOCK else -values.size % BLOCK)
            return Tally(np.pad(values, spare, constant_values=np.median(self.amounts)), np.pad(1.0 * counts, spare))

        exact, capped = tally(self.amounts[~self.is_capped], 512), tally(self.amounts[self.is_capped], 4)
        return Evidence(exact, capped, np.float64(self.threshold))

    def observed_tail(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct exact amounts, and Kaplan and Meier's estimate of P(X ≥ x) at each."""
        values, counts = np.unique(self.amounts[~self.is_capped], return_counts=True)
        at_risk = self.amounts.size - np.searchsorted(np.sort(self.amounts), values)
        return values, np.append(1.0, np.cumprod(1 - counts / at_risk)[:-1])
