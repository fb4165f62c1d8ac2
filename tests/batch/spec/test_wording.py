"""[report] is stored with the results, and is no part of the job."""

import re

import pytest

import jaxruin
from jaxruin.batch import JobError
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.spec.wording import Wording
from jaxruin.batch.store.folder import ResultFolder


def test_new_words_are_stored_and_nothing_is_solved_again(make_job, probes, calls, tmp_path):
    job, folder = make_job(["rate_only"], {"claim_rate": [1, 2]}), ResultFolder(tmp_path)
    jaxruin.run(job, tmp_path)
    assert folder.wording() == Wording()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    calls.clear()
    words = {"title": " Brand <b>&\nskade ", "notes": ["One.\r\nTwo.", "Three."], "money": "mio. €", "time": "year"}
    assert len(jaxruin.run(job | {"report": words}, tmp_path)) == 2
    assert folder.wording() == Wording("Brand <b>& skade", "One.\nTwo.\n\nThree.", "mio. €", "year")
    assert not calls
    assert all(path.read_bytes() == content for path, content in before.items())

    (tmp_path / "_wording.json").write_text("[")
    with pytest.raises(JobError, match="is damaged; run the job again"):
        folder.wording()
    jaxruin.run(job | {"report": {"time": "month"}}, tmp_path)
    assert folder.wording() == Wording(time="month")
    folder.clear()
    assert not list(tmp_path.iterdir())


def test_words_can_be_set_from_the_command_line(make_job, probes):
    assert read_job(make_job(["rate_only"]), ["report.title=Fire, high loading"]).wording.title == "Fire, high loading"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"titel": "A"}, "Did you mean 'title'?"),
        ({"money": 1000}, 'report.money: must be text in quotation marks, as in money = "million EUR", not 1000'),
        ({"title": ["A", "B"]}, "report.title: must be text"),
        ({"notes": ["A", 1]}, "report.notes: must be text"),
        ({"title": "\x1b[31mA"}, "unprintable character"),
        ({"time": "y" * 41}, "over the limit of 40 characters"),
    ],
)
def test_bad_words(make_job, probes, words, message):
    with pytest.raises(JobError, match=re.escape(message)):
        read_job(make_job(["rate_only"]) | {"report": words})
