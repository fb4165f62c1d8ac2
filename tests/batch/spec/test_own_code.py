"""A user's law comes by the command line, and its results are never taken for those of another version of it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch import JobError
from jaxruin.batch.hardware import devices
from jaxruin.batch.spec.fingerprint import fingerprint
from jaxruin.batch.spec.imports import import_own
from jaxruin.cli import main
from jaxruin.parameters import VOCABULARY

FILES = {
    "own_law.py": """
import functools
import jax, jax.numpy as jnp, numpy as np, pandas as pd
import jaxruin, own_helper
from jaxruin.parameters import POSITIVE, parameter
from own_helper import IMPORTED
from jax.nn import relu
from jax.numpy import add, exp
from scipy.stats import norm

TABLE, FRAME = np.array([1.0, 1.5]), pd.read_csv("own_table.csv")
TITLE = "a plot"

@jax.jit
def compiled(x):
    return x / 1.25

def scaled(x, by):
    return x * by if by in {"a", "b", "c"} else scaled(x, "a")

HALF = functools.partial(scaled, by=0.5)

class Base(jaxruin.ClaimLaw):
    @property
    def inherited(self):
        return 1.125

class Own(Base):
    job_name = "own"
    rate: float = parameter(POSITIVE, default=1.0)

    def tail(self, x):  # a comment
        return jnp.exp(-2 * self.rate * jnp.maximum(x, 0))

    def of_libraries(self, x):
        return add(relu(x), exp(norm.ppf(0.9))) + super().mean + jaxruin.Lomax(shape=3, scale=1).tail(x)

    def other(self, x, power=3):
        from own_late import LATE
        return [compiled(HALF(x)) * own_helper.factor() * IMPORTED * LATE * TABLE * FRAME for _ in x]
""",
    "own_helper.py": "IMPORTED = 11\nUNUSED = 12\nINNER = 13\ndef factor():\n    return INNER\n",
    "own_late.py": "LATE = 14\n",
    "own_table.csv": "x\n15.5\n",
    "job.toml": """
[model]
claims = { law = "own" }
claim_rate = 1
loading = 0.5

[compute]
quantities = ["mean_claim"]
""",
}


@pytest.fixture(autouse=True)
def user_s_folder(tmp_path, monkeypatch, probes):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(VOCABULARY, "law", dict(VOCABULARY["law"]))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name in ("set_up_process", "leave_gpus_alone"):  # they would outlast the test
        monkeypatch.setattr(devices, name, lambda *choice: None)
    edit()
    yield
    edit()


def edit(old="", new=""):
    """And forget the code, as a new process would."""
    assert any(old in text for text in FILES.values())
    for name, text in FILES.items():
        Path(name).write_text(text.replace(old, new))
        sys.modules.pop(Path(name).stem, None)
    VOCABULARY["law"].pop("own", None)


def run(*words, code=0):
    result = CliRunner().invoke(main, ["run", "job.toml", "--out", "out", *words], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def digest():
    import_own(["own_law.py"])
    return fingerprint(VOCABULARY["law"]["own"])


def test_a_file_or_a_module_and_a_changed_law_needs_overwrite():
    assert "A law of your own needs --import" in run(code=2)
    assert "1 row" in run("--import", "own_law.py", "--dry-run")
    run("--import", "own_law.py")
    assert jaxruin.load("out")["mean_claim"].tolist() == pytest.approx([1 / 2])
    edit()
    assert "1 of them from an earlier run" in run("--import", "own_law")
    edit("-2 *", "-4 *")
    assert "the code of law = 'own' has changed" in run("--import", "own_law.py", code=2)
    with pytest.raises(JobError, match="the code of law = 'own' has changed"):
        jaxruin.run("job.toml", "out")
    run("--import", "own_law.py", "--overwrite")
    assert jaxruin.load("out")["mean_claim"].tolist() == pytest.approx([1 / 4])


def test_a_law_under_a_built_in_name_is_another_job():
    Path("job.toml").write_text(FILES["job.toml"].replace('"own"', '"exponential", rate = 1'))
    run()
    Path("own_law.py").write_text(FILES["own_law.py"].replace('"own"', '"exponential"'))
    assert "the code of law = 'exponential' has changed" in run("--import", "own_law.py", code=2)


def test_a_folder_without_a_record_of_the_code_resumes_with_a_warning():
    run("--import", "own_law.py")
    manifest = json.loads(Path("out/_manifest.json").read_text())
    del manifest["own_code"]
    Path("out/_manifest.json").write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="does not record the code of law = 'own'"):
        assert len(jaxruin.run("job.toml", "out")) == 1


@pytest.mark.parametrize(
    "old", ["-2", "1.5]", "1.25", "0.5)", "1.125", "default=1.0", "power=3", "= 11", "= 13", "= 14", "15.5"]
)
def test_whatever_the_law_reads_counts(old):
    before = digest()
    edit(old, old.translate(str.maketrans("012345", "234567")))
    assert digest() != before


@pytest.mark.parametrize(("old", "new"), [("a comment", "another\n"), ("a plot", "a table"), ("= 12", "= 0")])
def test_what_stands_around_it_does_not(old, new):
    before = digest()
    edit(old, new)
    assert digest() == before


def test_another_process_and_a_script_give_the_same_digest():
    script = f"{FILES['own_law.py']}\nfrom jaxruin.batch.spec.fingerprint import fingerprint\nprint(fingerprint(Own))"
    variables = os.environ | {"PYTHONHASHSEED": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == digest(), done.stderr


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("absent.py", None, "there is no file absent.py"),
        ("absent", None, "No module named 'absent'"),
        ("laws/mine", None, "neither a file that ends in .py nor"),
        ("faulty.py", "\n1 / 0", "line 2 of faulty.py: ZeroDivisionError"),
        ("faulty.py", "def", "SyntaxError: invalid syntax (faulty.py, line 1)"),
        ("faulty.py", "raise SystemExit", 'under `if __name__ == "__main__":`'),
        ("json.py", "", "give the file another name"),
    ],
)
def test_code_that_cannot_be_imported(name, code, message):
    if code is not None:
        Path(name).write_text(code)
    assert message in run("--import", name, code=2)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "setting", ["model.claims.law=own_law.Own", "model.import=own_law.py", "compute.import=own_law"]
)
def test_a_job_alone_runs_no_code(setting):
    run("--set", setting, code=2)
    assert "own_law" not in sys.modules
