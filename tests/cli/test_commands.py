import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import jax
import numpy as np
import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch.execution.executor import LocalExecutor
from jaxruin.batch.hardware import devices, known_answer
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.cli import main

JOBS = Path(__file__).parents[2] / "jobs"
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
    monkeypatch.delenv("JAXRUIN_NO_CACHE")
    monkeypatch.setattr(devices, "use_every_core", lambda: None)  # it would outlast the test
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB)


def command(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def run(*words):
    return command("run", *words)


def python(*arguments, **environment):
    words = [sys.executable, *arguments]
    return subprocess.run(words, env=os.environ | environment, capture_output=True, text=True, timeout=300)


def test_commands_for_login_nodes_start_no_backend():
    Path("scenarios.csv").write_text("name,claim rate\nlow,1\nhigh,2\n")
    assert run("job.toml", "--out", "out", "--shard", "1/2").exit_code == 0
    commands = [
        ["--help"],
        *([name, "--help"] for name in main.commands),
        ["run", "job.toml", "--dry-run", "--out", "out"],
        ["run", "job.toml", "--dry-run", "--set", "scenarios.file=scenarios.csv"],
        *(["run", str(path), "--dry-run"] for path in JOBS.glob("*.toml")),
        ["status", "out"],
        ["examples"],
    ]
    script = f"from jaxruin.cli import main\nfor words in {commands}: main(words, standalone_mode=False)"
    done = python("-c", script, JAX_PLATFORMS="no_such_platform")
    assert done.returncode == 0, done.stderr
    assert "out: 7,502 rows to go" in done.stdout
    assert "30,006 rows" in done.stdout


def test_the_version_is_the_package_s():
    assert command("--version").stdout == f"jaxruin, version {jaxruin.__version__}\n"


def test_a_dry_run_gives_the_rows_the_size_and_the_engines():
    settings = ["--set", "loading={ start = 0.1, stop = 2, num = 20000 }", "--set", "capital=[1, 2, 3, 4, 5]"]
    said = run("job.toml", "--dry-run", "--out", "out", "--shard", "2/4", *settings).stdout
    assert "model.loading: 20,000 values, 0.1 to 2" in said
    assert "100,000 rows, about 1.7 MB on disk" in said
    assert "shard 2 of 4: 25,000 rows" in said
    assert "ruin_probability: by the engine classical: the scale function" in said
    assert "engine simulation" in run("job.toml", "--dry-run", "--set", "method.kind=monte_carlo").stdout
    assert not Path("out").exists()
    run("job.toml", "--out", "out", *settings)
    assert 0.7e6 < sum(path.stat().st_size for path in Path("out").iterdir()) < 2e6


def test_status_tells_what_is_missing_damaged_and_running():
    assert command("status", ".").exit_code == 2
    for index in (1, 3):
        assert "Shard" in run("job.toml", "--out", "out", "--shard", f"{index}/3").stdout
    said = command("status", "out", "--shards", 3).stdout
    assert "unfinished, 10,002 of 15,003 rows (66%)" in said
    assert "ruin_probability: 10,002 ok\nmissing points: 5,001 to 10,001\nunfinished shards of 3: 2\n" in said
    folder = ResultFolder("out")
    with folder.claimed_for(folder.manifest(), False, range(5001, 10002)):
        assert "out: running" in command("status", "out").stdout
    folder.parts()[0].path.write_bytes(b"lost")
    assert "damaged parts: part-000000000000-" in command("status", "out").stdout
    run("job.toml", "--out", "out")
    assert "complete, 15,003 of 15,003" in command("status", "out").stdout


def test_examples_are_listed_and_copied_with_their_data_but_never_over_an_edit():
    listing = command("examples").stdout.splitlines()
    assert all(len(line.split()) > 3 for line in listing[: len(list(JOBS.glob("*.toml")))])
    assert "Did you mean 'synthetic_claims'" in command("examples", "synthetic_claim").stderr
    assert command("examples", "synthetic_claims.toml").exit_code == 0
    assert read_job("synthetic_claims.toml").grid.size == 12
    Path("synthetic_claims.csv").write_text("mine")
    assert command("examples", "--to", ".").exit_code == 2
    assert Path("synthetic_claims.csv").read_text() == "mine"
    assert command("examples", "--to", "all").exit_code == 0
    assert sorted(path.name for path in Path("all").iterdir()) == sorted(path.name for path in JOBS.iterdir())


def test_devices_checks_a_known_answer(monkeypatch):
    result = command("devices")
    assert (result.exit_code, "cpu:0 (cpu): ok" in result.stdout) == (0, True)
    monkeypatch.setattr(known_answer, "known_answer_errors", lambda devices: [np.nan] * len(devices))
    result = command("devices")
    assert (result.exit_code, "WRONG" in result.stdout) == (1, True)


def test_a_gpu_that_is_not_there():
    if jax.default_backend() != "cpu":
        pytest.skip("there is one")
    result = run("job.toml", "--out", "out", "--device", "gpu")
    assert result.exit_code == 2
    assert "install the cuda extra" in result.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize("words", [["--shard", "0/3"], ["--shard", "4/3"], ["--shard", "3"], ["--set", "loading"]])
def test_a_bad_option_exits_2(words):
    result = run("job.toml", "--out", "out", *words)
    assert result.exit_code == 2
    assert words[0] in result.stderr


def test_a_signal_that_a_library_swallows_still_stops_the_run(monkeypatch):
    solve_rows = LocalExecutor._rows

    def swallowing(self, start, stop):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        return solve_rows(self, start, stop)

    monkeypatch.setattr(LocalExecutor, "_rows", swallowing)
    result = run("job.toml", "--out", "out")
    assert (result.exit_code, "interrupted" in result.stderr) == (1, True)
    assert 0 < ResultFolder("out").parts()[-1].points.stop < 15_003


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
