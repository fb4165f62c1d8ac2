"""Against stand-ins for sbatch and squeue. test_slurm.py has the real ones."""

import io
import os
import pickle
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from jaxruin.batch.slurm.resources import minutes_in
from jaxruin.batch.slurm.task import run_shard
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.leases import hold
from jaxruin.batch.store.manifest import Manifest
from jaxruin.batch.store.tables import to_table
from jaxruin.cli import main
from jaxruin.laws import Exponential
from jaxruin.parameters import VOCABULARY

JOB = """
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
loading = 0.5

[compute]
quantities = ["ruin_probability"]
capital = [0, 1, 2, 3, 4, 5, 6, 7]
"""
PROGRAMS = {
    "sbatch": """
        if [ -e "$STATE/refusal" ]; then echo "sbatch: error: invalid partition" >&2; exit 1; fi
        read -r last < "$STATE/last"
        echo $((last + 1)) > "$STATE/last"
        export -p > "$STATE/environment"
        echo "Submitted batch job $((last + 1))"
    """,
    "squeue": 'while read -r id; do echo "$id"; done < "$STATE/queue"',
    "srun": "exit 1",
}


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    """PATH holds nothing else, so no real Slurm can be reached."""
    state = tmp_path / "slurm"
    state.mkdir()
    for name, script in PROGRAMS.items():
        (state / name).write_text(f"#!/bin/sh\n{script}\n")
        (state / name).chmod(0o755)
    (state / "last").write_text("10\n")
    (state / "queue").touch()
    monkeypatch.setenv("PATH", str(state))
    monkeypatch.setenv("STATE", str(state))
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB)
    return state


def submit(*options, code=0, out="out"):
    arguments = ["submit", "job.toml", "--out", out, "--shards", "4", *options]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def store(points):
    folder, zeros = ResultFolder("out"), np.zeros(len(points))
    with folder.claimed_for(Manifest.of(read_job("job.toml")), False):
        answers = {"ruin": zeros, "ruin_error": zeros, "ruin_status": zeros.astype(np.int8)}
        folder.write_part(to_table([{"point": np.array(points), "capital": zeros} | answers]))


def sent(task, out="out"):
    return pickle.loads(Path(out, "_slurm", f"{task}_submitted.pkl").read_bytes())


def arguments_of(task, out="out"):
    """What the task would give to the jaxruin command."""
    with mock.patch("subprocess.Popen") as popen:
        run = popen.return_value.__enter__.return_value
        run.returncode = 0
        sent(task, out).result()
    order = io.TextIOWrapper(io.BytesIO(*run.communicate.call_args.args))
    with (
        mock.patch.multiple(sys, stdin=order, argv=["-c", popen.call_args.args[0][-1]]),
        mock.patch("runpy.run_module"),
        mock.patch("jaxruin.batch.slurm.task.set_up_process"),  # it would outlast the test
    ):
        run_shard()
        return sys.argv[1:]


def test_the_script_asks_for_the_resources(state, monkeypatch):
    monkeypatch.setenv("SBATCH_PARTITION", "the site's")
    monkeypatch.setenv("SBATCH_QOS", "normal")
    options = "--partition gpu --account risk --gpus a100:2 --cpus 4 --memory 1.5G --time 2h --sbatch=--exclusive"
    assert "Sent: shards 1-4 of 4, as job 11" in submit(*options.split(), "--set", "loading=0.25")
    script = Path("out/_slurm/11_submission.sh").read_text().splitlines()
    expected = "array=0-3%4 partition=gpu account=risk gres=gpu:a100:2 cpus-per-task=4 mem=1536M time=120 exclusive"
    assert {f"#SBATCH --{option}" for option in [*expected.split(), "requeue"]} <= set(script)
    environment = (state / "environment").read_text()
    assert "SBATCH_QOS" in environment and "SBATCH_PARTITION" not in environment
    assert os.environ["SBATCH_PARTITION"] == "the site's"
    assert {"--shard=3/4", "--device=gpu", "--set=loading=0.25"} <= set(arguments_of("11_2"))


def test_a_second_call_sends_only_what_is_missing_and_not_queued(state):
    submit()
    store(range(3))
    (state / "queue").write_text("11_2\n")
    again = submit()
    assert "Finished: 1 of 4 shards\nStill in the queue: shard 3 of 4, as job 11\nSent: shards 2, 4 of 4" in again
    assert [sent(task).args for task in ("12_0", "12_1")] == [(2,), (4,)]
    (state / "queue").write_text("11_2\n12_0\n12_1\n")
    assert "Sent" not in submit()
    (state / "queue").write_text("")
    store(range(3, 8))
    assert "Nothing was sent" in submit()
    assert (state / "last").read_text() == "12\n"
    assert len(pd.read_parquet("out")) == 8
    assert "Sent: shards 1-4" in submit("--overwrite")
    assert not ResultFolder("out").parts()


def test_the_status_before_any_task_has_started():
    submit()
    assert "submitted, and no task has started" in CliRunner().invoke(main, ["status", "out"]).output


