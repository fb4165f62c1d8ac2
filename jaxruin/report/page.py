"""One HTML page for a result folder. It is built as a tree, so that users' text cannot become markup."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from jaxruin.batch.errors import JobError
from jaxruin.batch.reading.answers import EVERY_STATUS, Answer
from jaxruin.batch.reading.conditions import describe
from jaxruin.batch.reading.rows import FolderRows
from jaxruin.batch.reading.selection import Selection
from jaxruin.batch.store.parts import gaps_between
from jaxruin.batch.store.tables import STATUS_NAMES
from jaxruin.batch.wording import counted
from jaxruin.display import one_line
from jaxruin.plot.canvas import is_flat
from jaxruin.plot.slices import Slice, Slicer
from jaxruin.report.cells import cells, describe_answer, usual_columns
from jaxruin.report.facts import job_facts, run_facts
from jaxruin.report.figures import pictures
from jaxruin.report.output import written_whole

DEFAULT_NAME = "_report.html"
_OPENING = b"<!DOCTYPE html>\n<!-- jaxruin report -->\n"
_MOST_ROWS = 300
_MOST_GAPS = 20
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1e21; background: white; max-width: 78rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.15rem; border-bottom: 1px solid #ccc; margin-top: 2rem }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.15rem 1rem 0.15rem 0; text-align: right; vertical-align: top; white-space: nowrap }
thead th { border-bottom: 1px solid #999; position: sticky; top: 0; background: white }
.facts th, .facts td, tbody th { text-align: left; font-weight: normal }
.facts th, .note { color: #555 }
.facts td { white-space: normal }
.beside { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(32rem, 100%), 1fr)); gap: 1rem 2rem }
.beside img { width: 100% }
.scrolled { overflow: auto; max-height: 30rem }
.warning { background: #fff3d6; border-left: 4px solid #d08700; padding: 0.5rem 1rem }
@media print { .scrolled { max-height: none } }
"""


def write_report(folder: str | os.PathLike[str], path: Path, where: Sequence[str], *, overwrite: bool) -> str:
    """Returns what the folder lacks, in words. An earlier report is replaced without being asked."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise JobError(f"{path}: must end in .html")
    rows = FolderRows(folder)
    with written_whole(path, rows.folder.path, overwrite=overwrite or _is_report(path)) as file:
        page = tostring(_page(rows, where), encoding="unicode", method="html")
        file.write(_OPENING + page.encode(errors="replace"))
    return rows.describe_missing()


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_OPENING)) == _OPENING


def _page(rows: FolderRows, where: Sequence[str]) -> Element:
    title = rows.folder.path.resolve().name
    page = Element("html", lang="en")
    head, body = _add(page, "head"), _add(page, "body")
    _add(head, "meta", charset="utf-8")
    SubElement(head, "meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY})
    _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "title", f"{title} · jaxruin")
    _add(head, "style").text = _STYLE

    _add(body, "h1", title)
    total = rows.manifest.rows
    _add(body, "p", f"{counted(total, 'row')}, solved by jaxruin.", "note")
    if rows.stored < total:
        _add(body, "p", _describe_gaps(rows), "warning")
    beside = _add(body, "div", style_class="beside")
    job, run = _add(beside, "section"), _add(beside, "section")
    _add_facts(job, "Job", job_facts(rows.manifest))
    if rows.stored:
        _add_statuses(run, rows)
    _add_facts(run, "Run", run_facts(rows.manifest))
    if rows.stored:
        selection, slicer = Selection(rows, where), Slicer(rows, where)
        _add(body, "p", _describe_marks(rows, describe(selection.conditions)), "note")
        for answer in rows.answers.values():
            _add_answer(body, slicer, answer)
        _add_rows(body, selection)
    return page


def _describe_gaps(rows: FolderRows) -> str:
    total = rows.manifest.rows
    gaps = gaps_between(rows.parts, range(total))
    listed = ", ".join(f"{gap[0]} to {gap[-1]}" for gap in gaps[:_MOST_GAPS])
    more = f" and {len(gaps) - _MOST_GAPS:,} more stretches" if len(gaps) > _MOST_GAPS else ""
    return (
        f"Unfinished: {total - rows.stored:,} of {total:,} rows are missing (points {listed}{more}). "
        "The pictures leave them out. The command that started the job resumes it."
    )


def _describe_marks(rows: FolderRows, where: str) -> str:
    error = "its estimated error" if rows.manifest.seed is None else "one standard error of the simulation"
    return (
        f"The pictures and rows below are those with {where}. "
        * bool(where)
        + f"A band is the value ± {error}, and is often thinner than its curve. A gap or a grey cell has no finite "
        "value. Above each picture is the slice of the grid that it shows; jaxruin report --where chooses another."
    )


def _add_statuses(parent: Element, rows: FolderRows) -> None:
    _add(parent, "h2", "Statuses")
    counts = rows.status_counts()
    names = [name for name in EVERY_STATUS if name in STATUS_NAMES or any(count[name] for count in counts.values())]
    lines = [[quantity, *(f"{count[name]:,}" for name in names)] for quantity, count in counts.items()]
    _add_table(parent, ["", *names], lines, has_names=True)
    for quantity, count in counts.items():
        if doubtful := count.total() - count["ok"]:
            _add(parent, "p", f"{quantity} is not ok in {doubtful:,} of {counted(count.total(), 'row')}.", "warning")


def _add_answer(parent: Element, slicer: Slicer, answer: Answer) -> None:
    _add(parent, "h2", answer.name)
    found = list(pictures(slicer, answer))
    if not found:
        _add(parent, "p", _describe_value(slicer.cut(answer, None, None)))
    elif len(slicer.varying(answer)) == 1 and is_flat(found[0].view):
        _add(parent, "p", _describe_value(found[0].view))
    else:
        beside = _add(parent, "div", style_class="beside")
        for picture in found:
            words = "; ".join(filter(None, (picture.describe(), picture.view.describe())))
            _add(beside, "img", src=picture.as_data_url(), alt=one_line(words))


def _describe_value(view: Slice) -> str:
    value = describe_answer(view.value.flat[0], np.max(view.error), max(view.status.flat, key=EVERY_STATUS.index))
    return "; ".join(filter(None, (f"{value} for every {view.x.name}" if view.x else value, view.describe())))


def _add_rows(parent: Element, selection: Selection) -> None:
    names, table = usual_columns(selection.rows), selection.first(_MOST_ROWS)
    _add(parent, "h2", "Rows")
    if len(table) < selection.count:
        _add(parent, "p", f"The first {len(table)} of {selection.count:,}. jaxruin export writes them all.", "note")
    _add_table(_add(parent, "div", style_class="scrolled"), names, cells(table, names, selection.rows.answers))


def _add_facts(parent: Element, heading: str, facts: Iterable[Sequence[str]]) -> None:
    _add(parent, "h2", heading)
    _add_table(parent, [], facts, has_names=True).set("class", "facts")


def _add_table(
    parent: Element, header: Sequence[str], lines: Iterable[Sequence[str]], has_names: bool = False
) -> Element:
    table = _add(parent, "table")
    if header:
        row = _add(_add(table, "thead"), "tr")
        for name in header:
            _add(row, "th", name)
    body = _add(table, "tbody")
    for line in lines:
        row = _add(body, "tr")
        for index, text in enumerate(line):
            _add(row, "th" if has_names and index == 0 else "td", text)
    return table


def _add(parent: Element, tag: str, text: str = "", style_class: str = "", **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes | ({"class": style_class} if style_class else {}))
    element.text = one_line(text)
    return element
