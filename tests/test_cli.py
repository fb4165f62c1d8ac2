import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch import devices
from jaxruin.batch.job import read_job
from jaxruin.cli import main

JOBS = Path(jaxruin.__file__).parent / "jobs"
JOB = """
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
loading = { start = 0.1, stop = 2, num = 5001 }

[compute]
quantities = ["ruin_probability"]
capital = [0, 1, 5]
"""


@pytest.fixture(autouse=True)
def isolated(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(tmp_path_factory.getbasetemp() / "compiled"))
    monkeypatch.setattr(devices, "use_every_core", lambda: None)  # it would outlast the test
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB)


def run(*arguments):
    return CliRunner().invoke(main, ["run", *map(str, arguments)], catch_exceptions=False)


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=300)


def test_two_devices_give_the_closed_form():
    done = python("-m", "jaxruin", "run", "job.toml", "--out", "out", JAX_NUM_CPU_DEVICES="2", JAX_PLATFORMS="cpu")
    assert done.returncode == 0, done.stderr
    assert "15,003 of 15,003 rows (100%)" in done.stderr
    assert "ruin_probability: 15,003 ok" in done.stdout
    assert '"count": 2' in Path("out/_manifest.json").read_text()
    table = pd.read_parquet("out")
    loading, capital = table["model.loading"], table["capital"]
    exact = np.exp(-capital * loading / (1 + loading)) / (1 + loading)
    np.testing.assert_allclose(table["ruin_probability"], exact, rtol=1e-10)


def test_help_and_checking_a_job_start_no_backend():
    script = "from jaxruin.batch.job import read_job; read_job('job.toml'); from jaxruin.cli import main; main(['-h'])"
    done = python("-c", script, JAX_PLATFORMS="no_such_platform")
    assert done.returncode == 0, done.stderr
    assert "run" in done.stdout


def test_a_bad_job_exits_2_before_any_work():
    Path("job.toml").write_text(JOB.replace("capital", '"[bold]capital"'))
    result = run("job.toml", "--out", "out")
    assert result.exit_code == 2
    assert "unknown key '[bold]capital'. Did you mean 'capital'?" in result.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize(("job", "out"), [("absent.toml", "out"), ("job.toml", "job.toml")])
def test_a_bad_path_exits_2(job, out):
    result = run(job, "--out", out)
    assert result.exit_code == 2
    assert job in result.stderr


def test_a_finished_folder_is_kept_and_a_changed_job_needs_overwrite():
    assert run("job.toml", "--out", "out").exit_code == 0
    assert "15,003 of them from an earlier run" in run("job.toml", "--out", "out").stdout
    Path("job.toml").write_text(JOB.replace("[0, 1, 5]", "[0, 1, 6]"))
    refused = run("job.toml", "--out", "out")
    assert refused.exit_code == 2
    assert "compute.capital was [0, 1, 5] and is now [0, 1, 6]" in refused.stderr
    assert run("job.toml", "--out", "out", "--overwrite").exit_code == 0
    assert jaxruin.load("out")["capital"].max() == 6


@pytest.mark.parametrize("path", sorted(JOBS.glob("*.toml")), ids=lambda path: path.name)
def test_each_shipped_job_is_sound(path):
    assert read_job(path).grid.size > 1


def test_marmol_s_table():
    assert "dividends: 242 ok" in run(JOBS / "marmol_barrier.toml", "--out", "out").stdout
    table = jaxruin.load("out").set_index(["policy.level", "capital"])
    printed = {(0, 0): 1.4563, (0.4, 0.3): 1.9494, (1, 0): 1.9056, (7.8, 0.5): 5.5263}
    assert table.loc[list(printed), "dividends"].tolist() == pytest.approx(list(printed.values()), abs=1e-4)
    np.testing.assert_allclose(table["optimal_barrier"], 7.843784121948378, rtol=1e-7)


def test_ortiz_s_tax_revenue():
    job = tomllib.loads((JOBS / "ortiz_tax.toml").read_text(encoding="utf-8"))
    job["compute"]["quantities"].remove("optimal_tax_threshold")  # the slowest to compile, and tested as a quantity
    rows = jaxruin.run(job).set_index(["policy.rate", "capital"]).loc[[(0.5, 0), (0.5, 200), (0.1, 0)]]
    assert rows["tax_revenue"].tolist() == pytest.approx([4.425167248751967, 12.964194138592038, 1.36402488151226])
