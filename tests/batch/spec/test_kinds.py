"""Each kind of model, treaty and method gives in a job what it gives in a plain call."""

import pandas as pd
import pytest

import jaxruin as jr
from jaxruin.batch.execution import sizing
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.spec.recipes import fill
from jaxruin.batch.store.folder import ResultFolder

EXPONENTIAL = {"law": "exponential", "rate": [1, 2]}
SURPLUS = {"claims": EXPONENTIAL, "claim_rate": 1, "premium": 1.5}
COMPOUND = {"kind": "compound", "counts": {"law": "binomial", "size": 3, "prob": 0.2}, "claims": EXPONENTIAL}
RUIN = {"quantities": "ruin_probability", "capital": 2}
AGGREGATE = {"quantities": "aggregate_cdf", "amount": 2}


def compound(law):
    return jr.Compound(counts=jr.Binomial(size=3, prob=0.2), claims=law)


KINDS = {
    "compound": (COMPOUND, AGGREGATE, compound),
    "portfolio": (
        {"kind": "portfolio", "probabilities": [0.1, 0.3], "claims": EXPONENTIAL},
        AGGREGATE,
        lambda law: jr.Portfolio(probabilities=[0.1, 0.3], claims=law),
    ),
    "discrete": (
        {"kind": "discrete", "premium": 1, "claims": COMPOUND},
        RUIN,
        lambda law: jr.DiscreteModel(premium=1, claims=compound(law)),
    ),
    "waits": (
        {"claims": EXPONENTIAL, "waits": {"law": "erlang", "shape": 2, "rate": 2}, "premium": 1.5},
        RUIN,
        lambda law: jr.Model(claims=law, waits=jr.Erlang(shape=2, rate=2), premium=1.5),
    ),
    "reinsurance": (
        SURPLUS | {"reinsurance": {"kind": "quota_share", "retention": 0.8, "loading": 0.6}},
        RUIN,
        lambda law: jr.Model(
            claims=law, claim_rate=1, premium=1.5, reinsurance=jr.QuotaShare(retention=0.8, loading=0.6)
        ),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_builds_the_model_of_a_plain_call(kind, probes):
    model, _, make = KINDS[kind]
    job = read_job({"model": model, "compute": {"quantities": "rate_only"}})
    (axis,), (call,) = job.grid.axes, job.calls.values()
    assert repr(fill(call["model"], {axis.name: 2.0})) == repr(make(jr.Exponential(rate=2)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_job_gives_the_answer_of_a_plain_call(kind):
    model, compute, make = KINDS[kind]
    name = compute["quantities"]
    table = jr.run({"model": model, "compute": compute})
    for rate, value, error in zip((1, 2), table[name], table[f"{name}_error"], strict=True):
        plain = getattr(jr, name)(make(jr.Exponential(rate=rate)), 2.0)
        assert abs(value - plain.value) <= error + plain.error < 1e-5


def simulation(**method):
    compute = {"quantities": "dividends", "capital": [0, 1], "discount": 0.1}
    method = {"kind": "monte_carlo", "paths": 2000, **method}
    return {"model": SURPLUS, "policy": {"kind": "barrier", "level": 1}, "compute": compute | {"method": method}}


def test_the_seed_is_recorded_and_must_be_whole():
    assert [read_job(simulation(**given)).seed for given in ({}, {"seed": 7}, {"seed": [1, 2]})] == [0, 7, [1, 2]]
    for seed in (1.5, [1, 1.5, 2]):
        with pytest.raises(jr.JobError, match="seed must be a whole number"):
            read_job(simulation(seed=seed))


def test_a_simulation_s_calls_hold_few_paths_and_are_not_refined(make_job, probes, calls):
    def run(paths):
        calls.clear()
        job = make_job(["noisy"], capital=range(8), method={"kind": "monte_carlo", "paths": paths, "seed": 3})
        with pytest.warns(jr.ResultWarning):
            assert jr.run(job)["noisy"].tolist() == [3 + capital for capital in range(8)]
        return {refinement: len(made) for (_, refinement), made in calls.items()}

    assert (run(1000), run(10**7)) == ({0: 2}, {0: 8})


@pytest.mark.slow
def test_a_simulation_does_not_depend_on_the_chunks(tmp_path, monkeypatch):
    table = jr.run(simulation(seed=1), tmp_path)
    assert ResultFolder(tmp_path).manifest().seed == 1
    monkeypatch.setattr(sizing, "_CPU_PATHS", 1)
    pd.testing.assert_frame_equal(jr.run(simulation(seed=1)), table, rtol=1e-9)
    exact = simulation()
    del exact["compute"]["method"]
    assert (abs(table["dividends"] - jr.run(exact)["dividends"]) < 4 * table["dividends_error"]).all()
