"""Real processes that are killed, run out of disk, or share a folder. Each must end with the clean run's table."""

import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import jaxruin
from jaxruin.batch.store.folder import ResultFolder

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

JOB = """
[model]
claims = {{ {claims} }}
claim_rate = 1
loading = {{ start = 0.1, stop = 2, num = {loadings} }}

[compute]
quantities = ["ruin_probability"]
capital = [0, 1, 5]
"""
# The command, without flock and with a part for each step. A slow disk makes a kill in the middle of a write likely.
COMMAND = """
import errno, fcntl, os, resource, signal, time
from jaxruin.batch.store import writer
from jaxruin.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
writer.PART_BYTES = 1
def flock(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = flock
if "CHECKPOINTS" in os.environ:
    writer.PART_BYTES, writer.SAVE_SECONDS, writer.PARTS_OF_A_SHARD = 10**9, 0, 1
os.fsync = lambda descriptor: time.sleep(0.02)
if room := int(os.environ.get("ROOM", 0)):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
main()
"""


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*options, devices=1, **environment):
        words = [sys.executable, "-c", COMMAND, "run", tmp_path / "job.toml", "--out", tmp_path / "out", *options]
        settings = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu", **environment}
        started.append(
            subprocess.Popen(words, env=settings, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def clean_table(folder, claims='law = "exponential", rate = 1', loadings=200_001):
    (folder / "job.toml").write_text(JOB.format(claims=claims, loadings=loadings))
    return jaxruin.run(folder / "job.toml", device="cpu")


def finish(process, code=0):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == code, output
    return output


def stop_at_random(process, out, number, chance):
    """Send the signal a random time after a random number of new parts."""
    wanted, deadline = len(list(out.glob("part-*"))) + chance.randint(1, 4), time.monotonic() + 300
    while len(list(out.glob("part-*"))) < wanted:
        assert process.poll() is None and time.monotonic() < deadline, process.stdout.read()
        time.sleep(0.005)
    time.sleep(chance.uniform(0, 0.05))
    process.send_signal(number)
    output = finish(process, -number if number == signal.SIGKILL else 1)
    assert number == signal.SIGKILL or "interrupted" in output


def assert_rows_are_the_clean_ones(out, clean):
    stored = pd.read_parquet(out)
    assert 0 < len(stored) < len(clean)
    pd.testing.assert_frame_equal(stored, clean.loc[stored["point"]].reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("names", ["KILL TERM", pytest.param("INT KILL KILL TERM KILL", marks=pytest.mark.slow)])
def test_kills_a_full_disk_and_a_damaged_part_lose_nothing(start, tmp_path, names):
    clean, out, chance = clean_table(tmp_path), tmp_path / "out", random.Random(names)
    for name in names.split():
        stop_at_random(start(), out, signal.Signals[f"SIG{name}"], chance)
        assert_rows_are_the_clean_ones(out, clean)

    assert "the same command without --overwrite resumes" in finish(start(ROOM="10000"), 1)
    assert_rows_are_the_clean_ones(out, clean)

    kept, *others = ResultFolder(out).parts()
    damaged, written = chance.choice(others).path, kept.path.stat().st_mtime_ns
    damaged.write_bytes(damaged.read_bytes()[:-1])
    pd.testing.assert_frame_equal(jaxruin.run(tmp_path / "job.toml", out, device="cpu"), clean, check_exact=True)
    assert kept.path.stat().st_mtime_ns == written
    assert not list(out.glob(".jaxruin-*"))


def test_a_killed_run_s_checkpoint_is_taken_up(start, tmp_path):
    clean, out = clean_table(tmp_path), tmp_path / "out"
    process, deadline = start(CHECKPOINTS="1"), time.monotonic() + 300
    while not list(out.glob("_checkpoint-*")):
        assert process.poll() is None and time.monotonic() < deadline, process.stdout.read()
        time.sleep(0.005)
    process.kill()
    process.wait()
    assert_rows_are_the_clean_ones(out, clean)
    saved = ResultFolder(out).checkpoints()[0].points.stop
    assert f"{saved:,} of them from an earlier run" in finish(start())
    pd.testing.assert_frame_equal(pd.read_parquet(out), clean, check_exact=True)


def test_three_shards_at_once_give_the_single_run_s_table(start, tmp_path):
    clean = clean_table(tmp_path)
    outputs = [finish(process) for process in [start("--shard", f"{index}/3") for index in (1, 2, 3)]]
    assert any("The job is complete" in output for output in outputs)
    pd.testing.assert_frame_equal(jaxruin.load(tmp_path / "out"), clean, check_exact=True)


def test_two_devices_give_the_single_run_s_table_and_the_closed_form(start, tmp_path):
    clean = clean_table(tmp_path, loadings=5001)
    assert "15,003 of 15,003 rows (100%)" in finish(start("--device", "cpu", devices=2))
    assert ResultFolder(tmp_path / "out").manifest().device.count == 2
    table = jaxruin.load(tmp_path / "out")
    pd.testing.assert_frame_equal(table, clean, rtol=1e-13, atol=0)
    loading, capital = table["model.loading"], table["capital"]
    exact = np.exp(-capital * loading / (1 + loading)) / (1 + loading)
    np.testing.assert_allclose(table["ruin_probability"], exact, rtol=1e-10)


@pytest.mark.slow
def test_shards_of_a_solver_by_fft_are_killed_from_their_first_moment(start, tmp_path):
    clean = clean_table(tmp_path, 'law = "lognormal", meanlog = -0.5, sdlog = 1', 3001)
    chance = random.Random(2)
    for _ in range(3):
        shards = [start("--shard", f"{index}/2") for index in (1, 2)]
        for shard in shards:
            time.sleep(chance.uniform(0, 6))
            shard.kill()
            shard.wait()
    for shard in [start("--shard", f"{index}/3") for index in (1, 2, 3)]:
        finish(shard)
    pd.testing.assert_frame_equal(jaxruin.load(tmp_path / "out"), clean, check_exact=True)
