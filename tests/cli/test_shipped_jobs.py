"""Each shipped job runs, and those that follow a paper give its numbers, or the right ones where it misprints them."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch.hardware import devices
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.cli import main

JOBS = {path.stem: path for path in sorted((Path(__file__).parents[2] / "jobs").glob("*.toml"))}


def assert_prints(column, printed):
    """To a unit in the last digit of each text, since the papers sometimes cut off where others round."""
    for place, text in printed.items():
        assert column[place] == pytest.approx(float(text), abs=10.0 ** -len(text.partition(".")[2])), place


def scale(x, premium, discount, order=0):
    """Mármol's (3.40): a multiple of W_q for exponential claims of mean 1 at the rate 1, or its derivative."""
    low, high = np.sort(np.roots([premium, premium - 1 - discount, -discount]))
    return (1 + high) * high**order * np.exp(high * x) - (1 + low) * low**order * np.exp(low * x)


def marmol_barrier(table):
    printed = {(0, 0): "1.4563", (0.4, 0.3): "1.9494", (1, 0): "1.9056", (1, 1): "3.0499", (7.8, 0.5): "5.5263"}
    assert_prints(table.set_index(["policy.level", "capital"])["dividends"], printed)
    np.testing.assert_allclose(table["optimal_barrier"], 7.843784121948378, rtol=1e-7)


def marmol_sensitivities(table):
    capital, level = table["capital"], table["policy.level"]
    slope, bend = (scale(level, 1.5, 0.03, order) for order in (1, 2))
    np.testing.assert_allclose(table["dividends_d_capital"], scale(capital, 1.5, 0.03, 1) / slope, rtol=1e-7)
    expected = -scale(capital, 1.5, 0.03) * bend / slope**2
    np.testing.assert_allclose(table["dividends_d_policy.level"], expected, rtol=1e-6)
    assert ((table["dividends_d_policy.level"] > 0) == (level < 7.8438)).all()
    assert (table["dividend_wait_d_capital"] < 0).all() and (table["dividend_wait_d_policy.level"] > 0).all()
    assert (table.filter(like="_status") == "ok").all(axis=None)


def ortiz_tax(table):
    table = table.set_index(["policy.rate", "capital"])
    assert_prints(table["tax_revenue"], {(0.5, 0): "4.4251672", (0.5, 200): "12.9642", (0.1, 0): "1.3640249"})
    assert_prints(table["optimal_tax_threshold"], {(0.5, 0): "3.052858", (0.1, 0): "0.000000"})


def ortiz_optimal_threshold(table):
    below = table[table["capital"] < table["optimal.policy.threshold"]]
    expected = scale(below["capital"], 2, 0.04) / scale(below["optimal.policy.threshold"], 2, 0.04, 1)
    np.testing.assert_allclose(below["tax_revenue"], expected, rtol=1e-7)  # v(M*) = V(M*, M*)
    assert (table.filter(like="_status") == "ok").all(axis=None) and len(below) > 40
    table = table.set_index(["policy.rate", "capital"])
    assert_prints(table["optimal.policy.threshold"], {(0.5, 0): "3.052858", (0.1, 0): "0.000000"})
    assert_prints(table["tax_revenue"], {(0.5, 200): "12.9642", (0.1, 0): "1.3640249"})


def castaner_ruin_time(table):
    table = table.set_index(["policy.level", "capital"])
    means = {(10, 0): "20.0631", (10, 5): "95.0798", (10, 10): "114.063", (8, 7): "67.73", (20, 20): "740.926"}
    assert_prints(table["ruin_time_moment"], means)
    squares = {(10, 0): "3867.47", (10, 10): "23917.2", (7, 7): "4790.72", (5, 5): "1210.02"}
    assert_prints(table["ruin_time_moment"] ** 2 + table["ruin_time_standard_deviation"] ** 2, squares)


