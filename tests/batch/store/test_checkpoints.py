"""A slow run leaves few files, and a kill still loses little."""

import itertools
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch.execution.runner import run_into
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store import writer
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.cli import main


@pytest.fixture
def job(make_job, probes, calls, monkeypatch):
    """100 steps of 8 rows, each of which takes a minute."""
    monkeypatch.setattr(writer, "time", SimpleNamespace(monotonic=itertools.count(step=60).__next__))
    return make_job(["digits"], {"claim_rate": list(range(1, 81))}, capital=[1, 2], discount=[1, 2, 3, 4, 5])


@pytest.fixture
def killed(job, tmp_path, monkeypatch):
    """The folder as a kill leaves it between the checkpoint of the points 8 to 47 and the removal of the last."""
    write = ResultFolder._write_atomically

    def write_and_copy(self, name, *rest):
        write(self, name, *rest)
        if name.startswith(f"_checkpoint-{8:012d}-{48:012d}"):
            shutil.copytree(self.path, tmp_path / "killed", ignore=shutil.ignore_patterns(".*"))

    with monkeypatch.context() as patch:
        patch.setattr(ResultFolder, "_write_atomically", write_and_copy)
        jaxruin.run(job, tmp_path / "clean")
    return ResultFolder(tmp_path / "killed")


def resume(job, folder, points=None, overwrite=False):
    return run_into(read_job(job), folder, overwrite=overwrite, progress=False, points=points)


def test_a_slow_run_saves_every_step_and_leaves_nine_parts(job, tmp_path, monkeypatch):
    write, saved = ResultFolder._write_atomically, []

    def write_and_look(self, name, *rest):
        write(self, name, *rest)
        assert len(self.checkpoints()) <= 2
        saved.append(max((part.points.stop for part in self.parts() + self.checkpoints()), default=0))

    monkeypatch.setattr(ResultFolder, "_write_atomically", write_and_look)
    table = jaxruin.run(job, tmp_path)
    assert len(list(tmp_path.iterdir())) == 1 + 9
    assert set(saved) == set(range(0, 801, 8))
    pd.testing.assert_frame_equal(table, jaxruin.run(job), check_exact=True)


def test_readers_pass_over_checkpoints_and_a_run_takes_them_up(job, killed):
    assert len(killed.checkpoints()) == 2
    assert pd.read_parquet(killed.path)["point"].tolist() == list(range(8))
    assert "40 more are solved and in checkpoints" in CliRunner().invoke(main, ["status", str(killed.path)]).stdout
    assert resume(job, killed) == 800 - 48
    assert not killed.checkpoints()
    pd.testing.assert_frame_equal(pd.read_parquet(killed.path), jaxruin.run(job), check_exact=True)


def test_two_shards_divide_a_checkpoint(job, killed):
    assert [resume(job, killed, points) for points in (range(21, 800), range(21))] == [800 - 48, 0]
    assert not killed.checkpoints()
    pd.testing.assert_frame_equal(jaxruin.load(killed.path), jaxruin.run(job), check_exact=True)


def test_a_damaged_checkpoint_is_solved_again(job, killed):
    longest = killed.checkpoints()[0].path
    longest.write_bytes(longest.read_bytes()[1:])
    assert resume(job, killed) == 800 - 40
    assert not killed.checkpoints()


@pytest.mark.parametrize("points", [range(100), range(800)])
def test_overwrite_drops_checkpoints(job, killed, points):
    assert resume(job, killed, points, overwrite=True) == len(points)


def test_another_job_never_adopts_a_checkpoint(job, killed, tmp_path):
    job["compute"]["capital"] = [3, 4]
    other = ResultFolder(tmp_path / "other")
    resume(job, other, range(8))
    for checkpoint in killed.checkpoints():
        shutil.copy(checkpoint.path, other.path)
    assert resume(job, other) == 800 - 8


def test_a_stored_folder_of_format_1_resumes(tmp_path):
    folder = ResultFolder(shutil.copytree(Path(__file__).parents[1] / "format_1", tmp_path / "old"))
    (folder.path / ".jaxruin.lock").touch()
    job, stored = json.loads((folder.path / "_manifest.json").read_text())["job"], jaxruin.load(folder.path)
    assert resume(job, folder) == 0
    folder.parts()[0].path.unlink()
    assert resume(job, folder) == 4
    assert jaxruin.load(folder.path)["ruin_probability"].tolist() == pytest.approx(stored["ruin_probability"].tolist())