def test_a_law_that_the_tasks_would_lack_is_refused(monkeypatch):
    monkeypatch.setitem(VOCABULARY["law"], "mine", type("Mine", (Exponential,), {"__module__": "mine"}))
    Path("job.toml").write_text(JOB.replace("exponential", "mine"))
    assert "law = 'mine' is your own" in submit(code=2)
    assert not Path("out").exists()


def test_an_own_law_reaches_the_tasks_unless_it_is_edited_meanwhile(state, monkeypatch):
    monkeypatch.setitem(VOCABULARY, "law", dict(VOCABULARY["law"]))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr("jaxruin.batch.hardware.devices.leave_gpus_alone", lambda: None)
    law = (Path(__file__).parents[2] / "laws" / "burr.py").read_text()
    Path("sent_law.py").write_text(law)
    Path("job.toml").write_text(JOB.replace('"exponential", rate = 1', '"burr", shape = 2, power = 2, scale = 1'))
    submit("--import", "sent_law.py")
    del sys.modules["sent_law"]
    assert "--import=sent_law.py" in arguments_of("11_0")
    del sys.modules["sent_law"]
    Path("sent_law.py").write_text(law.replace("(1 + ", "(1 + 2 * "))
    with pytest.raises(SystemExit, match="the code of law = 'burr' has changed"):
        arguments_of("11_1")
    (state / "queue").write_text("11_2\n")
    assert "the code of law = 'burr' has changed" in submit("--import", "sent_law.py", code=2)
    del sys.modules["sent_law"]


def test_a_task_does_not_inherit_the_grant_of_the_job_that_sends_it(state, monkeypatch):
    for name in ("SLURM_JOB_GPUS", "SLURM_GPUS_ON_NODE", "SLURM_CPUS_PER_TASK"):
        monkeypatch.setenv(name, "1")
    submit()
    assert not any(word in (state / "environment").read_text() for word in ("_GPUS", "_CPUS"))
    assert "--device=auto" in arguments_of("11_0")
    submit("--device", "gpu")
    assert "--device=gpu" in arguments_of("12_0")


def test_queued_tasks_keep_another_job_out(state):
    submit()
    (state / "queue").write_text("11_0\n")
    assert "model.loading was 0.5 and is now 1" in submit("--set", "loading=1", code=2)
    assert "--shards was 4 and is now 2" in submit("--shards", "2", code=2)
    assert "scancel --name=jaxruin-" in submit("--overwrite", code=2)
    (state / "queue").write_text("")
    store(range(2))
    assert "holds the results of another job" in submit("--set", "loading=1", code=2)
    with hold(Path("out/_slurm"), "submit"):
        assert "another `jaxruin submit`" in submit(code=2)
    assert (state / "last").read_text() == "11\n"


def test_a_task_refuses_a_job_that_was_edited_while_it_waited():
    submit()
    Path("job.toml").write_text(JOB.replace("0.5", "0.6"))
    with pytest.raises(SystemExit, match="has changed since it was submitted"):
        arguments_of("11_0")


def test_no_path_enters_the_script():
    out = "it's 5%j $(strange)\n#SBATCH --strange"
    submit(out=out)
    assert "strange" not in Path(out, "_slurm", "11_submission.sh").read_text()
    assert f"--out={out}" in arguments_of("11_0", out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--partition", "a\ndate"], "one line of text"),
        (["--sbatch", "comment=a\ndate"], "one line of text"),
        (["--sbatch", "-p gpu"], "not a long option"),
        (["--sbatch", "out=log"], "jaxruin sets"),
        (["--sbatch", "time=9"], "given twice"),
        (["--time", "2:00"], "Two hours are 2h"),
        (["--time", "soon"], "is not minutes"),
        (["--memory", "8"], "with its unit"),
        (["--gpus", "some"], "a100:2"),
        (["--shards", "9"], "more than the job's 8 rows"),
        (["--set", "loadng=1"], "loading"),
    ],
)
def test_bad_input_leaves_no_trace(options, message):
    assert message in submit(*options, code=2)
    assert not Path("out").exists()


def test_slurm_s_failures_are_passed_on(state):
    (state / "refusal").touch()
    assert "invalid partition" in submit(code=1)
    assert not list(Path("out/_slurm").iterdir())
    (state / "refusal").unlink()
    submit()
    (state / "queue").unlink()
    assert "squeue failed, so nothing was sent" in submit(code=1)
    (state / "sbatch").unlink()
    assert "sbatch is not on PATH" in submit(code=2)


def test_time_limits():
    forms = {
        "90": 90,
        "90:30": 91,
        "2:00:00": 120,
        "1-2": 1560,
        "1-0:30": 1470,
        "1-0:0:01": 1441,
        "1.5h": 90,
        "2d": 2880,
    }
    assert {form: minutes_in(form) for form in forms} == forms


def test_no_backend_is_started():
    command = [sys.executable, "-m", "jaxruin", "submit", "job.toml", "--out", "out", "--shards", "2"]
    store(range(4))
    done = subprocess.run(
        command, env=os.environ | {"JAX_PLATFORMS": "none"}, capture_output=True, text=True, timeout=120
    )
    assert "Sent: shard 2 of 2" in done.stdout, done.stderr
