"""[report]: a job's own words. They are no part of what is solved, so changing them does not make another job."""

import re
from dataclasses import dataclass

from jaxruin.batch.errors import JobError, refuse_unknown_keys
from jaxruin.batch.spec.axes import as_written
from jaxruin.batch.spec.source import Table, Written

_MOST_CHARACTERS = {"title": 200, "notes": 20_000, "money": 40, "time": 40}
_EXAMPLES = {"title": "Fire, 2025", "notes": "Net of reinsurance.", "money": "million EUR", "time": "year"}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class Wording:
    """Each is empty if it was not given. Only `notes` may have several lines."""

    title: str = ""
    notes: str = ""
    money: str = ""  # the name of the unit
    time: str = ""


def read_wording(table: Table) -> Wording:
    refuse_unknown_keys(table, _MOST_CHARACTERS, "report")
    return Wording(**{name: _text(name, written) for name, written in table.items()})


def _text(name: str, written: Written) -> str:
    paragraphs = written if name == "notes" and isinstance(written, list) else [written]
    for item in paragraphs:
        if not isinstance(item, str):
            example = f'{name} = "{_EXAMPLES[name]}"'
            raise JobError(f"report.{name}: must be text in quotation marks, as in {example}, not {as_written(item)}")
    text = "\n\n".join(paragraphs).replace("\r\n", "\n").strip() if name == "notes" else " ".join(written.split())
    if stray := _UNPRINTABLE.search(text):
        raise JobError(f"report.{name}: has the unprintable character {stray[0]!r}; remove it")
    if len(text) > _MOST_CHARACTERS[name]:
        raise JobError(f"report.{name}: is over the limit of {_MOST_CHARACTERS[name]:,} characters; shorten it")
    return text
