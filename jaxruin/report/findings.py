"""Each question of a job with its answer, in words and in a small table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxruin.batch.reading.answers import Answer
from jaxruin.batch.reading.rows import spread
from jaxruin.batch.reading.selection import Selection
from jaxruin.batch.store.tables import optimised_key
from jaxruin.display import capitalised, listed
from jaxruin.plot.canvas import inner_extremes
from jaxruin.plot.slices import Scale, Slice, Slicer
from jaxruin.report.terms import CONSTRAINT, Terms, is_number

_MOST = _MOST_ROWS, _MOST_COLUMNS = 9, 5
_ROUNDING = 1e-9
_NOT_INPUTS = ("tolerance", "order")


class Grid(NamedTuple):
    """A table of texts. The first of each row names it."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    over_columns: str = ""


@dataclass(frozen=True)
class Finding:
    question: str
    subject: str
    value: str
    conditions: str
    is_ok: bool
    remarks: list[str]
    table: Grid | None


def moving_axes(slicer: Slicer, answer: Answer) -> list[Scale]:
    """The axes along which the answer changes by more than rounding, the most telling first."""
    scales = slicer.varying(answer)

    def moves(scale: Scale) -> bool:
        others: list[Scale | None] = [other for other in scales if other is not scale]
        views = (slicer.cut(answer, scale, other) for other in others or [None])
        return any(
            not np.allclose(view.value, view.value[:, :1], rtol=_ROUNDING, atol=0, equal_nan=True)
            or (view.status != view.status[:, :1]).any()
            for view in views
        )

    return list(filter(moves, scales))


def find(terms: Terms, selection: Selection, slicer: Slicer, answer: Answer, scales: Sequence[Scale]) -> Finding:
    point, key = slicer.cut(answer, None, None), answer.name
    moving = [scale.name for scale in scales]
    still = [f"the {terms.name(scale.name)}" for scale in slicer.varying(answer) if scale.name not in moving]
    fixed = {name: value for name, value in point.fixed.items() if name in moving or len(slicer.scales[name]) == 1}
    clauses = [*terms.where(single_inputs(terms, answer.quantity) | fixed), *_at_best(terms, answer.quantity)]
    value, status = point.value.item(), point.status.item()
    table = _table(terms, slicer, answer, scales) if scales else None
    is_partial = len(scales) > 2 or any(
        len(few(*pair)) < pair[0].axis.size for pair in zip(scales, _MOST, strict=False)
    )
    remarks = [
        terms.meaning(answer.quantity),
        f"In the cases compared it does not change with {listed(still, 'or')}."
        if still and not np.isnan(value)
        else "",
        *(_turns(terms, slicer.cut(answer, scales[0], None)) if scales else ()),
        *_extremes(terms, selection, answer, is_partial),
    ]
    return Finding(
        _question(terms, answer),
        f"The {terms.name(key)}{',' * (', ' in terms.name(key))} is",
        terms.found(key, value, point.error.item(), status),
        f" when {listed(clauses)}" if clauses else "",
        status == "ok",
        list(filter(None, remarks)),
        table,
    )


def describe_slice(terms: Terms, view: Slice, moving: Sequence[str]) -> str:
    """Which part of the grid a table or a picture shows, as sentences."""
    clauses = terms.where({name: value for name, value in view.fixed.items() if name in moving})
    notes = [f"Here {listed(clauses)}."] if clauses else []
    for scale in filter(None, (view.x, view.y)):
        if (drawn := int(scale.is_known.sum())) < scale.axis.size:
            notes.append(f"It shows {drawn:,} of the {scale.axis.size:,} values of the {terms.name(scale.name)}.")
    if missing := int(np.sum(view.status == "missing")):
        notes.append(f"Not solved yet: {missing:,} of its {view.status.size:,} points.")
    return " ".join(notes)


def _objective(terms: Terms) -> str:
    return terms.search.get("maximize") or terms.search.get("minimize", "")


def _question(terms: Terms, answer: Answer) -> str:
    searched = optimised_key(answer.name)
    if not (searched and terms.search and terms.written(searched) != "optimal"):
        return f"What is the {terms.name(answer.name)}?"
    aim = f"makes the {terms.name(_objective(terms))} {'largest' if 'maximize' in terms.search else 'smallest'}"
    for side in ("at_most", "at_least"):
        if (limit := terms.written(key := f"optimize.subject_to.{side}")) is not None or key in terms.varying:
            bound = "its limit" if key in terms.varying else terms.given(key, limit)
            aim += f", while the {terms.name(CONSTRAINT)} is {side.replace('_', ' ')} {bound}"
    return f"Which value of the {terms.name(searched)} {aim}?"


