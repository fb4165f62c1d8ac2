"""Several policies in one job, lists of optimal levels and named columns, with toys whose every answer is known."""

import re
import warnings
from typing import ClassVar

import jax.numpy as jnp
import openpyxl
import pandas as pd
import pytest
from result_folders import cli  # noqa: F401

import jaxruin
from jaxruin import Result, Status
from jaxruin.batch import JobError
from jaxruin.batch.execution.plan import describe_plan
from jaxruin.batch.execution.runner import run_into
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.engines.choice import CLASSICAL
from jaxruin.engines.interface import Answer, Case
from jaxruin.parameters import VOCABULARY
from jaxruin.policies import BestValue
from jaxruin.quantities.routes import QUANTITIES, UNITS, in_money
from jaxruin.solvers.estimate import Estimate

pytestmark = pytest.mark.filterwarnings("ignore::jaxruin.ResultWarning")
POLICIES = {
    "barrier": {"kind": "barrier", "level": "optimal"},
    "slow": {"kind": "threshold", "level": "optimal", "rate": {"share_of_profit": 0.5}},
    "bands": {"kind": "bands", "levels": "optimal"},
    "bail-out": {"kind": "bail_out", "level": "optimal"},
    "given": {"kind": "bands", "levels": [1, 2, 4]},
}
LEVELS = "optimal.policy.levels"


def best_barrier(model, resolution, discount, capital=None, injection_cost=None):
    return Answer(Estimate.of(model.loading / discount + (0 if injection_cost is None else 100 * injection_cost)))


def best_threshold(model, dividend_rate, discount, *, tolerance=None, refinement=0):
    return Result(dividend_rate / discount, jnp.zeros(()), jnp.zeros((), jnp.int8))


def best_bands(model, discount, *, tolerance=None, refinement=0):
    """A loading of 1 has two bands, which the first grid misses. One of 2 has no answer."""
    is_coarse, has_two = (model.loading == 1) & (refinement == 0), (model.loading == 1) & (refinement > 0)
    is_used = jnp.arange(5) < 1 + 2 * has_two
    levels = jnp.where(is_used, model.loading / discount + jnp.arange(5), jnp.inf)
    status = jnp.where(model.loading == 2, Status.UNDEFINED, is_coarse * Status.INACCURATE) + jnp.zeros(5, jnp.int8)
    missing = jnp.where(model.loading == 2, jnp.nan, 1.0)
    return Result(levels * missing, jnp.where(is_used, is_coarse * 0.1, 0.0) * missing, status)


def total(policy):
    levels = policy.levels if isinstance(policy, jaxruin.Bands) else policy.level
    return jnp.sum(jnp.where(levels < jnp.inf, levels, 0.0)) + 1000 * getattr(policy, "rate", 0.0)


def paid(model, resolution, capital, policy, discount):
    return Answer(Estimate.of(total(policy) + capital * model.loading))


def ruin(model, resolution, capital, policy=None, horizon=0.0, grace=0.0):
    return Answer(Estimate.of(capital + 10 * horizon + 100 * grace))


@pytest.fixture
def toys(monkeypatch):
    options = ("horizon", "grace")
    kernels = [
        ("optimal_barrier", best_barrier, None, ("injection_cost",)),
        ("optimal_dividend_threshold", best_threshold, None, ()),
        ("optimal_bands", best_bands, None, ()),
        ("dividends", paid, jaxruin.Policy, ()),
        ("capital_injections", paid, jaxruin.Policy, ()),
        ("ruin_probability", ruin, jaxruin.Policy, options),
        ("ruin_probability", ruin, None, options),
    ]
    cases = [
        Case(name, kernel, "classical", policy, None, (), takes, None, 1e-8) for name, kernel, policy, takes in kernels
    ]
    monkeypatch.setitem(vars(CLASSICAL), "cases", cases)
    for name, function in (("optimal_dividend_threshold", best_threshold), ("optimal_bands", best_bands)):
        monkeypatch.setitem(QUANTITIES, name, function)
        monkeypatch.setitem(UNITS, name, in_money)


@pytest.fixture
def compared(make_job):
    arguments = {"capital": [0, 3], "discount": 0.25, "injection_cost": 2}
    return make_job(["dividends", "optimal_bands"], {"loading": [0.5, 1]}, POLICIES, **arguments)


