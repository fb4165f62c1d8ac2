"""level = "optimal", and derivatives, with toy quantities whose every answer is known."""

import re

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch import JobError
from jaxruin.batch.execution import sweep
from jaxruin.batch.execution.runner import run_into
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.tables import derivative_of, optimised_key
from jaxruin.cli import main
from jaxruin.engines.choice import CLASSICAL
from jaxruin.engines.interface import Answer, Case
from jaxruin.solvers.estimate import Estimate

pytestmark = pytest.mark.filterwarnings("ignore::jaxruin.ResultWarning")
BEST = {"kind": "barrier", "level": "optimal"}


def best_level(model, resolution, discount, capital):
    """It steps up with the capital. Its error is small, too large or infinite, by the claim rate."""
    level = model.loading / discount + jnp.floor(capital / 10)
    error = jnp.select([model.claim_rate == 2, model.claim_rate == 3, model.claim_rate == 4], [4e-8, 0.01, jnp.inf])
    return Answer(Estimate(level, error + 0 * level), discount > 0)


def paid(model, resolution, capital, policy, discount):
    """Flat in the level at the best one."""
    best = best_level(model, resolution, discount, capital).estimate.value
    return Answer(Estimate.of(capital * model.loading - (policy.level - best) ** 2))


def ruin(model, resolution, capital, policy):
    return Answer(Estimate.of(policy.level**3 * model.loading + capital))


def best_threshold(model, resolution, tax_rate, discount):
    return Answer(Estimate.of(tax_rate**2 / discount))


@pytest.fixture
def toys(monkeypatch):
    kernels = [
        ("optimal_barrier", best_level, None),
        ("optimal_tax_threshold", best_threshold, None),
        ("dividends", paid, jaxruin.Barrier),
        ("ruin_probability", ruin, jaxruin.Barrier),
    ]
    cases = [Case(name, kernel, "classical", policy, None, (), (), None, 1e-8) for name, kernel, policy in kernels]
    monkeypatch.setitem(vars(CLASSICAL), "cases", cases)


@pytest.mark.parametrize("room", [2, 4096])
def test_each_row_has_its_own_level_which_is_solved_once(make_job, toys, calls, monkeypatch, room):
    monkeypatch.setattr(sweep, "MAX_VALUES_PER_SOLVE", room)
    quantities = ["ruin_probability", "optimal_barrier"]
    table = jaxruin.run(make_job(quantities, {"loading": [0.5, 1, 2]}, BEST, capital=[1, 25, 2, 11, 3], discount=0.25))
    level = 4 * table["model.loading"] + table["capital"] // 10
    assert table["optimal.policy.level"].tolist() == table["optimal_barrier"].tolist() == level.tolist()
    np.testing.assert_allclose(table["ruin_probability"], level**3 * table["model.loading"] + table["capital"])
    assert (table.filter(like="_status") == "ok").all(axis=None)
    assert len(calls["optimal_barrier", 0]) == (3 if room == 2 else 1)


def test_the_level_s_error_and_status_are_carried(make_job, toys):
    job = make_job("ruin_probability", {"claim_rate": [1, 2, 3, 4]}, BEST, capital=0, discount=[0.1, 0])
    table = jaxruin.run(job)
    assert (table["ruin_probability_status"][1::2] == "undefined").all() and table["ruin_probability"][
        1::2
    ].isna().all()
    table = table[::2]
    assert table["optimal.policy.level_status"].tolist() == ["ok", "ok", "inaccurate", "inaccurate"]
    assert table["ruin_probability_status"].tolist() == ["ok", "inaccurate", "inaccurate", "inaccurate"]
    least = 37.5 * table["optimal.policy.level_error"]
    assert table["ruin_probability_error"].between(least, 2.01 * least).all()


