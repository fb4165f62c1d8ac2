"""Observed claims, checked and arranged for a likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxruin.files.beside import ROLES
from jaxruin.parameters import NON_NEGATIVE, Domain, FieldInfo, as_floats, convert

Floats = Any
"""Float64 numbers, in NumPy outside a compiled search and traced within it."""

BLOCK = 2**16
"""A likelihood takes this many amounts at once."""


class Tally(NamedTuple):
    """Distinct amounts and how often each occurs. It is padded to one of a few sizes, which share a compilation."""

    amounts: Floats
    counts: Floats


class Bands(NamedTuple):
    """How many claims lie above each lower end and up to the upper one. It is padded like a `Tally`."""

    lower: Floats
    upper: Floats
    counts: Floats


class Evidence(NamedTuple):
    """All that a likelihood depends on. If the claims have several `thresholds`, `threshold` is the lowest."""

    exact: Tally
    capped: Tally
    threshold: Floats
    thresholds: Tally | None = None
    bands: Bands | None = None

    @property
    def reported(self) -> Tally:
        """The number of claims by threshold."""
        if self.thresholds is not None:
            return self.thresholds
        parts = (part for part in (self.exact, self.capped, self.bands) if part is not None)
        return Tally(self.threshold[None], sum(part.counts.sum(keepdims=True) for part in parts))

    @property
    def cost(self) -> int:
        """Of one likelihood, in densities. A tail costs far more."""
        tails = (
            self.capped.counts.size + self.reported.counts.size - 1 + (2 * self.bands.counts.size if self.bands else 0)
        )
        return self.exact.counts.size + 40 * tails


def tallied(counts: np.ndarray, *columns: np.ndarray, least: int = 0, filler: float = 1.0) -> list[np.ndarray]:
    """The distinct rows of the columns, and then their counts. With `least` they are padded to one of a few sizes."""
    if len(columns) == 1:
        values, places = np.unique(columns[0], return_inverse=True)
    else:
        values, places = np.unique(np.stack(columns), axis=1, return_inverse=True)
    found = values.shape[-1]
    size = max(least, 1 << max(found - 1, 0).bit_length()) if least else found
    spare = (0, size - found if size <= BLOCK or not least else -found % BLOCK)
    padded = [np.pad(column, spare, constant_values=filler) for column in values.reshape(len(columns), found)]
    return [*padded, np.pad(1.0 * np.bincount(places.ravel(), counts, found), spare)]


def one_for_each(name: str, values: np.ndarray, size: int, of: str = "claims") -> np.ndarray:
    if values.shape not in ((), (size,)):
        raise ValueError(f"{name} must be one number or one for each of {size} {of}, got {values.size}")
    return np.broadcast_to(values, size)


def whole_numbers(name: str, given: object) -> np.ndarray:
    values = np.asarray(as_floats(name, given))
    Domain(0, includes_low=True, whole=True).check(name, values)
    return values


def _with_blanks(name: str, role: str, given: object, size: int) -> np.ndarray:
    """None, NaN, pandas' NA, a mask and words such as "unlimited" all say that a claim has none."""
    column = ROLES[role]
    array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
    if np.ma.isMaskedArray(array) or array.dtype.kind in "OU":
        items = [
            column.default if not isinstance(item, float) and column.is_blank(str(item)) else item
            for item in array.ravel().tolist()
        ]
        array = np.reshape(as_floats(name, items if array.ndim else items[0]), array.shape)
    values = as_floats(name, array)
    return one_for_each(name, np.where(np.isnan(values), column.default, values), size)