def test_each_policy_is_at_its_own_optimum_through_shards_and_readers(compared, toys, calls, tmp_path, cli):  # noqa: F811
    table = jaxruin.run(compared)
    assert len(calls["optimal_bands", 0]) == 1  # for every policy, and for the bands' own levels
    assert (table.filter(like="_status") == "ok").all(axis=None)
    levels = {
        "barrier": ([2], [4]),
        "slow": ([1], [2]),
        "bands": ([2], [4, 5, 6]),
        "bail-out": ([202], [204]),
        "given": ([], []),
    }
    for row in table.to_dict("records"):
        own, loading = levels[row["policy"]][row["model.loading"] == 1], row["model.loading"]
        assert row[LEVELS].tolist() == own and row["optimal_bands"].tolist() == levels["bands"][loading == 1]
        rest = {"slow": 500 * loading, "given": 7}.get(row["policy"], 0)
        assert row["dividends"] == pytest.approx(sum(own) + rest + row["capital"] * loading)

    run_into(read_job(compared), ResultFolder(tmp_path), overwrite=False, progress=False, points=range(7, 13))
    pd.testing.assert_frame_equal(jaxruin.run(compared, tmp_path), table, check_exact=True)
    assert re.search(r"bands +1 +3 +4 5 6 +18 +4 5 6", cli("show", tmp_path, "-w", "policy=bands").output)
    assert "holds lists" in cli("show", tmp_path, "-w", "optimal_bands=2", code=2).stderr
    for name in ("_all.csv", "_all.xlsx"):
        cli("export", tmp_path, tmp_path / name)
    assert pd.read_csv(tmp_path / "_all.csv", encoding="utf-8-sig")[LEVELS][[0, 11, 19]].tolist() == [
        "[2]",
        "[4, 5, 6]",
        "[]",
    ]
    assert "[4, 5, 6]" in [cell.value for cell in openpyxl.load_workbook(tmp_path / "_all.xlsx")["results"][13]]
    assert jaxruin.plot.curves(table, by="policy").get_legend_handles_labels()[1][:5] == list(POLICIES)
    cli("report", tmp_path)

    with pytest.raises(JobError, match="the policies are in another order"):
        jaxruin.run(compared | {"policy": dict(reversed(POLICIES.items()))}, tmp_path)


def test_one_policy_s_bands_and_their_derivatives(make_job, toys):
    job = make_job(["dividends", "optimal_bands"], {"loading": [0.5, 2]}, POLICIES["bands"], capital=3, discount=0.25)
    job["compute"]["derivatives"] = ["loading", "capital"]
    first, second = jaxruin.run(job).to_dict("records")
    assert first[LEVELS].tolist() == [2] and first["dividends"] == 3.5
    assert first["dividends_d_model.loading"] == pytest.approx(3)  # the best dividends are flat in the levels
    assert first["optimal_bands_d_model.loading"].tolist() == pytest.approx([4])
    assert first["optimal_bands_d_capital"].tolist() == [0]
    assert {value for name, value in first.items() if name.endswith("_status")} == {"ok"}
    assert {value for name, value in second.items() if name.endswith("_status")} == {"undefined"}
    assert second[LEVELS].tolist() == second["optimal_bands_d_capital"].tolist() == []


def test_a_policy_s_own_axis_and_derivative(make_job, toys):
    policies = {"slow": POLICIES["slow"] | {"rate": [0.1, 0.2]}, "bail-out": POLICIES["bail-out"]}
    job = make_job("capital_injections", None, policies, capital=0, discount=0.25, injection_cost=2)
    job["compute"]["derivatives"] = ["slow.rate", "injection_cost"]
    table = jaxruin.run(job)
    assert table["policy.slow.rate"].tolist() == [0.1, 0.2] * 2
    assert table["capital_injections"].tolist() == pytest.approx([100.4, 200.8, 202, 202])
    assert table["capital_injections_d_policy.slow.rate"].tolist() == pytest.approx([1004, 1004, 0, 0])
    assert table["capital_injections_d_injection_cost"].tolist() == pytest.approx([0, 0, 100, 100])


def test_a_named_column_has_its_own_arguments(make_job, toys, tmp_path):
    (file := tmp_path / "cases.csv").write_text("name,early.horizon\nshort,1\nlong,2\n")
    job = make_job("ruin_probability", capital=1, derivatives="late.grace") | {"scenarios": {"file": file}}
    job["columns"] = {
        "early": {"quantity": "ruin_probability", "horizon": 9},
        "late": {"quantity": "ruin_probability", "grace": 3, "capital": 2},
    }
    table = jaxruin.run(job)
    assert table[["ruin_probability", "early", "late"]].to_numpy().tolist() == [[1, 11, 302], [1, 21, 302]]
    assert table.filter(regex=r"_d_columns.late.grace$").iloc[0].tolist() == pytest.approx([0, 0, 100])
    assert not [line for line in describe_plan(read_job(job)) if "does not enter" in line]


def test_a_period_of_grace_that_some_columns_go_without_is_said(make_job, toys):
    job = make_job(["ruin_probability", "dividends"], None, POLICIES["given"], capital=1, discount=1, grace=[1, 2])
    assert "grace does not enter dividends" in describe_plan(read_job(job))
    with pytest.warns(UserWarning, match="grace does not enter dividends"):
        assert jaxruin.run(job)["ruin_probability"].tolist() == [101, 201]
    with warnings.catch_warnings(action="error"):
        jaxruin.run(make_job("ruin_probability", capital=1, grace=1))


