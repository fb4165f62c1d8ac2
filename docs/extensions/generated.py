"""What is written at each build, so that it cannot go stale: the menu, the support matrix and the two references.

A page asks for one of `PARTS` with a comment such as `<!-- generated: support -->`.
"""

import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path

from sphinx.application import Sphinx

import jaxruin
from extensions.public_names import for_extending, public_names
from jaxruin.quantities.support import support_table

FOLDERS = {"tutorial": "Tutorial", "how-to": "How-to guides", "theory": "Theory", "reference": "Reference"}
SUBJECTS = {
    "Claim laws": "laws",
    "Models": "models",
    "Policies": "policies models.policies",
    "Ruin and capital": "quantities.ruin quantities.capital quantities.lundberg",
    "Time and severity of ruin": "quantities.ruin_time quantities.severity quantities.gerber_shiu "
    "quantities.measures.recovery",
    "Dividends": "quantities.barrier quantities.best_barrier quantities.moving quantities.measures",
    "Tax": "quantities.tax quantities.measures.critical_tax quantities.measures.premium",
    "The present value": "quantities.present_value",
    "One period's losses": "quantities.losses",
    "Further quantities": "quantities",
    "Results and engines": "result quantities.routes engines.interface models.understood",
    "Methods and sample paths": "methods engines",
    "Fitting": "fitting",
    "Optimising": "optimisation",
    "Jobs and plots": "batch plot",
    "Other names": "",
}
"""The pages of the Python reference. A name goes to the page with the longest start of its module's path."""

Names = dict[str, Callable[..., object]]


def names_by_subject() -> dict[str, Names]:
    homes = {home: subject for subject, homes in SUBJECTS.items() for home in homes.split()}
    pages: dict[str, Names] = {subject: {} for subject in SUBJECTS}
    for name, item in public_names().items():
        module = item.__module__.removeprefix("jaxruin.")
        starts = [home for home in homes if f"{module}.".startswith(f"{home}.")]
        fallback = "Further quantities" if name in jaxruin.QUANTITIES else "Other names"
        pages[homes[max(starts, key=len)] if starts else fallback][name] = item
    return {subject: names for subject, names in pages.items() if names} | {"For extending": for_extending()}


def _file_of(subject: str) -> str:
    return re.sub(r"\W+", "-", subject.lower().replace("'", ""))


def _entry(name: str, item: object) -> str:
    if inspect.isclass(item):
        return f".. autoclass:: jaxruin.{name}\n   :members:\n"
    return f".. autofunction:: jaxruin.{name}\n"


def write_python_reference(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference", "api")
    if not folder.with_suffix(".md").exists():
        return
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for subject, names in names_by_subject().items():
        parts = [f"{subject}\n{'=' * len(subject)}\n", *(_entry(*pair) for pair in names.items())]
        (folder / f"{_file_of(subject)}.rst").write_text("\n".join(parts), encoding="utf-8")


def _summary(item: object) -> str:
    """The first sentence of a docstring, safe in a Markdown table."""
    paragraph = " ".join((item.__doc__ or "").split("\n\n")[0].split())
    return re.sub(r"([|*$<])(?=[^`]*(?:`[^`]*`[^`]*)*$)", r"\\\1", re.split(r"(?<=\.) ", paragraph)[0])


def _toctree(pages: list[str], caption: str | None = None) -> str:
    return "\n".join(["```{toctree}", ":hidden:", *([f":caption: {caption}"] if caption else []), "", *pages, "```"])


def python_index() -> str:
    subjects = names_by_subject()
    parts = [_toctree([f"api/{_file_of(subject)}" for subject in subjects])]
    for subject, names in subjects.items():
        rows = [f"| `jaxruin.{name}` | {_summary(item)} |" for name, item in names.items()]
        parts += [f"## {subject}", "\n".join(["| Name | What it is |", "|---|---|", *rows])]
    return "\n\n".join(parts)


def commands() -> str:
    return "```{eval-rst}\n.. click:: jaxruin.cli:main\n   :prog: jaxruin\n   :nested: full\n```"


def menu(source: Path, front_page: str) -> str:
    """Each folder's pages in the order in which the front page first links to them, and then any others."""
    linked = [os.path.normpath(link) for link in re.findall(r"\]\(([^)#]+\.md)", front_page)]
    trees = []
    for folder, caption in FOLDERS.items():
        pages = sorted(page.relative_to(source) for page in (source / folder).glob("*.md"))
        pages.sort(key=lambda page: [*linked, str(page)].index(str(page)))
        trees.append(_toctree([page.with_suffix("").as_posix() for page in pages], caption))
    return "\n\n".join(trees)


PARTS = {"support": support_table, "python": python_index, "commands": commands}


def fill(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"^<!-- generated: (\w+) -->$", lambda found: PARTS[found[1]](), source[0], flags=re.MULTILINE)
    if page == "index":
        source[0] += "\n" + menu(Path(app.srcdir), source[0])


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_python_reference)
    app.connect("source-read", fill)
