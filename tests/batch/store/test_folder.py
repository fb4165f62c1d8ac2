import errno
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import jaxruin
from jaxruin import atomic
from jaxruin.batch import JobError
from jaxruin.batch.execution.executor import LocalExecutor
from jaxruin.batch.store import folder as store
from jaxruin.batch.store import writer
from jaxruin.batch.store.parts import is_sound

FORMAT_1 = Path(__file__).parents[1] / "format_1"

pytestmark = pytest.mark.usefixtures("probes", "calls")


@pytest.fixture
def job(make_job, monkeypatch):
    monkeypatch.setattr(writer, "PART_BYTES", 1)  # a part for each step of 8 rows
    return make_job(["digits"], {"claim_rate": [1, 2, 3]}, capital=[1, 2], discount=[1, 2, 3, 4, 5])


def parts(folder):
    return sorted(folder.glob("part-*"))


def test_pandas_load_and_run_give_one_table(job, tmp_path):
    table = jaxruin.run(job, tmp_path)
    assert len(parts(tmp_path)) == 4
    for other in (jaxruin.run(job), jaxruin.load(tmp_path), pd.read_parquet(tmp_path)):
        pd.testing.assert_frame_equal(other, table, check_exact=True)
    manifest = json.loads((tmp_path / "_manifest.json").read_text())
    assert (manifest["format_version"], manifest["rows"]) == (1, 30)
    assert manifest["job"]["model"]["claim_rate"] == [1, 2, 3]


def test_only_missing_and_damaged_parts_are_redone(job, tmp_path):
    clean = jaxruin.run(job, tmp_path)
    kept, lost, flipped, cut = parts(tmp_path)
    lost.unlink()
    with pytest.warns(UserWarning, match="8 of 30 rows are missing"):
        assert len(jaxruin.load(tmp_path)) == 22
    data = bytearray(flipped.read_bytes())
    data[data.rindex(clean["digits"].to_numpy()[16].tobytes()[-3:])] ^= 1
    flipped.write_bytes(data)
    cut.write_bytes(cut.read_bytes()[:100])
    leftover = tmp_path / f".jaxruin-{'0' * 32}.tmp"
    leftover.write_text("half a part")
    with pytest.raises(JobError, match=f"{flipped.name}: is damaged"):
        jaxruin.load(tmp_path)

    inode = kept.stat().st_ino
    pd.testing.assert_frame_equal(jaxruin.run(job, tmp_path), clean, check_exact=True)
    assert kept.stat().st_ino == inode
    assert not leftover.exists()


def test_a_change_of_any_byte_is_noticed_and_so_is_a_renamed_part(job, tmp_path):
    jaxruin.run(job, tmp_path)
    first, second = store.ResultFolder(tmp_path).parts()[:2]
    content = first.path.read_bytes()
    assert is_sound(first)
    for place in range(len(content)):
        first.path.write_bytes(content[:place] + bytes([content[place] ^ 1 << place % 8]) + content[place + 1 :])
        assert not is_sound(first), place
    second.path.write_bytes(content)
    assert not is_sound(second)


def test_an_interruption_stores_the_finished_rows(job, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "PART_BYTES", 10**9)
    solve_rows = LocalExecutor._rows

    def interrupted(self, start, stop):
        if start == 16:
            raise KeyboardInterrupt
        return solve_rows(self, start, stop)

    with monkeypatch.context() as patch:
        patch.setattr(LocalExecutor, "_rows", interrupted)
        with pytest.raises(KeyboardInterrupt):
            jaxruin.run(job, tmp_path)
    assert len(pd.read_parquet(tmp_path)) == 16
    pd.testing.assert_frame_equal(jaxruin.run(job, tmp_path), jaxruin.run(job), check_exact=True)


def test_a_full_disk_leaves_no_half_part(job, tmp_path, monkeypatch):
    room = iter(range(2))  # for the manifest and one part

    def sync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(atomic.os, "fsync", sync)
        with pytest.raises(OSError, match="No space"):
            jaxruin.run(job, tmp_path)
    assert len(parts(tmp_path)) == 1
    assert not list(tmp_path.glob("*.tmp"))
    assert len(jaxruin.run(job, tmp_path)) == 30


def test_a_changed_job_is_refused_and_overwrite_spares_other_files(job, tmp_path):
    jaxruin.run(job, tmp_path)
    notes = tmp_path / "part-of-my-notes.parquet"
    notes.write_text("mine")
    job["compute"]["discount"] = 7
    with pytest.raises(JobError, match=r"compute.discount was \[1, 2, 3, 4, 5\] and is now 7"):
        jaxruin.run(job, tmp_path)
    assert jaxruin.run(job, tmp_path, overwrite=True)["digits"].tolist() == [1071, 1072, 2071, 2072, 3071, 3072]
    assert notes.read_text() == "mine"


def test_reordered_axes_are_another_job(make_job, tmp_path):
    job = make_job(["rate_only"], {"claim_rate": [1, 2], "loading": [0.1, 0.2]})
    jaxruin.run(job, tmp_path)
    job["model"] = dict(reversed(job["model"].items()))
    with pytest.raises(JobError, match="another order"):
        jaxruin.run(job, tmp_path)


def test_a_changed_claims_file_is_refused(make_job, tmp_path):
    claims = tmp_path / "claims.csv"
    job = make_job(["mean_claim"], {"claims": {"law": "empirical", "file": claims}})
    claims.write_text("loss\n1\n3\n")
    assert jaxruin.run(job, tmp_path / "out")["mean_claim"].tolist() == [2]
    claims.write_text("loss\n1\n5\n")
    with pytest.raises(JobError, match=r"contents of model\.claims\.file have changed"):
        jaxruin.run(job, tmp_path / "out")


def test_another_program_s_manifest_is_never_removed(job, tmp_path):
    (tmp_path / "_manifest.json").write_text('{"entries": []}')
    with pytest.raises(JobError, match="not jaxruin's"):
        jaxruin.run(job, tmp_path, overwrite=True)


def test_a_stored_folder_of_format_1_still_loads():
    table = jaxruin.load(FORMAT_1)
    assert table["model.loading"].tolist() == [0.25, 0.25, 1, 1]
    assert table["ruin_probability"].tolist() == pytest.approx([0.8, 0.2943035529, 0.5, 0.0410424993])
    assert (table["ruin_probability_status"] == "ok").all()
    assert store.ResultFolder(FORMAT_1).status_counts() == {"ruin_probability": {"ok": 4}}


def test_a_newer_format_is_refused(tmp_path):
    manifest = shutil.copytree(FORMAT_1, tmp_path / "new") / "_manifest.json"
    manifest.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(JobError, match=r"format version 2.*upgrade"):
        jaxruin.load(manifest.parent)


def test_a_part_beyond_the_grid_is_not_loaded(job, tmp_path):
    jaxruin.run(job, tmp_path)
    manifest = tmp_path / "_manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"rows": 24}))
    with pytest.raises(JobError, match=f"{parts(tmp_path)[-1].name}: is damaged"):
        jaxruin.load(tmp_path)
