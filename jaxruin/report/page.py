"""One HTML page for a result folder. The template escapes every value, so users' text cannot become markup."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import jinja2

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.conditions import describe
from jaxruin.batch.reading.rows import FolderRows
from jaxruin.batch.reading.selection import Selection
from jaxruin.batch.spec.policies import AXIS as POLICY
from jaxruin.batch.spec.policies import LEVELS_COLUMN
from jaxruin.batch.store.tables import listed_columns, optimised_key
from jaxruin.batch.wording import counted
from jaxruin.display import UNPRINTABLE, capitalised, listed, one_line
from jaxruin.plot.slices import Slicer
from jaxruin.report.assumptions import assumptions, scenarios
from jaxruin.report.cells import cells, usual_columns
from jaxruin.report.claims import ClaimsFile, describe_claims
from jaxruin.report.comparison import compare
from jaxruin.report.facts import job_facts, run_facts
from jaxruin.report.figures import pictures
from jaxruin.report.findings import Grid, find, moving_axes
from jaxruin.report.lists import find_list
from jaxruin.report.output import written_whole
from jaxruin.report.sensitivities import sensitivities
from jaxruin.report.statuses import describe_gaps, problems
from jaxruin.report.terms import Terms

DEFAULT_NAME = "_report.html"
_OPENING = b"<!DOCTYPE html>\n<!-- jaxruin report -->\n"
_MOST_ROWS = 300
_MOST_NAMED_IN_TITLE = 2
_RELATIONS = {"=": "is", "!=": "is not", "<": "is below", "<=": "is at most", ">": "is above", ">=": "is at least"}


def write_report(
    folder: str | os.PathLike[str],
    path: Path,
    where: Sequence[str],
    *,
    overwrite: bool,
    claims: ClaimsFile | None = None,
) -> list[str]:
    """Returns what the page lacks, in words. An earlier report is replaced without being asked."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise JobError(f"{path}: must end in .html")
    rows, lacking = FolderRows(folder), list[str]()
    with written_whole(path, rows.folder.path, overwrite=overwrite or _is_report(path)) as file:
        contents = _frame(rows, terms := Terms(rows))
        if rows.stored:
            contents |= _results(
                Selection(rows, where), Slicer(rows, where, first_scenario=True), terms, claims, lacking
            )
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__, ""), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        page = UNPRINTABLE.sub("\ufffd", templates.get_template("page.html").render(contents))
        file.write(_OPENING + page.encode())
    return [*lacking, rows.describe_missing()]


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING


def _frame(rows: FolderRows, terms: Terms) -> dict[str, object]:
    """What the page says even of a folder without rows."""
    manifest = rows.manifest
    quantities = list(dict.fromkeys(each.quantity for each in rows.answers.values() if not terms.is_derivative(each)))
    quantities = quantities or listed_columns(terms.job)
    named = [terms.name(name) for name in quantities[:_MOST_NAMED_IN_TITLE]]
    others = len(quantities) - len(named)
    if terms.policies:
        named, others = [f"{counted(len(terms.policies), 'way')} of paying out, compared"], 0
    facts = [("folder", rows.folder.path.resolve().name), *run_facts(manifest)]
    return {
        "title": terms.wording.title or capitalised(listed(named + [counted(others, "other figure")] * bool(others))),
        "notes": [text.strip() for text in re.split(r"\n\s*\n", terms.wording.notes.replace("\r", "")) if text.strip()],
        "date": manifest.created[:10],
        "units": " ".join(_units(terms)),
        "total": manifest.rows,
        "missing": manifest.rows - rows.stored,
        "gaps": describe_gaps(rows),
        "is_simulated": terms.has_simulation,
        "assumptions": list(assumptions(terms, quantities)),
        "job": [(key, one_line(text)) for key, text in job_facts(manifest)],
        "run": [(key, one_line(text)) for key, text in facts],
    }


def _units(terms: Terms) -> Iterator[str]:
    yield f"Amounts are in {terms.money}." if terms.money else "Amounts are in the unit of the claims."
    if terms.time:
        yield f"The unit of time is one {terms.time}." if terms.time.isalpha() else f"The unit of time is {terms.time}."
    elif terms.written("model.kind") not in ("compound", "portfolio"):
        yield "The unit of time is that in which the claims' rate and the premium are given."


def _results(
    selection: Selection, slicer: Slicer, terms: Terms, claims: ClaimsFile | None, lacking: list[str]
) -> dict[str, object]:
    rows = selection.rows
    comparison = compare(terms, rows, slicer) if terms.policies else None
    asked = [each for each in rows.answers.values() if not terms.is_derivative(each)]
    lists = [each for each in asked if each.name in rows.lists and not (comparison and each.name == LEVELS_COLUMN)]
    # The policy's own levels may be listed as a quantity too.
    lists = [each for each in lists if not (optimised_key(each.name) and terms.source(each.name) in rows.answers)]
    answers = [(each, moving_axes(slicer, each)) for each in asked if each.name not in rows.lists]
    # The comparison has all that there is to say of an answer which moves with the policy alone.
    told = [
        (answer, scales)
        for answer, scales in answers
        if not (comparison and answer in comparison.answers) or any(scale.name != POLICY for scale in scales)
    ]
    parts = describe_claims(terms, selection, slicer, claims)
    lacking += [
        f"{part.notes[-1]} See --claims and --import in jaxruin report --help" for part in parts if part.is_lacking
    ]
    names, first = usual_columns(rows), selection.first(_MOST_ROWS)
    filters = (
        f"the {terms.name(each.column)} {_RELATIONS[each.operator]} "
        + listed((terms.given(each.column, value) for value in dict.fromkeys(each.values)), "or")
        for each in selection.conditions
    )
    moves = ((answer, sensitivities(terms, rows, slicer, answer, scales)) for answer, scales in answers)
    return {
        "filters": listed(filters),
        "raw_filters": describe(selection.conditions),
        "comparison": comparison,
        "findings": [
            *(find_list(terms, slicer, answer) for answer in lists),
            *(find(terms, selection, slicer, answer, scales) for answer, scales in told),
        ],
        "warnings": list(dict.fromkeys(fact for part in parts for fact, _ in part.warnings)),
        "scenarios": scenarios(terms, rows, slicer),
        "claims": parts,
        "pictures": [picture for answer, scales in told for picture in pictures(terms, slicer, answer, scales)],
        "sensitivities": [(capitalised(terms.name(answer.name)), tables) for answer, tables in moves if tables],
        "problems": list(problems(terms, rows)),
        "columns": [(name, terms.label(name)) for name in names],
        "rows": Grid(names, cells(first, names, rows.answers)),
        "matching": selection.count,
    }
