"""Docstrings are plain text, for `help()`. This makes them safe as reStructuredText, and adds what the code knows."""

import dataclasses
import inspect
import re

from docutils import nodes
from sphinx.application import Sphinx

import jaxruin
from jaxruin.parameters import VOCABULARY, Parameters
from jaxruin.quantities.support import cases_of, in_order

# Code, then a starred argument or a title in italics, which both stay, and then what must be escaped.
_CODE_OR_MARKUP = re.compile(r"(`[^`]+`)(\w?)|^ *\*+\w+:|(?<!\S)\*[A-Z][^*]*(?<!\s)\*|([*|\\]|_\b)", re.MULTILINE)
_COLON = "\ue000"
"""Hides a colon from Napoleon, which in a property's first line would take the words before it for a type."""


def _escaped(found: re.Match[str]) -> str:
    if found[1]:
        return f"`{found[1]}`" + (found[2] and f"\\ {found[2]}")
    return f"\\{found[3]}" if found[3] else found[0]


def escape(app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]) -> None:
    """So that b* and |x| are not read as markup. Examples stay as they are."""
    paragraphs = re.split(r"(^ *>>> (?:.+\n?)+)", "\n".join(lines), flags=re.MULTILINE)
    paragraphs[::2] = [_CODE_OR_MARKUP.sub(_escaped, text) for text in paragraphs[::2]]
    lines[:] = "".join(paragraphs).split("\n")
    if kind in ("attribute", "property"):
        lines[0] = lines[0].replace(":", _COLON)


def escape_help(app: Sphinx, context: object, lines: list[str]) -> None:
    lines[:] = [
        line if line.lstrip().startswith((".. ", ":", "| ")) else _CODE_OR_MARKUP.sub(_escaped, line) for line in lines
    ]


def _coverage(quantity: str) -> list[str]:
    """Each case of a quantity, with its conditions and default tolerance."""
    rows: dict[tuple[str, str, str], list[str]] = {}
    for case in cases_of(quantity):
        policy = f"``{case.policy.__name__}``" if case.policy else "none"
        tolerance = f"{case.tolerance:.0e}".replace("-0", "-") if case.tolerance < 1 else "none"
        rows.setdefault((policy, ", ".join(case.terms), tolerance), []).append(case.dynamics)
    table = [("Models", "Policy", "With [optional]", "Tolerance")]
    table += sorted(
        ((", ".join(in_order(kinds)), *row) for row, kinds in rows.items()),
        key=lambda row: (row[3] == "none", row[1] != "none", *row[1:3]),
    )
    cells = [f"   {' ' if column else '*'} - {cell}" for row in table for column, cell in enumerate(row)]
    return ["", ".. rubric:: Supported", "", ".. list-table::", "   :header-rows: 1", "", *cells, ""]


def add_facts(app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]) -> None:
    lines[:] = [line.replace(_COLON, ":") for line in lines]
    for key, classes in VOCABULARY.items():
        words = [f'``{key} = "{word}"``' for word, each in classes.items() if each is item]
        if words:
            lines += ["", ".. rubric:: In a job", "", " or ".join(words), ""]
    for quantity, function in jaxruin.QUANTITIES.items():
        if function is item:
            lines += _coverage(quantity)


def signature(app: Sphinx, kind: str, name: str, item: object, *rest: object) -> tuple[str, None] | None:
    """Equinox's metaclass hides a class's fields behind `*args, **kwargs`."""
    if not inspect.isclass(item):
        return None
    if issubclass(item, Parameters) and not inspect.isabstract(item):
        fields = [
            field.name if field.default is dataclasses.MISSING else f"{field.name}={field.default!r}"
            for field in dataclasses.fields(item)
            if field.name in item.describe()
        ]
        return f"(*, {', '.join(fields)})" if fields else "()", None
    if dataclasses.is_dataclass(item) and not issubclass(item, Parameters) and "Args:" in (item.__doc__ or ""):
        arguments = list(inspect.signature(item.__init__).parameters.values())[1:]
        return str(inspect.Signature([each.replace(annotation=each.empty) for each in arguments])), None
    # Results, statuses and abstract bases are not built by users.
    return ("", None) if type(item) is not type else None


def skip(app: Sphinx, kind: str, name: str, item: object, skipped: bool, options: object) -> bool | None:
    return True if (getattr(item, "__doc__", None) or "").startswith("Alias for field number") else None


def mend_dashes(app: Sphinx, tree: nodes.document) -> None:
    """Sphinx puts " -- " after an argument's name, for the smart quotes that are off."""
    for text in [text for text in tree.findall(nodes.Text) if text.startswith(" -- ")]:
        text.parent.replace(text, nodes.Text(": " + text.removeprefix(" -- ")))


def setup(app: Sphinx) -> None:
    # Napoleon runs at 500.
    app.connect("autodoc-process-docstring", escape, priority=400)
    app.connect("autodoc-process-docstring", add_facts, priority=600)
    app.connect("doctree-read", mend_dashes)
    app.connect("autodoc-process-signature", signature)
    app.connect("autodoc-skip-member", skip, priority=400)
    for part in ("description", "options", "epilog"):
        app.connect(f"sphinx-click-process-{part}", escape_help)
