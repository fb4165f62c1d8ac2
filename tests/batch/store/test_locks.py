"""Runs are kept apart without flock, also from machines whose processes cannot be seen."""

import errno
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import pandas as pd
import pytest

import jaxruin
from jaxruin.batch import JobError
from jaxruin.batch.execution.executor import LocalExecutor
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store import leases, writer
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.locks import claim
from jaxruin.batch.store.manifest import Manifest

fcntl = pytest.importorskip("fcntl")


@pytest.fixture
def job(make_job, probes, calls):
    return make_job(["digits"], {"claim_rate": [1, 2, 3]}, capital=[1, 2], discount=[1, 2, 3, 4, 5])


@pytest.fixture
def far_away(monkeypatch):
    """Every other run is on another machine, and time passes quickly."""
    monkeypatch.setattr(leases.Lease, "is_running", lambda self: None)
    monkeypatch.setattr(leases, "TOUCH_SECONDS", 0.05)


def left_behind(folder, machine="00000000", process=1, born=1):
    path = folder / f".jaxruin-{0:012d}-{30:012d}.{machine}-{process}-{born}-{'0' * 8}.lock"
    path.touch()
    return path


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524, None])
def test_flock_may_fail_or_be_granted_to_all(number, job, tmp_path, monkeypatch):
    def flock(*arguments):
        if number:
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    (tmp_path / f".jaxruin-{0:012d}-{30:012d}.lock").touch()  # of a killed run that had relied on it
    with (
        ResultFolder(tmp_path).claimed_for(Manifest.of(read_job(job)), False, range(10, 20)),
        pytest.raises(JobError, match="another run is writing the points 10 to 19"),
    ):
        jaxruin.run(job, tmp_path)
    assert len(jaxruin.run(job, tmp_path)) == 30
    assert not list(tmp_path.glob(".*"))


def test_a_live_run_that_relies_on_flock_is_respected(job, tmp_path):
    with (tmp_path / f".jaxruin-{10:012d}-{20:012d}.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(JobError, match="another run is writing the points 10 to 19"):
            jaxruin.run(job, tmp_path)


def test_a_live_run_elsewhere_keeps_its_points_whatever_the_clocks_say(tmp_path, far_away, monkeypatch):
    monkeypatch.setattr(leases, "_TOUCHES_WATCHED", 200)  # a busy machine may delay a touch
    with claim(tmp_path, range(10)) as lease:
        os.utime(lease.path, (1, 1))
        with pytest.raises(JobError, match="another run is writing"), claim(tmp_path, range(9, 20)):
            pass
        assert lease.touch()


@pytest.mark.parametrize(("age", "lease_seconds"), [(0, 0.3), (-3600, 0.3), (7200, 3600)])
def test_a_run_that_died_elsewhere_is_outlasted(age, lease_seconds, job, tmp_path, far_away, monkeypatch):
    monkeypatch.setattr(leases, "LEASE_SECONDS", lease_seconds)
    os.utime(left_behind(tmp_path), (time.time() - age,) * 2)
    assert len(jaxruin.run(job, tmp_path)) == 30
    assert not list(tmp_path.glob(".*"))


def test_the_status_guesses_from_the_last_touch(tmp_path):
    path = left_behind(tmp_path)
    assert ResultFolder(tmp_path).claimed() == [range(30)]
    os.utime(path, (time.time() - 61,) * 2)
    assert ResultFolder(tmp_path).claimed() == []


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_death_on_this_machine_is_seen_at_once(tmp_path):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as process:
        left_behind(tmp_path, leases._this_machine(), process.pid, leases._birth_of(process.pid))
        (lease,) = leases.leases_in(tmp_path)
        assert lease.is_running() is True
        assert lease._replace(born=lease.born - 1).is_running() is False
        process.kill()
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        assert lease.is_running() is False
    assert lease.is_running() is False


def test_a_run_that_wakes_after_it_was_replaced_writes_nothing(job, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PART_BYTES", 1)
    other, solve_rows = job | {"model": job["model"] | {"claim_rate": [7, 8, 9]}}, LocalExecutor._rows

    def suspended(self, start, stop):
        monkeypatch.setattr(LocalExecutor, "_rows", solve_rows)
        leases.leases_in(tmp_path)[0].path.unlink()  # as by a run that has watched it for a minute
        jaxruin.run(other, tmp_path, overwrite=True)
        return solve_rows(self, start, stop)

    monkeypatch.setattr(LocalExecutor, "_rows", suspended)
    with pytest.raises(RuntimeError, match="lost its claim"):
        jaxruin.run(job, tmp_path)
    pd.testing.assert_frame_equal(jaxruin.load(tmp_path), jaxruin.run(other))


@pytest.mark.parametrize("overwrite", [False, True])
def test_of_runs_that_start_together_each_shard_gets_exactly_one(overwrite, job, tmp_path):
    if overwrite:
        jaxruin.run(job | {"model": job["model"] | {"claim_rate": 7}}, tmp_path)
    manifest, together, winners = Manifest.of(read_job(job)), Barrier(30, timeout=120), []

    def start(index):
        together.wait()
        shard = range(index % 10 * 3, index % 10 * 3 + 3)
        with suppress(JobError), ResultFolder(tmp_path).claimed_for(manifest, overwrite, shard):
            winners.append(shard.start)
            return together.wait()
        return together.wait()

    with ThreadPoolExecutor(30) as pool:
        list(pool.map(start, range(30)))
    assert sorted(winners) == list(range(0, 30, 3))
    assert [path.name for path in tmp_path.iterdir()] == ["_manifest.json"]