def delgado_market(table):
    np.testing.assert_allclose(table["paulsen_bound"], table["ruin_probability"], atol=2e-6)
    ruin = table.set_index(["model.economy.interest_volatility", "capital"])["ruin_probability"]
    assert ruin[0.05, 2.6] > 0.05 > ruin[0.05, 2.8] and ruin[0.3, 3.8] > 0.05 > ruin[0.3, 4]
    assert_prints(ruin, {(0.05, 2.8): "0.04862", (0.3, 3.8): "0.05030", (0.4, 4): "0.132"})


def mejia_premium(table):
    """The paper has no numbers. These are from Chebyshev collocation, and at no interest it is λ·E X²/(2c)."""
    premiums = {(0.05, 0.03, 0): "0.5515268", (0.05, 0.03, 1): "0.3306722", (0.05, 0.03, 5): "0.0463939"}
    table = table.set_index(["model.economy.force", "discount", "capital"])
    assert_prints(table["gerber_shiu"], premiums | {(0, 0, 0): "0.6250000"})


def dividend_strategies(table):
    """There is no closed form, but the strategies bound one another."""
    assert (table.filter(like="_status") == "ok").all(axis=None)
    barrier, threshold, bands, bail_out = table.to_dict("records")
    claims = np.loadtxt(
        JOBS["dividend_strategies"].with_name("synthetic_claims.csv"), usecols=1, skiprows=2, delimiter=","
    )
    profit = 0.2 * 50 * claims.mean()
    # The money is accounted for: without ruin, what is paid out less what is paid in is the capital and the profit,
    # less the interest forgone on a surplus that stays between 0 and the barrier.
    forgone = 50_000 + profit / 0.05 - (bail_out["dividends"] - bail_out["capital_injections"])
    assert 0.5 < forgone / bail_out["optimal.policy.levels"][0] < 1
    np.testing.assert_allclose(bands["optimal.policy.levels"], barrier["optimal.policy.levels"], rtol=1e-4)
    assert bands["dividends"] == pytest.approx(barrier["dividends"], rel=1e-5)
    assert threshold["dividends"] < min(barrier["dividends"], 0.9 * profit / 0.05)
    assert table["ruin_probability"].tolist() == [1, threshold["ruin_probability"], 1, 0]
    assert 0 < threshold["ruin_in_10_years"] < threshold["ruin_probability"] < 1
    # The manual's table.
    assert (table["dividends"] - 1.5 * table["capital_injections"]).round(-2).tolist() == [
        576700,
        484300,
        576700,
        805700,
    ]


CHECKS = {
    check.__name__: check
    for check in (
        *(marmol_barrier, marmol_sensitivities, ortiz_tax, ortiz_optimal_threshold),
        *(castaner_ruin_time, delgado_market, mejia_premium, dividend_strategies),
    )
}


def test_each_job_is_sound():
    assert CHECKS.keys() <= JOBS.keys()
    assert all(read_job(path).grid.size for path in JOBS.values())


@pytest.mark.parametrize(
    "name", [name if name == "marmol_barrier" else pytest.param(name, marks=pytest.mark.slow) for name in JOBS]
)
def test_a_job_runs(name, tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "set_up_process", lambda choice: None)  # it would outlast the test
    fewer = ["--set", "paths=1000"] if name == "dividend_strategies" else []
    done = CliRunner().invoke(main, ["run", str(JOBS[name]), "--out", str(tmp_path), *fewer], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    for column, counts in ResultFolder(tmp_path).status_counts().items():
        assert counts["ok"] and not counts["invalid"]
        assert f"{column}: {counts['ok']:,} ok" in done.stdout
    if name in CHECKS:
        CHECKS[name](jaxruin.load(tmp_path))
    if name == "dividend_strategies":
        assert CliRunner().invoke(main, ["report", str(tmp_path)], catch_exceptions=False).exit_code == 0
        assert "the barrier is the best of all" in (tmp_path / "_report.html").read_text(encoding="utf-8")
