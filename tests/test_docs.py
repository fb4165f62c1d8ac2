"""Every example in the manual runs, and gives the figures that its comments state."""

import ast
import builtins
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from doc_pages import PAGES, ROOT, anchors_of, blocks_of, links_of, prose_of

import jaxruin
from jaxruin.batch.spec.job import read_job
from jaxruin.cli import main
from jaxruin.parameters import VOCABULARY

NOT_RUN = {
    "jaxruin/\n": "it draws the tree",
    "make ": "it installs packages or starts these tests",
    "pip ": "it installs packages",
    "python -m benchmarks": "it times the machine for minutes",
    "jaxruin run dividend_strategies.toml --out": "the test of the shipped jobs runs it",
    "jaxruin report results/strategies": "the same test writes that report",
    "limited = jaxruin.optimize(": "the test of the threshold runs the same search",
    "fire.csv: row": "it is a message",
    "Scenario,": "it is the content of stress.csv, which the job before it reads",
}
"""By how a shell line or a block of text starts, after any variables that it sets."""

JOB = """
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
loading = 0.5

[compute]
quantities = ["ruin_probability"]
capital = { start = 0, stop = 20, num = 21 }
"""
PROGRAMS = {
    "python": f'exec {shlex.quote(sys.executable)} "$@"',
    # The shell would pass over the failure of a command in the background.
    "jaxruin": 'python -m jaxruin "$@" || { echo "jaxruin $*" >> failures; exit 1; }',
    "sbatch": 'echo "Submitted batch job 11"',
    "squeue": "true",
    "srun": "exit 1",
}
SHELL = shutil.which("sh")


