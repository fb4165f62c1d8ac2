"""The layers of the package, and the choice of engine."""

import ast
import graphlib
import re
from pathlib import Path

import pytest
from doc_pages import ROOT, blocks_of

import jaxruin as jr
from jaxruin.engines.choice import ENGINES, solves

PACKAGE = Path(jr.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted({*PACKAGE.rglob("*.py"), *(PACKAGE / "solvers").rglob("*.py")})
}
LAYERS = [
    "limits advice atomic display moved",
    "solvers files",
    "parameters result compilation",
    "laws methods",
    "policies",
    "models",
    "engines.interface engines.curves engines.penalty engines.claims_transform engines.moments",
    "engines.choice engines.time_aliasing",
    "engines.classical engines.aggregate",
    "engines.invested engines.moving_barrier engines.discrete",
    "engines.present_value engines.formulas",
    "engines.regimes engines.mixed",
    "engines.renewal engines.simulation",
    "engines",
    "quantities",
    "optimisation fitting",
    "batch",
    "plot",
    "report",
    "cli",
    "__init__ __main__",
]
HEIGHT = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imported_by(module):
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and f"{node.module}.".startswith("jaxruin."):
            for name in node.names:
                whole = f"{node.module}.{name.name}".removeprefix("jaxruin.")
                yield whole if whole in SOURCES else whole.rpartition(".")[0]


def layer(module):
    return ".".join(module.split(".")[: 2 if module.startswith("engines.") else 1])


def test_imports_point_downwards():
    for module in SOURCES:
        for other in filter(None, imported_by(module)):
            assert layer(other) == layer(module) or HEIGHT[layer(other)] < HEIGHT[layer(module)], (module, other)


def test_no_imports_go_round():
    graph = {module: set(imported_by(module)) - {module} for module in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(SOURCES)


def test_the_solvers_know_no_insurance():
    words = re.compile(r"\b(ruin\w*|claims?|premium|surplus|dividends?|insurer|capitals?)\b", re.IGNORECASE)
    for module, path in SOURCES.items():
        if module.startswith("solvers."):
            assert not words.findall(path.read_text(encoding="utf-8")), module


@pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: engine.name)
def test_an_engine_is_one_folder(engine):
    homes = {case.kernel.__module__ for case in engine.cases if case.kernel.__module__.startswith("jaxruin.")}
    shared = {"formulas", "regimes"} if engine.name == "renewal" else {"formulas"}
    assert {home.split(".")[2] for home in homes} - shared == {engine.name}


def test_a_user_can_ask_which_engine_answers():
    insurer = {"claims": jr.Exponential(rate=1), "claim_rate": 1, "loading": 0.2}
    plain, invested = jr.Model(**insurer), jr.Model(**insurer, economy=jr.Interest(force=0.02))
    assert jr.which_engine("dividends", plain, policy=jr.Barrier(level=1)).name == "classical"
    assert jr.which_engine(jr.dividends, invested, policy=jr.Barrier(level=1), order=2).name == "invested"
    assert jr.which_engine("ruin_probability", plain, method=jr.MonteCarlo()).name == "simulation"
    assert jr.which_engine("present_value_mean", invested).name == "present_value"
    with pytest.raises(jr.UnsupportedError, match="These work"):
        jr.which_engine("present_value_mean", plain)
    with pytest.raises(jr.UnsupportedError, match="'ruin' is not a quantity"):
        jr.which_engine("ruin", plain)


def test_two_kernels_cannot_answer_one_call():
    with pytest.raises(ValueError, match="would both answer a call of ruin_probability"):
        solves("ruin_probability", "classical", takes=("horizon",))(lambda model, resolution, capital: None)


def test_the_manual_draws_the_tree_as_it_is():
    (drawing,) = blocks_of(ROOT / "docs" / "reference" / "architecture.md")
    drawn, trail = [], []
    for line in drawing.code.splitlines():
        trail[(len(line) - len(line.lstrip())) // 2 :] = [line.split()[0].rstrip("/")]
        drawn.append(".".join(trail).removeprefix("jaxruin."))
    folders = {module for module, path in SOURCES.items() if path.name == "__init__.py"} | {"solvers"}
    assert set(drawn) - {"jaxruin"} == folders - {"__init__"}
    heights = [HEIGHT[layer(folder)] for folder in drawn[1:]]
    assert heights == sorted(heights, reverse=True)