def test_total_derivatives_through_shards_and_readers(make_job, toys, tmp_path):
    job = make_job(["dividends", "ruin_probability"], {"loading": [0.5, 1]}, BEST, capital=[1, 12], discount=0.25)
    job["compute"]["derivatives"] = ["Loading", "discount", "capital"]
    run_into(read_job(job), ResultFolder(tmp_path), overwrite=False, progress=False, points=range(1, 3))
    table = jaxruin.run(job, tmp_path)
    pd.testing.assert_frame_equal(table, jaxruin.run(job), check_exact=True)
    loading, level = table["model.loading"], table["optimal.policy.level"]
    expected = {
        "dividends_d_model.loading": table["capital"],
        "dividends_d_discount": 0,
        "dividends_d_capital": loading,
        "ruin_probability_d_model.loading": level**3 + 3 * level**2 * loading * 4,
        "ruin_probability_d_discount": -3 * level**2 * loading * 16 * loading,
        "ruin_probability_d_capital": 1,
    }
    for column, values in expected.items():
        np.testing.assert_allclose(table[column], values, atol=1e-12)
        assert (table[f"{column}_status"] == "ok").all()

    stored = ResultFolder(tmp_path).manifest().job
    assert {column for column in table if derivative_of(column, stored)} == expected.keys()
    assert list(filter(None, map(optimised_key, table))) == ["policy.level"]
    shown = CliRunner().invoke(main, ["show", str(tmp_path), "--where", "dividends_d_model.loading>5"]).output
    assert "ruin_probability_d_discount" in shown and "2 of 4 rows match" in shown
    assert CliRunner().invoke(main, ["export", str(tmp_path), str(tmp_path / "_all.csv")]).exit_code == 0
    assert list(pd.read_csv(tmp_path / "_all.csv", encoding="utf-8-sig")) == list(table)


def test_a_key_that_a_quantity_borrows_from_the_policy_or_does_not_take(make_job, toys):
    tax = {"kind": "tax", "rate": 0.5}
    table = jaxruin.run(make_job("optimal_tax_threshold", policy=tax, discount=0.1, derivatives="policy.rate"))
    assert table["optimal_tax_threshold_d_policy.rate"].tolist() == pytest.approx([10])
    fixed = BEST | {"level": 1}
    job = make_job(
        ["ruin_probability", "optimal_barrier"], None, fixed, capital=1, discount=[1, 0], derivatives="level"
    )
    table = jaxruin.run(job)
    assert table["ruin_probability_d_policy.level"].tolist() == pytest.approx([1.5, 1.5])
    np.testing.assert_array_equal(table["optimal_barrier_d_policy.level"], [0, np.nan])
    assert table["optimal_barrier_d_policy.level_status"].tolist() == ["ok", "undefined"]


@pytest.mark.slow
def test_simulated_derivatives_at_the_best_barrier(make_job):
    """Mármol's closed form for exponential claims, at its own best level, gives the truth by differences."""

    def at_best(loading):
        low, high = np.sort(np.roots([1 + loading, loading - 0.03, -0.03]))
        level = np.log(low**2 * (1 + low) / (high**2 * (1 + high))) / (high - low)
        slope = (1 + high) * high * np.exp(high * level) - (1 + low) * low * np.exp(low * level)
        return ((1 + high) * np.exp(high * 2) - (1 + low) * np.exp(low * 2)) / slope

    method = {"kind": "monte_carlo", "paths": 20_000, "seed": 1}
    row = jaxruin.run(make_job("dividends", None, BEST, capital=2, discount=0.03, derivatives="loading", method=method))
    truths = {"dividends": at_best(0.5), "dividends_d_model.loading": (at_best(0.5001) - at_best(0.4999)) / 0.0002}
    for column, truth in truths.items():
        assert abs(row[column][0] - truth) < 4 * row[f"{column}_error"][0] < 0.1 * truth
        assert row[f"{column}_status"][0] == "ok"


SEARCH = {"optimize": {"maximize": "dividends", "over": {"model.loading": [0.1, 1]}}}


@pytest.mark.parametrize(
    ("settings", "more", "message"),
    [
        (["policy.kind=linear_barrier", "policy.slope=1"], {}, "search for it under [optimize]"),
        ([], SEARCH, 'policy.level: cannot be "optimal" in a job with [optimize]'),
        (["discount="], {}, 'policy.level = "optimal": optimal_barrier needs discount'),
        (["derivatives=level"], {}, "policy.level is not a number that this job gives and that can vary smoothly"),
        (["derivatives=premium"], {}, "these are: model.claims.rate, model.claim_rate, model.loading"),
        (["derivatives=order", "order=1"], {}, "order is not a number that this job gives"),
        (["derivatives=laoding"], {}, "Did you mean 'model.loading'?"),
        (["derivatives=[1]"], {}, "must be a list of keys"),
        (["derivatives=capital", "level=1"], SEARCH, "cannot be taken at the optimum of [optimize]"),
    ],
)
def test_a_bad_job(make_job, settings, more, message):
    with pytest.raises(JobError, match=re.escape(message)):
        read_job(make_job("dividends", policy=BEST, capital=1, discount=0.1) | more, settings)