def single_inputs(terms: Terms, column: str) -> dict[str, object]:
    """The numbers of the question that the job gives once."""
    if optimised_key(column):
        if not terms.search:
            names = ("discount", *["injection_cost"] * (terms.built_in(terms.written("policy")) == "bail_out"))
            return {name: terms.compute[name] for name in names if is_number(terms.compute.get(name))}
        column = _objective(terms)
    given = terms.arguments(column)
    if " within " in terms.name(column):
        given.pop("horizon", None)
    if terms.takes(column, "policy"):
        given |= {f"policy.{name}": value for name, value in terms.job.get("policy", {}).items()}
    skipped = {*_NOT_INPUTS, *terms.varying, *terms.searched}
    return {name: value for name, value in given.items() if is_number(value) and name not in skipped}


def _at_best(terms: Terms, column: str) -> Iterator[str]:
    if terms.policies:
        if terms.searched and terms.takes(column, "policy"):
            yield "each strategy that has a best level is at that level"
        return
    for key in sorted(terms.searched) if not optimised_key(column) else ():
        if key.startswith("model.") or terms.takes(column, key.partition(".")[0]):
            yield f"the {terms.name(key)} is at its best value"


def few(scale: Scale, most: int) -> Scale:
    """Evenly spread values, at round steps where the axis allows, and the middle one."""
    known = scale[scale.is_known]
    count = next((count for count in range(most, most // 2, -1) if (len(known) - 1) % (count - 1) == 0), most)
    return known[np.union1d(spread(len(known), count if len(known) > most else most), [len(known) // 2])]


def _table(terms: Terms, slicer: Slicer, answer: Answer, scales: Sequence[Scale]) -> Grid:
    down, across = few(scales[0], _MOST_ROWS), few(scales[1], _MOST_COLUMNS) if scales[1:] else None
    view = slicer.cut(answer, down, across)
    rows = [
        [terms.given(down.name, given, with_unit=False)]
        + [terms.found(answer.name, *cell, with_unit=False) for cell in zip(*cells, strict=True)]
        for given, *cells in zip(down.values, view.value.T, view.error.T, view.status.T, strict=True)
    ]
    note = describe_slice(terms, view, [scale.name for scale in scales])
    if across is None:
        return Grid([terms.label(down.name), terms.label(answer.name)], rows, note)
    header = [terms.label(down.name), *(terms.given(across.name, given, with_unit=False) for given in across.values)]
    return Grid(header, rows, f"{terms.label(answer.name)}. {note}", terms.label(across.name))


def _turns(terms: Terms, view: Slice) -> Iterator[str]:
    """A largest or smallest value that lies between the ends of an axis."""
    if view.x is None or not view.x.is_numeric or (view.status != "ok").any():
        return
    for sign, word in ((1, "largest"), (-1, "smallest")):
        for place in np.flatnonzero(inner_extremes(view.value, view.error, sign)):
            value = terms.found(view.name, view.value.item(place), view.error.item(place))
            (where,) = terms.where({view.x.name: view.x.values[place]})
            others = "With the other inputs as above, it" if view.fixed else "It"
            yield f"{others} is {word}, at {value}, where {where}, among the {len(view.x):,} values compared."


def _extremes(terms: Terms, selection: Selection, answer: Answer, is_partial: bool) -> Iterator[str]:
    """The range of the values that are ok, and whether a search ended on its bounds."""
    bounds = terms.bounds.get(optimised_key(answer.name) or "")
    if not (is_partial or bounds):
        return
    ends, count = [], 0
    for table in selection.rows.matching(selection.conditions, answer.columns):
        is_ok = answer.status(table).to_numpy() == "ok"
        value, error = (table[name].to_numpy()[is_ok] for name in (answer.name, answer.error))
        count += len(value)
        ends += [(value[place], error[place]) for place in ((value.argmin(), value.argmax()) if len(value) else ())]
    if ends and is_partial:
        low, high = (terms.found(answer.name, *end(ends)) for end in (min, max))
        cases = f"all {count:,} cases" if count == selection.count else f"the {count:,} cases that are ok"
        yield f"Over {cases} it ranges from {low} to {high}."
    if ends and bounds:
        for side, bound, (value, _) in zip(("lowest", "highest"), bounds, (min(ends), max(ends)), strict=True):
            if abs(value - bound) <= 1e-6 * (bounds[1] - bounds[0]):
                which = "In some cases it" if count > 1 else "it"
                limit = terms.given(answer.name, bound)
                yield capitalised(f"{which} is {limit}, the {side} value searched, and a better one may lie beyond.")
