import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.cli import main

pytestmark = pytest.mark.slurm

JOB = """
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
loading = { start = 0.1, stop = 2, num = 100 }

[compute]
quantities = ["ruin_probability"]
capital = [0, 1, 5]
"""
AWKWARD = 'it\'s 50%j "$HOME" `x`\n#second line'
COMMENT = 'it\'s 5% of "$HOME" \\ # all'


def submit(job, out, *options):
    result = CliRunner().invoke(main, ["submit", str(job), "--out", str(out), "--shards", "3", "--mem", "2G", *options])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_an_array_outlives_a_cancellation_a_time_limit_and_pre_emption(slurm, tmp_path, monkeypatch):
    work = tmp_path / AWKWARD
    work.mkdir()
    monkeypatch.chdir(work)
    job, out = work / "job.toml", work / "out %A"
    job.write_text(JOB)

    def log(task):
        path = out / "_slurm" / f"{task}.log"
        return path.read_text() if path.exists() else ""

    def is_running_its_shard(task):
        """Once the run has been started, submitit's handlers are in place."""
        listed = slurm.run("scontrol", "listpids", slurm.run("squeue", "-h", "-j", task, "-o", "%A").strip())
        return len(listed.splitlines()) > 2

    def restarts(task):
        return int(re.search(r"Restarts=(\d+)", slurm.run("scontrol", "show", "job", task))[1])

    assert "Sent: shards 1-3 of 3" in submit(job, out, "--partition", "usual", "--sbatch", f"comment={COMMENT}")
    first, second, third = json.loads((out / "_slurm" / "submitted.json").read_text())["tasks"]
    assert slurm.run("squeue", "-h", "-j", third, "-o", "%k|%m|%l").strip() == f"{COMMENT}|2G|1:00:00"
    slurm.run("scancel", third)

    slurm.wait_until(lambda: log(first) and is_running_its_shard(first), "the first shard to start")
    slurm.assert_loopback_only()
    slurm.run("scancel", "--batch", "--signal=USR2", first)  # as Slurm does shortly before the time limit
    slurm.wait_until(lambda: restarts(first) == 1, "the first shard to requeue itself")
    slurm.run("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")
    slurm.wait_until(lambda: restarts(second) == 1, "the second shard to be pre-empted")

    again = submit(job, out)
    assert "Sent: shard 3 of 3" in again
    assert again.count("Sent") == 1
    single_run = jaxruin.run(job)
    slurm.wait_until(lambda: not slurm.queue(), "the queue to empty")
    assert "Nothing was sent" in submit(job, out), [log(task) for task in (first, second)]
    assert "Requeued job" in log(first)
    pd.testing.assert_frame_equal(pd.read_parquet(out), single_run, rtol=1e-13)


def test_a_law_of_the_user_s_own(slurm, tmp_path, monkeypatch):
    """With a power of 1, Burr's law is Lomax's. Its file starts JAX, which must not fix the task's devices."""
    monkeypatch.chdir(tmp_path)
    law = (Path(__file__).parents[2] / "laws" / "burr.py").read_text()
    Path("my law.py").write_text(f"{law}\njnp.zeros(1)\n")
    for name, claims in {"own": '"burr", power = 1', "built_in": '"lomax"'}.items():
        job = JOB.replace('"exponential", rate = 1', f"{claims}, shape = 3, scale = 2").replace("100", "4")
        Path(f"{name}.toml").write_text(job)

    def send():
        words = ["submit", "own.toml", "--out=out", "--shards=2", "--cpus=1", "--mem=2G", "--import=my law.py"]
        return subprocess.run([sys.executable, "-m", "jaxruin", *words], capture_output=True, text=True, timeout=120)

    assert "Sent: shards 1-2" in send().stdout
    expected = jaxruin.run("built_in.toml")
    slurm.wait_until(lambda: not slurm.queue(), "the queue to empty")
    assert "Nothing was sent" in send().stdout, [log.read_text() for log in Path("out/_slurm").glob("*.log")]
    table = jaxruin.load("out")
    assert (table["ruin_probability_status"] == "ok").all()
    assert table["ruin_probability"].tolist() == pytest.approx(expected["ruin_probability"].tolist(), abs=1e-8)
    # The node has two cores, and does not bind its tasks.
    assert json.loads(Path("out/_manifest.json").read_text())["device"] == {
        "platform": "cpu",
        "kind": "cpu",
        "count": 1,
    }
    Path("my law.py").write_text(law.replace("(1 + ", "(1 + 2 * "))
    assert "the code of law = 'burr' has changed" in send().stderr


@pytest.mark.parametrize(("options", "expected"), [([], "1 True"), (["--gres=gpu:1"], "1 False")])
def test_a_task_knows_what_it_was_granted(options, expected, slurm, tmp_path):
    script = "from jaxruin.batch.hardware.granted import *; print(available_cores(), is_denied_gpus())"
    slurm.run("sbatch", *options, f"--output={tmp_path}/said", f"--wrap='{sys.executable}' -c '{script}'")
    slurm.wait_until(lambda: not slurm.queue(), "the queue to empty")
    assert (tmp_path / "said").read_text().splitlines()[-1] == expected


def test_a_backslash_in_the_folder_s_name(slurm, tmp_path):
    job, out = tmp_path / "job.toml", tmp_path / "back\\slash %j"
    job.write_text(JOB)
    submit(job, out)
    slurm.wait_until((out / "_slurm" / "tasks.log").exists, "the log", 20)
