"""The manual's site finds what is new by itself, and its build fails on what is broken."""

import re
import subprocess
import sys

import pytest
from doc_pages import PAGES, ROOT, formulas_of
from extensions.formulas import typeset

import jaxruin

NEW_QUANTITY = '''
from jaxruin.engines.choice import solves
from jaxruin.quantities.routes import quantity

@quantity()
def spare_capital(model, capital, *, tolerance=None, refinement=0):
    """The capital above b*, or |u − b*|·e^(−qT), as in *A Title*."""

solves("spare_capital", "classical", "market")(lambda model, resolution, capital: None)
'''


def test_every_formula_can_be_typeset():
    assert any(map(formulas_of, PAGES))
    for page in PAGES:
        for formula in formulas_of(page):
            assert "\n\n" not in formula, f"{page.name} has a $ that is not closed"
            assert typeset(formula).startswith("<math")


def build(folder, pages, code=""):
    """In a process of its own, since a new quantity stays registered."""
    for name, text in pages.items():
        (folder / "docs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "docs" / name).write_text(text, encoding="utf-8")
    words = ["--quiet", "--fail-on-warning", "--conf-dir", str(ROOT / "docs"), "docs", "site"]
    program = f"{code}\nfrom sphinx.cmd.build import main\nraise SystemExit(main({words!r}))"
    return subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, encoding="utf-8")


@pytest.mark.slow
def test_a_new_page_and_a_new_quantity_appear(tmp_path):
    pages = {
        "index.md": "# Front",
        "theory/new.md": "# A new page\n\n`spare_capital` is $u - b^*$.\n\n## Matrix\n\n<!-- generated: support -->",
        "reference/api.md": "# Python\n\n<!-- generated: python -->",
    }
    done = build(tmp_path, pages, NEW_QUANTITY)
    assert done.returncode == 0, done.stderr
    site = {page.stem: page.read_text(encoding="utf-8") for page in (tmp_path / "site").rglob("*.html")}
    assert 'href="theory/new.html">A new page' in site["index"]
    assert "<msup>" in site["new"]
    assert site["new"].count("further-quantities.html#jaxruin.spare_capital") == 2
    assert "The capital above b*, or |u − b*|·e<sup>−qT</sup>, as in <em>A Title</em>." in site["further-quantities"]
    everything = "".join(site.values())
    assert all(f'id="jaxruin.{name}"' in everything for name in (*jaxruin.QUANTITIES, "Model", "run", "plot.curve"))
    assert "`" not in everything and "\ue000" not in everything
    assert not re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//', everything)


@pytest.mark.slow
def test_a_broken_link_anchor_or_formula_fails_the_build(tmp_path):
    front = "# Front\n\n[a](theory/gone.md), [b](theory/here.md#lost), [c](theory/here.md#kept), $\\strange$"
    done = build(tmp_path, {"index.md": front, "theory/here.md": "# Here\n\n## Kept"})
    assert done.returncode == 1
    assert all(word in done.stderr for word in ("gone", "lost", "strange")) and "kept" not in done.stderr
