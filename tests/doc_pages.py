"""The manual's pages as data: their fenced blocks, headings and links."""

import re
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_FENCE = re.compile(r"^ *(?P<fence>```+|~~~+)(?P<language>.*)\n(?P<code>(?:.*\n)*?) *(?P=fence) *$", re.MULTILINE)


class Block(NamedTuple):
    page: Path
    line: int
    language: str
    code: str
    lead: str
    """The paragraph before it."""

    @property
    def place(self):
        return f"{self.page.name}:{self.line}"

    @property
    def file(self):
        """Where the reader is told to put it, as in "Save this as `a.py`:" or "Add this to `job.toml`:"."""
        told = re.search(r"this\s+(?:as|to)\s+`([\w.]+)`:$", self.lead)
        return told and Path(told[1])


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    blocks = []
    for match in _FENCE.finditer(text):
        before = text[: match.start()]
        lead = before.rstrip().rpartition("\n\n")[2]
        code = textwrap.dedent(match["code"])
        blocks.append(Block(page, before.count("\n") + 1, match["language"].strip(), code, lead))
    return blocks


def prose_of(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def formulas_of(page):
    prose = re.sub(r"`[^`]*`", "", prose_of(page))
    return [block or inline for block, inline in re.findall(r"\$\$(.+?)\$\$|\$([^$]+)\$", prose, re.DOTALL)]


def anchors_of(page):
    """As GitHub makes them from the headings."""
    anchors = set()
    for heading in re.findall(r"^#+ +(.*)", prose_of(page), re.MULTILINE):
        anchor = stem = re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-")
        repeats = 0
        while anchor in anchors:
            repeats += 1
            anchor = f"{stem}-{repeats}"
        anchors.add(anchor)
    return anchors


def links_of(page):
    """The relative links, each as a file and an anchor."""
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose_of(page)))
    parts = [target.partition("#") for target in targets if ":" not in target]
    return [(page.parent / name if name else page, anchor) for name, _, anchor in parts]
