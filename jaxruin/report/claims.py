"""The claims behind a job: a summary of those observed, how the law follows them, and what a heavy tail means."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxruin.batch.errors import JobError, blamed_on
from jaxruin.batch.reading.selection import Selection
from jaxruin.batch.spec.scenarios import AXIS as SCENARIO
from jaxruin.batch.spec.source import Table
from jaxruin.compilation.eager import Program
from jaxruin.display import as_given, capitalised, listed, rounded
from jaxruin.laws import ClaimLaw, Empirical
from jaxruin.plot.slices import Floats, Slicer
from jaxruin.report.figures import Picture, tail_picture
from jaxruin.report.findings import Grid
from jaxruin.report.glossary import MONEY
from jaxruin.report.observed import StoredLaw, claim_laws
from jaxruin.report.terms import Terms, is_number

_MOST_DRAWN = 3
_POINTS = 400
_LEVELS = 8
_LEAST_TAIL = 1e-5


class ClaimsFile(NamedTuple):
    path: Path
    column: str | int | None


@dataclass
class ClaimsPart:
    heading: str = ""
    warnings: list[tuple[str, str]] = field(default_factory=list)  # a fact, and its effect
    notes: list[str] = field(default_factory=list)
    tables: list[Grid] = field(default_factory=list)
    picture: Picture | None = None
    is_lacking: bool = False


class Observed(NamedTuple):
    amounts: Floats  # rising
    shares: Floats  # of each amount
    is_weighted: bool

    @classmethod
    def of(cls, law: Empirical) -> "Observed":
        values = np.asarray(law.values)
        weights = np.ones(values.size) if law.weights is None else np.asarray(law.weights)
        order = np.argsort(values)
        order = order[weights[order] > 0]
        return cls(values[order], weights[order] / weights.sum(), law.weights is not None)

    @property
    def at_least(self) -> Floats:
        return np.cumsum(self.shares[::-1])[::-1]

    @property
    def mean(self) -> float:
        return float(self.shares @ self.amounts)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.shares @ (self.amounts - self.mean) ** 2)


def _tail_and_moments(law: ClaimLaw, amounts: Array) -> tuple[Array, Array, Array]:
    return law.tail(amounts), law.mean, law.variance


_TAIL_AND_MOMENTS = Program(_tail_and_moments)


def describe_claims(terms: Terms, selection: Selection, slicer: Slicer, given: ClaimsFile | None) -> list[ClaimsPart]:
    laws = list(claim_laws({"kind": "model"} | terms.job.get("model", {})))
    if given and len(laws) != 1:
        raise JobError(f"--claims: is compared with a job's one claim law, and this job has {len(laws)}")
    row, parts = slicer.middle_row(), list[ClaimsPart]()
    if row.get("model.claim_rate", terms.written("model.claim_rate")) == 0 and "model.claim_rate" not in terms.varying:
        return []
    for place, (key, table) in enumerate(laws):
        part = ClaimsPart(f"Claim law no. {place + 1} of {len(laws):,}" if len(laws) > 1 else "")
        _describe(part, terms, selection, row, key, table, given, is_drawn=place < _MOST_DRAWN)
        if state := _state_of(key):
            part.heading = f"The claims in state {int(state.rpartition('.')[2]) + 1}"
        # Of the further laws only the first with each kind of heavy tail is mentioned.
        said = {fact.partition("(")[0] for each in parts for fact, _ in each.warnings}
        if place < _MOST_DRAWN or any(fact.partition("(")[0] not in said for fact, _ in part.warnings):
            parts.append(part)
    return parts


def _state_of(key: str) -> str:
    """The key of the regime that a law stands in, if it does."""
    return ".".join(key.split(".")[:3]) if key.startswith("model.states.") else ""


def _describe(
    part: ClaimsPart,
    terms: Terms,
    selection: Selection,
    row: dict[str, object],
    key: str,
    table: Table,
    given: ClaimsFile | None,
    is_drawn: bool,
) -> None:
    try:
        stored = StoredLaw(terms, selection.rows, key, table, given and given.path)
        law, *others = stored.at([row, *stored.cases(selection)])
    except JobError as error:
        if given:
            raise JobError(f"--claims: cannot be used, since {error}") from None
        part.notes, part.is_lacking = [f"The claims and their tail cannot be shown here: {error}."], True
        return
    source = law if isinstance(law, Empirical) else getattr(law, "body", None)
    if given and not stored.uses_given_file:
        with blamed_on("--claims"):
            source = Empirical.from_file(given.path, given.column)
        part.notes.append(f"The claims of the file {given.path.name} are shown for comparison, as they were recorded.")
    observed = Observed.of(source) if isinstance(source, Empirical) else None
    if varied := {each: row[column] for each, column in stored.columns.items()}:
        part.notes.append(f"The law differs between the cases. It is shown where {listed(terms.where(varied))}.")
    try:
        part.warnings += _heavy_tail(terms, key, [float(each.tail_index) for each in others if each is not None])
        if law is not None and is_drawn:
            _compare(part, terms, row, law, observed)
    except RuntimeError:  # JAX has no device here
        part.notes.append("The law's tail cannot be shown here, since it could not be computed.")
        part.is_lacking = True


def _heavy_tail(terms: Terms, key: str, indices: list[float]) -> Iterator[tuple[str, str]]:
    """Moments are infinite from the tail index on."""
    kind, treaty = terms.job["model"].get("kind", "model"), terms.written(f"{_state_of(key) or 'model'}.reinsurance")
    is_total = kind in ("compound", "portfolio")
    is_capped = terms.built_in(treaty) == "excess_of_loss" and "limit" not in treaty
    is_capped &= f"{_state_of(key) or 'model'}.reinsurance.limit" not in terms.varying | terms.searched
    for low, high, moment in ((0, 1, "mean"), (1, 2, "variance")):
        if not (found := [index for index in indices if low < index <= high]):
            continue
        index, when = min(found), "The" if len(found) == len(indices) else "In some cases the"
        if is_capped:
            effect = "The treaty caps what the insurer pays of each claim, but " + (
                "no finite price covers the reinsurer's part."
                if high == 1
                else "its price, and with it ruin and capital, depends on claims larger than any seen so far."
            )
        elif is_total:
            effect = "Unless a limit caps it, a period's total has none either, and " + (
                "it has no tail value at risk and no stop-loss premium. Its value at risk is set by the largest claim."
                if high == 1
                else "its value at risk is set by the largest claim, so that a normal approximation does not apply."
            )
        elif high == 1:
            effect = (
                "No premium covers such claims. Without investment income ruin is certain in the long run, and no "
                "capital prevents it. Figures within a horizon exist, and are set by the largest claim."
            )
        else:
            times = 2 ** min(1 / (index - 1), 1000)
            effect = (
                "Ruin then comes from one very large claim, and capital is a weak defence: without investment income, "
                f"halving a small probability of ruin at any time takes about {rounded(times, 0, 2)} times the "
                "capital. That capital depends strongly on the tail index."
            )
        yield f"{when} claim law has an infinite {moment} (its tail index is {rounded(index, 0, 3)}).", effect


def _compare(part: ClaimsPart, terms: Terms, row: dict[str, object], law: ClaimLaw, observed: Observed | None) -> None:
    def money(amount: float) -> str:
        return "infinite" if amount == math.inf else rounded(amount, 0)

    unit = terms.unit_words(MONEY, 2).strip()
    unit = f" ({unit})" if unit else ""
    columns: dict[str, dict[str, str]] = {}
    if observed:
        median = observed.amounts[
            np.searchsorted(np.cumsum(observed.shares), np.array([0.5 - 1e-12, 0.5 + 1e-12]))
        ].mean()
        figures = (observed.mean, observed.deviation, observed.amounts[0], median, observed.amounts[-1])
        names = ("Mean", "Standard deviation", "Smallest", "Median", "Largest")
        columns["In the table" if observed.is_weighted else "Observed"] = {
            "Number of amounts" if observed.is_weighted else "Number of claims": f"{observed.amounts.size:,}"
        } | {name + unit: money(figure) for name, figure in zip(names, figures, strict=True)}
    curve, threshold = None, float(law.threshold) if hasattr(law, "body") and hasattr(law, "threshold") else None
    if isinstance(law, Empirical) and observed and np.array_equal(Observed.of(law).amounts, observed.amounts):
        mean = observed.mean
        part.notes.append(
            "The amounts are used as they stand, with no law fitted. So no claim can exceed the largest of them, and "
            "the figures understate the risk if larger ones are possible."
        )
    else:
        levels = _levels(observed, threshold) if observed else np.zeros(0)
        amounts = _amounts(law, observed)
        tail, mean, variance = jax.device_get(_TAIL_AND_MOMENTS(law, np.append(amounts, np.resize(levels, _LEVELS))))
        curve, mean = (amounts, tail[:_POINTS]), float(mean)
        columns["By the law"] = {
            f"Mean{unit}": money(mean),
            f"Standard deviation{unit}": money(math.sqrt(max(variance, 0))),
        }
        if observed and not observed.is_weighted and (threshold is None or observed.amounts[-1] > threshold):
            part.tables.append(_exceedances(observed, levels, tail[_POINTS:], unit))
        elif observed and threshold is not None and observed.amounts[-1] <= threshold:
            observed = None  # only the body's claims, whose shares are not those of all claims
        elif not observed:
            part.notes.append(
                "No observed claims come with these results, so this page cannot show how well the law fits."
            )
    names_of_rows = dict.fromkeys(name for column in columns.values() for name in column)
    lines = [[name, *(column.get(name, "") for column in columns.values())] for name in names_of_rows]
    part.tables.insert(0, Grid(["", *columns], lines, "The size of a claim, before any reinsurance."))
    part.notes += _income(terms, row, mean)
    points = observed and (observed.amounts, observed.at_least)
    part.picture = tail_picture(points, curve, threshold, f"Size of a claim{unit}")


def _amounts(law: ClaimLaw, observed: Observed | None) -> Floats:
    """Where the tail is drawn."""
    if observed:
        return np.geomspace(observed.amounts[observed.amounts > 0][0], 3 * observed.amounts[-1], _POINTS)
    wide = np.geomspace(1e-15, 1e25, _POINTS + _LEVELS)
    tail = np.asarray(_TAIL_AND_MOMENTS(law, wide)[0])
    first, last = np.sum(tail > 0.95 * tail[0]) - 1, np.sum(tail > _LEAST_TAIL * tail[0])
    return np.geomspace(wide[min(max(first, 0), _POINTS)], wide[min(max(last, first + 1, 1), len(wide) - 1)], _POINTS)


def _levels(observed: Observed, threshold: float | None) -> Floats:
    """Round amounts that ever fewer claims exceed, and at last none."""
    amounts = observed.amounts
    most = amounts.size / 2 if threshold is None else np.sum(amounts > threshold)
    ranks = np.geomspace(max(most, 1), 1, 5).round().astype(int)
    levels = [float(f"{amount:.2g}") for amount in (*amounts[np.maximum(amounts.size - ranks - 1, 0)], 2 * amounts[-1])]
    return np.unique(levels if threshold is None else np.maximum([threshold, *levels[1:]], threshold))


def _exceedances(observed: Observed, levels: Floats, tail: Floats, unit: str) -> Grid:
    lines = [
        [
            as_given(level),
            f"{np.sum(observed.amounts > level):,}",
            rounded(count, 0, 2 if count < 10 else len(f"{count:.0f}")),
        ]
        for level, count in zip(levels, observed.amounts.size * tail, strict=False)
    ]
    caption = "How many of the claims exceed an amount. Chance alone moves a count by about its square root."
    return Grid([f"Amount{unit}", "Observed", "By the law"], lines, caption)


def _income(terms: Terms, row: dict[str, object], mean: float) -> Iterator[str]:
    """The expected claims against the premium, which the reader will want to check."""
    keys = ("model.claim_rate", "model.loading", "model.premium")
    rate, loading, premium = (row.get(f"optimal.{key}", row.get(key, terms.written(key))) for key in keys)
    if terms.built_in({"kind": "model"} | terms.job["model"]) != "model" or not is_number(rate):
        return
    expected = rate * mean
    premium = (1 + loading) * expected if is_number(loading) else premium
    if not (0 < expected < math.inf and is_number(premium) and premium > 0):
        return
    varied = terms.where({key: row[key] for key in (SCENARIO, *keys) if key in row and key not in terms.in_scenarios})
    claims, income = (terms.found("model.premium", amount, 0) for amount in (expected, premium))
    text = f"the expected claims are {claims}, against a premium of {income}, both before any reinsurance."
    yield f"When {listed(varied)}, {text}" if varied else capitalised(text)