def pages_with(*languages):
    pages = [page for page in PAGES if any(block.language in languages for block in blocks_of(page))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def is_excluded(text):
    return re.sub(r"^(\w+=\S+ )*", "", text).startswith(tuple(NOT_RUN))


def shell_lines(block):
    return [line for line in block.code.replace("\\\n", " ").splitlines() if line.strip() and not is_excluded(line)]


def is_whole_job(tables):
    return "model" in tables and ("compute" in tables or "optimize" in tables)


def as_job(block):
    """A fragment takes what it lacks from JOB. Keys outside a table are the model's."""
    written = tomllib.loads(block.code)
    if is_whole_job(written):
        return written
    job = tomllib.loads(JOB)
    for name, table in (written if re.search(r"^\[", block.code, re.MULTILINE) else {"model": written}).items():
        job[name] = table if "kind" in table else job.get(name, {}) | table
    return job


@pytest.fixture
def folder(page, tmp_path, monkeypatch):
    """A working folder with the files that the page takes its reader to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(VOCABULARY, "law", dict(VOCABULARY["law"]))
    code = "".join(block.code for block in blocks_of(page))
    losses = np.round(1 + 2 * np.random.default_rng(1).pareto(2.5, 60), 3)
    claims = pd.DataFrame({"date": pd.date_range("2020-01-05", "2024-12-25", 60).date, "loss": losses})
    for name in ("claims.csv", "fire.csv"):
        claims.to_csv(name, index=False)
    pd.DataFrame({"Rate": 0.02, "Loss": losses}).to_csv("events.csv", index=False)
    if "fire.xlsx" in code:
        table = pd.DataFrame({"Claim": [*claims.date.astype(str), "Total"], "Gross loss": [*losses, losses.sum()]})
        table.to_excel("fire.xlsx", sheet_name="2024", index=False)
    for block in blocks_of(page):
        if block.code.startswith("Scenario,"):
            Path("stress.csv").write_text(block.code, encoding="utf-8")
    Path("job.toml").write_text(JOB)
    return tmp_path


@pytest.fixture
def shell(folder, monkeypatch):
    """PATH holds nothing else, so no real Slurm can be reached."""
    programs = folder / "programs"
    programs.mkdir()
    for name, script in PROGRAMS.items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(folder / "compiled"))
    monkeypatch.delenv("JAXRUIN_NO_CACHE")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    # With one device a command shares its compiled code with the jobs that run in this process.
    environment = os.environ | {"PATH": str(programs), "JAX_NUM_CPU_DEVICES": "1"}

    def run(line):
        done = subprocess.run([SHELL, "-ec", line], env=environment, capture_output=True, text=True)
        print(f"$ {line}\n{done.stdout}{done.stderr}")
        assert done.returncode == 0 and not Path("failures").exists(), line
        assert "Warning" not in done.stderr, line

    return run


def assert_all_ok(table):
    statuses = table.filter(like="_status")
    assert statuses.size and (statuses == "ok").all(axis=None), statuses.value_counts()


def run_python(block, names):
    """An expression with a comment of numbers alone must give them, to their last digit."""
    lines = block.code.splitlines()
    for statement in ast.parse(block.code).body:
        stated = re.search(r"  # (-?\d[-\d.e, ]*)$", lines[statement.end_lineno - 1])
        source = ast.get_source_segment(block.code, statement)
        if not (stated and isinstance(statement, ast.Expr)):
            exec(compile(source, block.place, "exec"), names)
            continue
        found = eval(compile(source.removeprefix("print"), block.place, "eval"), names)
        print(source, found, sep="\n")
        for value, figure in zip(np.ravel(getattr(found, "value", found)), stated[1].split(","), strict=True):
            digit = 10.0 ** Decimal(figure).as_tuple().exponent
            assert value == pytest.approx(float(figure), abs=0.51 * digit), f"{block.place}: {source}"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::jaxruin.ResultWarning")
@pages_with("python", "toml", "sh")
def test_the_examples_run(page, folder, shell):
    names = {"__name__": "reader"}
    for block in blocks_of(page):
        if block.file:
            with block.file.open("a", encoding="utf-8") as file:
                file.write(f"\n{block.code}")
        if block.language == "python":
            run_python(block, names)
        elif block.language == "sh":
            for line in shell_lines(block):
                shell(line)
        elif block.language == "toml" and is_whole_job(tomllib.loads(block.code)):
            Path("job.toml").write_text(block.code, encoding="utf-8")
            assert_all_ok(jaxruin.run("job.toml"))
    for results in {part.parent for part in folder.rglob("part-*.parquet")}:
        assert_all_ok(jaxruin.load(results))


def test_every_block_is_run_or_excluded_for_a_reason():
    blocks = [block for page in PAGES for block in blocks_of(page)]
    assert {"python", "toml", "sh"} <= {block.language for block in blocks}
    for block in blocks:
        assert block.language in ("python", "toml", "sh") or block.file or is_excluded(block.code), block.place
    for page in PAGES:
        assert "```" not in prose_of(page), f"{page.name} has a fence that is not closed"


def resolve(node, imported):
    """What a dotted name stands for, if it starts from an import."""
    if isinstance(node, ast.Name):
        return imported.get(node.id)
    if isinstance(node, ast.Attribute) and (owner := resolve(node.value, imported)) is not None:
        return getattr(owner, node.attr)
    return None


@pages_with("python")
def test_python_names_only_what_exists(page):
    imported, defined = {}, set(dir(builtins))
    for block in (block for block in blocks_of(page) if block.language == "python"):
        compile(block.code, block.place, "exec")
        nodes = list(ast.walk(ast.parse(block.code)))
        for node in nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                exec(ast.unparse(node), imported)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined.add(node.name)
            elif isinstance(node, ast.arg):
                defined.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
        for node in nodes:
            assert not isinstance(node, ast.Name) or node.id in {*defined, *imported}, f"{block.place}: {node.id}"
            resolve(node, imported)
            called = isinstance(node, ast.Call) and resolve(node.func, imported)
            if getattr(called, "__module__", "").startswith("jaxruin"):
                inspect.signature(called).bind_partial(*node.args, **{key.arg: key for key in node.keywords if key.arg})


@pages_with("toml")
def test_toml_is_a_job_or_part_of_one(page, folder):
    for block in blocks_of(page):
        if block.language == "python" and "job_name" in block.code:
            run_python(block, {"__name__": "reader"})
        elif block.language == "toml":
            assert read_job(as_job(block)).grid.size, block.place


@pages_with("sh")
def test_commands_name_only_options_that_exist(page):
    for line in (line for block in blocks_of(page) if block.language == "sh" for line in shell_lines(block)):
        call = re.search(r"(?:jaxruin|python \w+\.py) (.*?)(?: [>&#]|$)", line)
        assert call, f"{line!r} is not a jaxruin command; give NOT_RUN its reason"
        name, *arguments = shlex.split(call[1])
        command = main.commands[name]
        command.make_parser(click.Context(command)).parse_args(arguments)


def test_links_resolve():
    links = [(page, *link) for page in PAGES for link in links_of(page)]
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]
    assert not broken
