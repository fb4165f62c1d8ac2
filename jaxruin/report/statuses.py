"""Whatever is not ok in a folder: how much, where, and what it means for the reader."""

import inspect
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxruin.batch.reading.answers import EVERY_STATUS
from jaxruin.batch.reading.rows import FolderRows
from jaxruin.batch.store.parts import gaps_between
from jaxruin.batch.store.tables import OPTIMUM, derivative_of, optimised_key
from jaxruin.batch.wording import counted
from jaxruin.display import capitalised, listed
from jaxruin.quantities import QUANTITIES
from jaxruin.report import glossary
from jaxruin.report.terms import Terms

_MOST_EXAMPLES = 3
_MOST_GAPS = 20
_MEANINGS = {
    "inaccurate": "The calculation did not reach the accuracy that was asked for. The figure is the best estimate, and "
    "should be used only if its error, given after ±, is small enough for the purpose.",
    "undefined": "It does not exist or is infinite under these assumptions, so there is no figure.",
    "invalid": "The assumptions are out of their allowed range, as when reinsurance costs the whole premium, so "
    "there is no figure.",
    "not_converged": "The search did not settle. The figures are those of the best point that it saw, and a better one "
    "may exist.",
    "infeasible": "No value within the bounds meets the constraint. The figures are those of the point that comes "
    "nearest, and that point breaks the constraint.",
}


class Problem(NamedTuple):
    heading: str
    meaning: str
    examples: list[str]


def problems(terms: Terms, rows: FolderRows) -> Iterator[Problem]:
    for quantity, counts in rows.status_counts().items():
        for status in (status for status in EVERY_STATUS if status != "ok" and counts[status]):
            column = next((each.name for each in rows.answers.values() if each.quantity == quantity), quantity)
            subject = "search for the best values" if quantity == OPTIMUM else terms.name(quantity)
            share = f"in {counts[status]:,} of {counted(counts.total(), 'case')}"
            meaning = _MEANINGS[status] + (f" {_why_undefined(terms, quantity)}" if status == "undefined" else "")
            examples = list(_examples(terms, rows, f"{quantity}_status", status, column))
            more = [f"And {counts[status] - len(examples):,} more."] if counts[status] > len(examples) > 0 else []
            yield Problem(f"The {subject} is {status.replace('_', ' ')} {share}", meaning.strip(), examples + more)


def describe_gaps(rows: FolderRows) -> str:
    gaps = gaps_between(rows.parts, range(rows.manifest.rows))
    more = f" and {len(gaps) - _MOST_GAPS:,} more stretches" if len(gaps) > _MOST_GAPS else ""
    return ", ".join(f"{gap[0]} to {gap[-1]}" for gap in gaps[:_MOST_GAPS]) + more


def _why_undefined(terms: Terms, column: str) -> str:
    if derivative_of(column, terms.job):
        return "A derivative is missing where the figure itself is, and where it has a kink or a jump."
    if optimised_key(column) and terms.policies:
        return f"A higher level then always pays more. {glossary.NO_DISCOUNT}"
    name = terms.source(column)
    if name in glossary.WHEN_UNDEFINED:
        return glossary.WHEN_UNDEFINED[name]
    text = " ".join((inspect.getdoc(QUANTITIES[name]) or "").split()) if name in QUANTITIES else ""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", text.replace("`", ""))
    return " ".join(sentence for sentence in sentences if "undefined" in sentence.lower() and ">>>" not in sentence)


def _examples(terms: Terms, rows: FolderRows, status_column: str, status: str, column: str) -> Iterator[str]:
    """The first cases with this status."""
    axes, left = [axis.name for axis in rows.axes], _MOST_EXAMPLES
    answer = rows.answers.get(column) if status == "inaccurate" else None
    for table in rows.scan([*axes, status_column, *(answer.columns if answer else ())]) if axes else ():
        places = np.flatnonzero(table[status_column].cast("string").to_numpy() == status)[:left]
        for row in table.take(places).to_pylist():
            value = f": {terms.found(column, row[column], row[answer.error])}" if answer else ""
            yield f"{capitalised(listed(terms.where({name: row[name] for name in axes})))}{value}."
        if not (left := left - len(places)):
            return
