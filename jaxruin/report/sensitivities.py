"""How far each answer moves with its inputs: from a job's derivatives, and from the neighbouring cases of its grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxruin.batch.reading.answers import Answer
from jaxruin.batch.reading.rows import Rows
from jaxruin.batch.spec.scenarios import AXIS as SCENARIO
from jaxruin.batch.store.tables import derivative_of
from jaxruin.display import capitalised, listed, rounded
from jaxruin.plot.slices import Scale, Slicer
from jaxruin.report.findings import Grid
from jaxruin.report.terms import Terms, is_number

_STEP = 0.01
_MOST_SCENARIOS = 10


def sensitivities(terms: Terms, rows: Rows, slicer: Slicer, answer: Answer, scales: Sequence[Scale]) -> list[Grid]:
    tables = (_derivatives(terms, rows, slicer, answer), _neighbours(terms, slicer, answer, scales))
    return [table for table in tables if table.rows]


def _at(terms: Terms, values: dict[str, object]) -> str:
    return f" Here {listed(terms.where(values))}." if values else ""


def _derivatives(terms: Terms, rows: Rows, slicer: Slicer, answer: Answer) -> Grid:
    part = answer.name.removeprefix(answer.quantity)
    slopes = {
        pair[1]: slope
        for slope in rows.answers.values()
        if (pair := derivative_of(slope.quantity, terms.job)) and pair[0] == answer.quantity
        if slope.name == slope.quantity + part
    }
    row = slicer.middle_row()
    value, error, status = answer.read(row)
    lines = []
    for key, slope in slopes.items():
        rate, rate_error, rate_status = slope.read(row)
        given = row.get(f"optimal.{key}", row.get(key, terms.written(key)))
        change = relative = "–"
        if isinstance(given, int | float) and given and not np.isnan(rate):
            step = _STEP * abs(given)
            change = terms.found(answer.name, step * rate, step * rate_error, rate_status, digits=3)
            change = change.replace("%\u00a0±", "\u00a0±").replace("%", " percentage points")
            if abs(value) > 3 * error and status == "ok" and rate_status == "ok":
                relative = _relative(step * rate, step * rate_error, value, error)
        at = terms.given(key, given) if is_number(given) else "–"
        derivative = terms.found(slope.name, rate, rate_error, rate_status)
        lines.append([capitalised(terms.name(key)), at, _signed(change), relative, derivative])
    fixed = {scale.name: row[scale.name] for scale in slicer.varying(answer)}
    caption = (
        f"From the derivatives: how a value of {terms.found(answer.name, value, error, status)} changes, to first "
        f"order, if one input rises by 1% of itself.{_at(terms, fixed)} In a derivative, 100% counts as 1."
    )
    return Grid(["Input", "Its value", "Change", "Relative change", "Derivative"], lines, caption)


def _relative(change: float, change_error: float, value: float, error: float) -> str:
    share = change / abs(value)
    text = rounded(100 * share, 100 * (change_error + abs(share) * error) / abs(value), 3)
    return _signed(f"{text if '×' in text else text.replace(' ±', '% ±')}%".replace(" ", "\u00a0"))


def _signed(text: str) -> str:
    return f"+{text}" if text[0].isdigit() and text.rstrip("%") != "0" else text


def _neighbours(terms: Terms, slicer: Slicer, answer: Answer, scales: Sequence[Scale]) -> Grid:
    point = slicer.cut(answer, None, None)
    lines = [line for scale in scales for line in _along(terms, slicer, answer, scale, point.fixed)]
    value = terms.found(answer.name, point.value.item(), point.error.item(), point.status.item())
    fixed = {scale.name: point.fixed[scale.name] for scale in scales}
    caption = f"From the neighbouring cases: what a value of {value} becomes if one input moves.{_at(terms, fixed)}"
    header = ["Input", "Moves to", "Answer becomes", "Relative change"]
    return Grid(header, lines if np.isfinite(point.value.item()) else [], caption)


def _along(terms: Terms, slicer: Slicer, answer: Answer, scale: Scale, at: dict[str, object]) -> Iterator[list[str]]:
    scale = scale[scale.is_known]
    view = slicer.cut(answer, scale, None)
    if (
        (not scale.is_numeric and scale.name != SCENARIO)
        or scale.name == "method.seed"
        or not view.fixed.items() <= at.items()
    ):
        return
    value, error, status = view.value[0], view.error[0], view.status[0]
    for here in np.flatnonzero(scale.values == at[scale.name])[:1]:
        reach = max(1, len(scale) // 10)  # on a fine axis the next value says little
        near = {max(here - reach, 0), min(here + reach, len(scale) - 1)}
        for there in sorted((near if scale.is_numeric else set(range(len(scale))[:_MOST_SCENARIOS])) - {here}):
            relative = "–"
            if status[here] == status[there] == "ok" and abs(value[here]) > 3 * error[here]:
                relative = _relative(value[there] - value[here], error[there] + error[here], value[here], error[here])
            becomes = terms.found(answer.name, value[there], error[there], status[there])
            yield [capitalised(terms.name(scale.name)), terms.given(scale.name, scale.values[there]), becomes, relative]
