"""The guide's new quantity, as one more file in a copy of the project."""

import os
import shutil
import subprocess
import sys

import pytest
from doc_pages import ROOT, anchors_of, blocks_of, links_of

import jaxruin

GUIDE = ROOT / "CONTRIBUTING.md"
JOB = """
[model]
claims = { law = "exponential", rate = [0.5, 2] }
claim_rate = 1
loading = 0.2

[compute]
quantities = ["mean_deficit"]
capital = 3
"""


def test_the_guide_links_to_what_exists():
    for page, anchor in links_of(GUIDE):
        assert page.exists() and (not anchor or anchor in anchors_of(page)), (page, anchor)


@pytest.mark.slow
def test_a_new_quantity_reaches_jobs_and_the_reference(tmp_path):
    for folder in ("jaxruin", "solvers", "docs", "jobs"):
        shutil.copytree(ROOT / folder, tmp_path / folder, symlinks=True)
    (block,) = (block for block in blocks_of(GUIDE) if block.language == "python")
    (tmp_path / "jaxruin/quantities/mean_deficit.py").write_text(block.code, encoding="utf-8")
    (tmp_path / "job.toml").write_text(JOB)

    for command in ("jaxruin run job.toml --out rows", "sphinx --quiet --fail-on-warning docs built"):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        subprocess.run([sys.executable, "-m", *command.split()], cwd=tmp_path, env=environment, check=True)

    assert list(jaxruin.load(tmp_path / "rows")["mean_deficit"]) == pytest.approx([2, 0.5], rel=1e-8)
    pages = (page.read_text(encoding="utf-8") for page in (tmp_path / "built").rglob("*.html"))
    assert any("how far below zero the surplus lands" in page for page in pages)
