"""A user's quantity comes by the command line, and its kernels count as part of the job."""

import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch.hardware import devices
from jaxruin.cli import main
from jaxruin.engines.choice import ENGINES
from jaxruin.quantities.routes import ARGUMENTS, QUANTITIES, UNITS

CODE = """
import jaxruin
from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.interface import Answer
from jaxruin.parameters import POSITIVE
from jaxruin.quantities.arguments import Argument
from jaxruin.quantities.evaluate import evaluate
from jaxruin.quantities.routes import in_money, quantity
from jaxruin.solvers.estimate import Estimate

@quantity(in_money)
def yearly_margin(model, *, tolerance=None, refinement=0):
    return evaluate("yearly_margin", model, tolerance, refinement)

@solves("yearly_margin", "classical")
def _margin(model, resolution):
    return Answer(Estimate.rounded(1 * model.net_profit))

@quantity(in_money, arguments={"span": Argument(POSITIVE)})
def planned_surplus(model, capital, span, *, tolerance=None, refinement=0):
    return evaluate("planned_surplus", model, tolerance, refinement, capital=capital, span=span)

@solves("planned_surplus", "classical")
def _planned(model, resolution, capital, span):
    return Answer(delegate("yearly_margin", model, resolution).estimate * span + capital)

@solves("required_capital", "market", policy=jaxruin.ParabolicBarrier)
def _rule_of_thumb(model, resolution, probability, policy):
    return Answer(Estimate.rounded(7 / probability))
"""
JOB = """
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
loading = 0.5

[compute]
quantities = ["planned_surplus"]
capital = 10
span = [2, 4]
"""


@pytest.fixture(autouse=True)
def user_s_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name in ("set_up_process", "leave_gpus_alone"):  # they would outlast the test
        monkeypatch.setattr(devices, name, lambda *choice: None)
    before = [(each, each.copy()) for each in (ARGUMENTS, QUANTITIES, UNITS, *(engine.cases for engine in ENGINES))]
    Path("job.toml").write_text(JOB)
    yield
    sys.modules.pop("own_quantity", None)
    for registry, entries in before:
        registry.clear()
        registry.update(entries) if isinstance(registry, dict) else registry.extend(entries)


def run(*words, code=CODE, exit_code=0):
    Path("own_quantity.py").write_text(code)
    sys.modules.pop("own_quantity", None)
    result = CliRunner().invoke(main, ["run", "job.toml", "--out", "out", *words], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result.output


def test_a_quantity_is_swept_and_a_change_in_what_it_delegates_to_needs_overwrite():
    assert "A quantity of your own needs --import" in run(exit_code=2)
    assert "planned_surplus: by the engine classical" in run("--import", "own_quantity.py", "--dry-run")
    run("--import", "own_quantity.py")
    assert jaxruin.load("out")["planned_surplus"].tolist() == pytest.approx([11, 12])
    assert "2 of them from an earlier run" in run("--import", "own_quantity.py", code=CODE.replace("7 /", "8 /"))
    edited = CODE.replace("1 * model", "2 * model")
    assert "the quantity 'planned_surplus' has changed" in run("--import", "own_quantity.py", code=edited, exit_code=2)
    run("--import", "own_quantity.py", "--overwrite", code=edited)
    assert jaxruin.load("out")["planned_surplus"].tolist() == pytest.approx([12, 14])


def test_a_kernel_for_a_built_in_quantity_counts_too_and_its_old_program_is_not_reused():
    model = JOB.partition("[compute]")[0] + 'economy = { kind = "market", interest = 0.1, interest_volatility = 0.1 }'
    rest = 'kind = "parabolic_barrier"\nlevel = 1\nalpha = 1\n[compute]\nquantities = "required_capital"\n'
    Path("job.toml").write_text(f"{model}\n[policy]\n{rest}probability = 0.5")
    run("--import", "own_quantity.py")
    edited = CODE.replace("7 /", "8 /")
    assert "the kernel _rule_of_thumb of" in run("--import", "own_quantity.py", code=edited, exit_code=2)
    run("--import", "own_quantity.py", "--overwrite", code=edited)
    assert jaxruin.load("out")["required_capital"].tolist() == pytest.approx([16])
