"""Answers that are lists, such as the best dividend bands, and what those say of the barrier."""

from jaxruin.batch.reading.answers import Answer
from jaxruin.display import listed
from jaxruin.plot.slices import Slicer
from jaxruin.report import glossary
from jaxruin.report.findings import Finding, Grid, few, single_inputs
from jaxruin.report.terms import Terms

_MOST_ROWS = 9


def find_list(terms: Terms, slicer: Slicer, answer: Answer) -> Finding:
    row, name = slicer.middle_row(), terms.name(answer.name)
    value, error, status = answer.read(row)

    def moves(rows: list[dict[str, object]]) -> bool:
        return any(other[answer.name] != value for other in rows)

    scales = [scale for scale in slicer.varying(answer) if moves(slicer.rows_along(scale, row))]
    fixed = {scale.name: row[scale.name] for scale in scales}
    clauses, table = terms.where(single_inputs(terms, answer.quantity) | fixed), None
    if scales:
        key = scales[0].name
        lines = [
            [
                terms.given(key, each[key], with_unit=False),
                terms.found(answer.name, *answer.read(each), with_unit=False),
            ]
            for each in slicer.rows_along(few(scales[0], _MOST_ROWS), row)
        ]
        others = terms.where({name: value for name, value in fixed.items() if name != key})
        table = Grid([terms.label(key), terms.label(answer.name)], lines, f"Here {listed(others)}." if others else "")
    remarks = [terms.meaning(answer.quantity)]
    if terms.source(answer.quantity) == "optimal_bands":
        remarks = [judge_barrier(value, status), glossary.HOW_BANDS_WORK * (len(value) > 1)]
    return Finding(
        f"What is the {name}?",
        f"The {name} is",
        terms.found(answer.name, value, error, status),
        f" when {listed(clauses)}" if clauses else "",
        status == "ok",
        list(filter(None, remarks)),
        table,
    )


def judge_barrier(levels: list[float], status: str) -> str:
    """From the levels of the best bands."""
    if status != "ok":
        return "Whether a barrier is the best of all dividend strategies is not settled, since the bands are " + (
            f"{status}."
        )
    if len(levels) == 1:
        return (
            "For these claims the barrier is the best of all dividend strategies: the search among them all ends "
            "with a single band, and that is a barrier."
        )
    return (
        "For these claims the barrier is not the best of all dividend strategies: the best one has "
        f"{len(levels) // 2 + 1} bands."
    )
