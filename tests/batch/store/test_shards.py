import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxruin
from jaxruin.batch import JobError
from jaxruin.batch.execution.runner import run_into
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store import writer
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.manifest import Manifest
from jaxruin.batch.store.shards import missing_shards, shard_range


@pytest.fixture
def tables(make_job, probes, calls):
    return make_job(["digits"], {"claim_rate": [1, 2, 3]}, capital=[1, 2], discount=[1, 2, 3, 4, 5])


@pytest.fixture
def job(tables):
    return read_job(tables)


@pytest.fixture
def folder(tmp_path):
    return ResultFolder(tmp_path / "out")


def run_shard(job, folder, index, count, overwrite=False):
    points = shard_range(job.grid.size, index, count)
    return run_into(job, folder, overwrite=overwrite, progress=False, points=points)


@given(st.integers(1, 10**11) | st.integers(1, 50), st.integers(1, 60))
def test_shards_tile_the_grid_evenly(rows, count):
    shards = [shard_range(rows, index, count) for index in range(1, count + 1)]
    assert [0] + [shard.stop for shard in shards] == [shard.start for shard in shards] + [rows]
    assert max(map(len, shards)) - min(map(len, shards)) <= 1


@pytest.mark.parametrize("index", [0, 4])
def test_shards_count_from_one(index):
    with pytest.raises(JobError, match="counted from 1"):
        shard_range(10, index, 3)


def test_another_number_of_shards_finishes_the_folder(tables, job, folder):
    assert missing_shards(job, folder, 3) == [1, 2, 3]
    assert not folder.path.exists()
    assert run_shard(job, folder, 2, 3) == 10
    assert missing_shards(job, folder, 3) == [1, 3]
    assert missing_shards(job, folder, 6) == [1, 2, 5, 6]
    assert len(missing_shards(job, folder, 100)) == 20  # most of them have no row
    assert [run_shard(job, folder, index, 2) for index in (1, 2)] == [10, 10]
    assert folder.status_counts(shard_range(30, 1, 2)) == {"digits": {"ok": 15}}
    assert missing_shards(job, folder, 7) == []
    pd.testing.assert_frame_equal(jaxruin.load(folder.path), jaxruin.run(tables), check_exact=True)


def test_a_damaged_part_makes_its_shards_missing(job, folder, monkeypatch):
    monkeypatch.setattr(writer, "PART_BYTES", 1)
    run_shard(job, folder, 1, 1)
    folder.parts()[1].path.write_bytes(b"")  # points 8 to 15
    assert missing_shards(job, folder, 3) == [1, 2]
    assert [run_shard(job, folder, index, 3) for index in (1, 2, 3)] == [2, 6, 0]


def test_overwriting_a_shard_spares_the_others_of_the_same_job(tables, job, folder):
    run_shard(job, folder, 1, 2)
    assert [run_shard(job, folder, 2, 2, overwrite=True) for _ in range(2)] == [15, 15]
    assert missing_shards(job, folder, 2) == []
    tables["compute"]["discount"] = [6, 7]
    other = read_job(tables)
    with pytest.raises(JobError, match="another job"):
        missing_shards(other, folder, 2)
    run_shard(other, folder, 2, 2, overwrite=True)
    assert missing_shards(other, folder, 2) == [1]


def test_a_live_shard_keeps_out_only_the_runs_that_would_touch_it(job, folder):
    with folder.claimed_for(Manifest.of(job), False, shard_range(30, 2, 3)):
        its_next_part = folder.path / f".jaxruin-{10:012d}-{'0' * 32}.tmp"
        its_next_part.touch()
        assert run_shard(job, folder, 1, 3) == 10
        for shard in [(2, 3), (1, 2), (1, 1), (1, 1, True)]:
            with pytest.raises(JobError, match="another run is writing the points 10 to 19"):
                run_shard(job, folder, *shard)
        with pytest.raises(JobError, match="another run"):
            folder.clear()
        assert its_next_part.exists()
    assert run_shard(job, folder, 1, 1) == 20
    assert not list(folder.path.glob(".jaxruin-*"))