def test_an_optimum_gets_only_what_its_policy_names(make_job, toys):
    arguments = {"capital": 1, "discount": 1, "injection_cost": 2, "dividend_rate": 9}
    job = read_job(make_job(["dividends", "optimal_dividend_threshold"], None, POLICIES, **arguments))
    taken = {name: list(each.calls[LEVELS])[1:] for name, each in job.variants.items() if each.optimal}
    assert taken == {
        "barrier": ["discount", "capital"],
        "slow": ["dividend_rate", "discount"],
        "bands": ["discount"],
        "bail-out": ["discount", "injection_cost"],
    }
    calls = job.variants["slow"].calls
    assert calls["optimal_dividend_threshold"]["dividend_rate"] == 9 != calls[LEVELS]["dividend_rate"]


def test_a_column_s_own_simulation_is_not_held_to_the_job_s_tolerance(make_job):
    column = {"quantity": "ruin_probability", "horizon": 1, "method": {"kind": "monte_carlo", "seed": 4}}
    job = read_job(make_job("ruin_probability", capital=1, tolerance=1e-6) | {"columns": {"early": column}})
    assert ["tolerance" in call for call in job.calls.values()] == [True, False] and job.seed == 4


def test_a_policy_s_class_names_its_optimum(make_job, toys, monkeypatch):
    monkeypatch.setitem(VOCABULARY, "kind", dict(VOCABULARY["kind"]))

    class Mine(jaxruin.Threshold):
        job_name = "mine"
        job_optima: ClassVar = {"rate": BestValue("optimal_barrier")}

    job = make_job("dividends", None, {"kind": "mine", "level": 1, "rate": "optimal"}, capital=0, discount=0.25)
    assert jaxruin.run(job)[["optimal.policy.rate", "dividends"]].to_numpy().tolist() == [[2, 2001]]


SEARCH = {"optimize": {"maximize": "dividends", "over": {"loading": [0.1, 1]}}}


def column(name, **table):
    return {"columns": {name: {"quantity": "ruin_probability"} | table}}


@pytest.mark.parametrize(
    ("policy", "more", "settings", "message"),
    [
        ("barrier", {}, ["injection_cost=2"], "compute.injection_cost: is not taken by"),
        ("bail-out", {}, [], 'policy.level = "optimal": needs injection_cost under [compute]'),
        ("slow", {}, ["dividend_rate=2"], "compute.dividend_rate: is not taken by"),
        ("slow", {}, ["grace=2"], "compute.grace: is not taken by"),
        ("slow", {}, ["policy.rate=optimal"], 'policy.rate: only the level of kind = "threshold" can be "optimal"'),
        ("slow", {}, ["policy.rate={share=1}"], "The choices are: share_of_profit"),
        ("slow", {}, ["share_of_profit=-1"], "policy.rate.share_of_profit: "),
        ("slow", {}, ["derivatives=loading"], "model.loading moves a number that is a share_of_profit"),
        ("slow", SEARCH, ["level=1"], "model.loading moves a number that is a share_of_profit"),
        ("slow", {}, ["loading={share_of_profit=1}"], "model.loading: only a policy's numbers"),
        ("given", {}, ["policy.levels=[1, 2]"], "must be odd in number"),
        ("given", {}, ["policy.levels=[[1], [2]]"], "policy.levels: must be a list of numbers; it is one value"),
        ("given", {}, ["policy.other.kind=tax"], "policy.other: stands beside the keys of another policy"),
        ("bands", {}, ["derivatives=claims.rate"], "moves the list"),
        (list(POLICIES.values()), {}, [], "To compare policies, give each a heading"),
        ({"a.b": POLICIES["given"]}, {}, [], "'a.b' cannot name a policy"),
        ({"a": POLICIES["given"], "b": {"level": 1}}, {}, [], "policy.b: needs kind"),
        ({"a": POLICIES["given"]}, SEARCH, [], "optimize: searches under one policy"),
        ({"a": POLICIES["given"]}, {}, ["quantities=optimal_barrier"], "[policy.a]: is not taken by"),
        ({"a": {"kind": "tax", "rate": 0.1}}, {}, ["quantities=tax_revenue"], "policy.a and compute.quantities"),
        ("given", column("early", discount=1), [], "columns.early.discount: is not taken by ruin_probability"),
        ("given", column("early", horizn=1), [], "Did you mean 'horizon'"),
        ("given", column("early", horizon=-1), [], "columns.early.horizon: "),
        ("given", column("dividends"), [], "columns.dividends: needs another name"),
        ("given", column("ruin_error"), [], "columns.ruin_error: needs another name"),
        ("given", {"columns": {"horizon": 1}}, [], "columns.horizon: must be a heading"),
        ("given", column("early", horizon=1), ["compute.horizon=2"], "compute.horizon: is not taken by"),
    ],
)
def test_a_bad_job(make_job, toys, policy, more, settings, message):
    job = make_job("dividends", None, POLICIES[policy] if isinstance(policy, str) else policy, capital=1, discount=0.1)
    with pytest.raises(JobError, match=re.escape(message)):
        read_job(job | more, settings)