@dataclass(frozen=True, eq=False)
class Sample:
    """The claims that are fitted. `kept` marks them among those given, and `notes` says what became of the rest.

    A row stands for `counts` claims. They equal its amount, exceed it if it `is_capped`, or lie from it to `upper`.
    """

    amounts: np.ndarray
    is_capped: np.ndarray
    threshold: float
    """The lowest one."""
    limit: float | None
    """The limit, if all the claims have the same one."""
    kept: np.ndarray
    notes: tuple[str, ...]
    counts: np.ndarray | None = None
    upper: np.ndarray | None = None
    thresholds: np.ndarray | None = None
    """Each row's, if they differ."""
    least_size: int = 512

    @classmethod
    def of(
        cls, claims: object, threshold: object, limit: object, upper: object = None, counts: object = None
    ) -> "Sample":
        amounts = np.asarray(convert("claims", FieldInfo(NON_NEGATIVE, ndim=1), claims))
        if np.ndim(threshold) == 0:  # type: ignore[arg-type]
            threshold = convert("threshold", FieldInfo(NON_NEGATIVE), threshold)
        thresholds = _with_blanks("threshold", "thresholds", threshold, amounts.size)
        NON_NEGATIVE.check("threshold", thresholds)
        limits = _with_blanks("limit", "limits", limit, amounts.size)
        weights = one_for_each("counts", whole_numbers("counts", 1 if counts is None else counts), amounts.size)
        ends = amounts if upper is None else _with_blanks("upper", "upper ends", upper, amounts.size)
        if np.any(ends < amounts):
            row = np.argmax(ends < amounts)
            raise ValueError(
                f"a band runs up from a claim to its `upper`, but one is {amounts[row]:.15g} to {ends[row]:.15g}"
            )
        if upper is not None and np.isfinite(limits).any():
            raise ValueError("claims in bands take no `limit`; put the capped ones in a band that has no upper end")

        is_reported = np.where(ends > amounts, ends > thresholds, (amounts >= thresholds) & (amounts > 0))
        kept = is_reported & (weights > 0)
        if np.any(wrong := kept & (limits <= thresholds)):
            row = np.argmax(wrong)
            raise ValueError(f"limit must be above the threshold of {thresholds[row]:.15g}, got {limits[row]:.15g}")
        lower, is_capped = np.clip(amounts, thresholds, limits), (amounts >= limits) | np.isinf(ends)
        is_band = (ends > amounts) & kept
        if is_band.any() and np.unique(lower[kept]).size < 2:
            raise ValueError("a fit needs claims in at least 2 bands, from the threshold up")
        if not is_band.any() and np.unique(amounts[kept & ~is_capped]).size < 3:
            raise ValueError(
                f"a fit needs at least 3 different claims above 0, from the threshold up and below the limit; the "
                f"{amounts.size:,} given run from {amounts.min():.15g} to {amounts.max():.15g}"
            )

        def share(rows: np.ndarray, among: np.ndarray = kept) -> str:
            return f"{weights[rows & among].sum():,.0f} of {weights[among].sum():,.0f}."

        notes, differ = [], np.ptp(thresholds[kept]) > 0
        if weights[~is_reported].any():
            which = "of 0" if not thresholds.any() else f"below {'their' if np.ptp(thresholds) else 'the'} threshold"
            notes.append(
                f"Claims {which} are left out of the fit and of the claim rate: {share(~is_reported, weights > 0)}"
            )
        if np.any(kept & (amounts > limits)):
            notes.append(f"Claims above their limit are taken as capped at it: {share(amounts > limits)}")
        if 0 < np.sum(limits[kept] == np.inf) < kept.sum():
            notes.append(f"Claims without a limit: {share(limits == np.inf)}")
        if differ and not thresholds[kept].all():
            notes.append(f"Claims without a threshold: {share(thresholds == 0)}")
        if np.any(is_band & (amounts < thresholds)):
            notes.append(
                f"Claims in a band across the threshold are taken to be above it: {share(amounts < thresholds)}"
            )
        common = float(limits[kept][0]) if limits[kept].min() == limits[kept].max() < np.inf else None
        return cls(
            *(lower[kept], is_capped[kept], float(thresholds[kept].min()), common, kept, tuple(notes)),
            counts=None if counts is None else weights[kept],
            upper=np.where(is_capped, lower, ends)[kept] if is_band.any() else None,
            thresholds=thresholds[kept] if differ else None,
        )

    @property
    def weights(self) -> np.ndarray:
        return np.ones(self.amounts.size) if self.counts is None else self.counts

    @property
    def size(self) -> int:
        """The number of claims."""
        return int(self.weights.sum())

    @property
    def is_band(self) -> np.ndarray:
        """The rows with two ends. A band without an upper end counts as capped."""
        return np.zeros(self.amounts.size, bool) if self.upper is None else self.upper > self.amounts

    @property
    def freedom(self) -> float:
        """How many parameters the claims could determine: in bands alone, one for each end above the threshold."""
        if self.upper is None or not np.all(self.is_band | self.is_capped):
            return np.inf
        return int(np.sum(np.union1d(self.amounts, self.upper) > self.threshold))

    @cached_property
    def typical(self) -> np.ndarray:
        """Amounts that are spread like the claims and count once each, to start a search from."""
        if self.counts is None and self.upper is None:
            return self.amounts
        upper = self.amounts
        if self.upper is not None:
            upper = np.where(self.is_capped, 2 * np.where(upper > 0, upper, self.upper.max()), self.upper)
        order = np.argsort(self.amounts)
        ranks, below = (np.arange(1000) + 0.5) / 1000 * self.size, np.cumsum(self.weights[order])
        places = np.searchsorted(below, ranks)
        rows = order[places]
        spread = upper[rows] - (upper - self.amounts)[rows] * (below[places] - ranks) / self.weights[rows]
        return np.append(spread, ((self.amounts + upper) / 2)[order[[0, -1]]])

    @cached_property
    def evidence(self) -> Evidence:
        weights, is_band, filler = self.weights, self.is_band, float(np.median(self.amounts))
        exact, capped = (
            Tally(*tallied(weights[rows], self.amounts[rows], least=least, filler=filler or self.amounts.max()))
            for rows, least in ((~self.is_capped & ~is_band, self.least_size), (self.is_capped, 4))
        )
        thresholds = None if self.thresholds is None else Tally(*tallied(weights, self.thresholds))
        bands = None
        if self.upper is not None:
            bands = Bands(*tallied(weights[is_band], self.amounts[is_band], self.upper[is_band], least=32))
        return Evidence(exact, capped, np.float64(self.threshold), thresholds, bands)

    def drawn(self, generator: np.random.Generator) -> Evidence:
        """Each claim recurs a Poisson(1) number of times, which resamples their sizes and their number at once."""
        if self.thresholds is not None:  # a claim takes its threshold with it
            return replace(self, counts=1.0 * generator.poisson(self.weights)).evidence
        parts = {name: getattr(self.evidence, name) for name in ("exact", "capped", "bands")}
        return self.evidence._replace(
            **{name: part._replace(counts=1.0 * generator.poisson(part.counts)) for name, part in parts.items() if part}
        )

    def observed_tail(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct exact amounts or lower ends, and Kaplan and Meier's estimate of P(X ≥ x) at each."""
        rows = ~self.is_capped if self.upper is None else slice(None)
        values, counts = tallied(self.weights[rows], self.amounts[rows])
        ends, leaving = tallied(self.weights, self.amounts)
        at_risk = np.cumsum(leaving[::-1])[::-1][np.searchsorted(ends, values)]
        return values, np.append(1.0, np.cumprod(1 - counts / at_risk)[:-1])

    def __str__(self) -> str:
        low, capped = self.amounts.min(), self.weights[self.is_capped].sum()
        if self.upper is None:
            mean = np.average(self.amounts, weights=self.counts)
            claims = f"from {low:.10g} to {self.amounts.max():.10g}, of mean {mean:.6g}"
        else:
            bands = np.unique([self.amounts, self.upper, self.is_capped], axis=1).shape[1]
            claims = f"in {bands:,} bands from {low:.10g} " + ("up" if capped else f"to {self.upper.max():.10g}")
        if self.thresholds is not None:
            threshold = f"Their thresholds run from {self.threshold:.10g} to {self.thresholds.max():.10g}."
        else:
            threshold = f"The threshold is {self.threshold:.10g}." if self.threshold else "There is no threshold."
        limited = f" Capped at a limit: {capped:,.0f}." if capped and self.upper is None else ""
        return f"{self.size:,} claims {claims}. {threshold}{limited}"
