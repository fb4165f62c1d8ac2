"""Models within a model, and a law in place of a number."""

import re

import pytest

import jaxruin as jr
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.spec.recipes import fill

REGIMES = """
[model]
kind = "regime_model"
generator = [[-1, 1], [2, -2]]
initial = [1, 0]

[[model.states]]
claims = { law = "exponential", rate = 1 }
claim_rate = [1, 1.5]
premium = 3

[[model.states]]
claims = { law = "empirical", file = "storm.csv" }
claim_rate = 2
loading = 0.1

[compute]
quantities = ["rate_only"]
"""


@pytest.fixture
def read(tmp_path, probes):
    def read(text, *settings):
        (tmp_path / "storm.csv").write_text("loss\n3\n5\n")
        (tmp_path / "job.toml").write_text(text)
        return read_job(tmp_path / "job.toml", settings)

    return read


def test_only_a_state_s_numbers_are_axes(read):
    job = read(REGIMES, "states.1.loading=[0.1, 0.2, 0.3]")
    assert [(axis.name, axis.size) for axis in job.grid.axes] == [
        ("model.states.0.claim_rate", 2),
        ("model.states.1.loading", 3),
    ]
    states = [
        jr.Model(claims=jr.Exponential(rate=1), claim_rate=1.5, premium=3),
        jr.Model(claims=jr.Empirical(values=[3, 5]), claim_rate=2, loading=0.2),
    ]
    model = fill(job.calls["rate_only"]["model"], {"model.states.0.claim_rate": 1.5, "model.states.1.loading": 0.2})
    assert repr(model) == repr(jr.RegimeModel(states=states, generator=[[-1, 1], [2, -2]], initial=[1, 0]))
    assert list(job.file_hashes) == ["model.states.1.claims.file"]
    assert read(REGIMES, "model.states.0.kind=model").tables == read(REGIMES).tables


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('kind = "regime_model"', "", 'model.states: needs kind = "regime_model"'),
        ("loading = 0.1", "loading = 0.1\ninitial = [0, 1]", "model.initial: must stand above the first heading"),
        ("[2, -2]]", "[2, -1]]", "rows that sum to 0"),
        ("[2, -2]]", "[2, [-2, -3]]]", "model.generator: must be a list of equally long lists"),
        ("premium = 3", "premium = [3, -1]", "model.states.0.premium: "),
        ("premium = 3", "premium = 3\nvolatility = 1", "has `volatility`"),
        ("storm.csv", "absent.csv", "model.states.1.claims.file: cannot read"),
    ],
)
def test_a_bad_regime_model(read, old, new, message):
    with pytest.raises(jr.JobError, match=re.escape(message)):
        read(REGIMES.replace(old, new))


def test_a_law_as_the_claim_rate(make_job, probes):
    job = make_job("mean_claim", {"claim_rate": {"law": "gamma", "shape": 4, "scale": 0.25}})
    job = read_job(job, ["claim_rate.shape=[2, 3]"])
    assert [axis.name for axis in job.grid.axes] == ["model.claim_rate.shape"]
    model = fill(job.calls["mean_claim"]["model"], {"model.claim_rate.shape": 2.0})
    assert repr(model.claim_rate) == repr(jr.Gamma(shape=2, scale=0.25))
    assert read_job(make_job("mean_claim", {"claim_rate": {"start": 1, "stop": 2, "num": 3}})).grid.size == 3
    for written, message in (("gamma", 'Write { law = "gamma"'), ({"shape": 2}, "model.claim_rate: needs law")):
        with pytest.raises(jr.JobError, match=re.escape(message)):
            read_job(make_job("mean_claim", {"claim_rate": written}))
