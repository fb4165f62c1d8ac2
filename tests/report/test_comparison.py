"""The pages of jobs with several policies, lists and regimes, from rows that are made up."""

import numpy as np
import pytest
from report_pages import RAW_KEY, WORDS

from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder
from jaxruin.batch.store.manifest import Manifest
from jaxruin.batch.store.tables import to_table

MODEL = {"claims": {"law": "empirical", "values": [1, 2, 6]}, "claim_rate": 10, "loading": 0.25}
POLICIES = {
    "<b>one$": {"kind": "barrier", "level": "optimal"},
    "slow": {"kind": "threshold", "level": 7, "rate": {"share_of_profit": 0.5}},
    "bands": {"kind": "bands", "levels": "optimal"},
    "rescue": {"kind": "bail_out", "level": "optimal"},
}
INF = np.inf


@pytest.fixture
def page_with(tmp_path, page_of):
    def page_with(job, answers, statuses=None, options=()):
        checked = read_job(job | {"report": WORDS})
        (tmp_path / "_manifest.json").write_text(Manifest.of(checked).model_dump_json())
        (folder := ResultFolder(tmp_path)).write_wording(checked.wording, 0)
        points = np.arange(checked.grid.size)
        positions = checked.grid.coordinates(points)
        columns = {"point": points} | {axis.name: axis.take(positions[axis.name]) for axis in checked.grid.axes}
        for name, values in answers.items():
            status = np.broadcast_to((statuses or {}).get(name, 0), points.shape).astype(np.int8)
            columns |= {name: np.array(values, float), f"{name}_error": 1e-7 + 0 * points, f"{name}_status": status}
        folder.write_part(to_table([columns]))
        return page_of(tmp_path, *options)

    return page_with


@pytest.fixture
def comparison(page_with):
    def comparison(bands, value, statuses=None, options=(), **compute):
        quantities = ["dividends", "capital_injections", "ruin_probability"]
        job = {
            "model": MODEL,
            "policy": POLICIES,
            "compute": {"quantities": quantities, "capital": 5, "discount": 0.1, "injection_cost": 1.5} | compute,
            "columns": {"early": {"quantity": "ruin_probability", "horizon": 3, "method": {"kind": "monte_carlo"}}},
        }
        answers = {
            "optimal.policy.levels": [[9, INF, INF], [INF] * 3, bands, [12, INF, INF]],
            "dividends": [40, 30, value, 60],
            "capital_injections": [0, 0, 0, 16],
            "ruin_probability": [1, 0.25, 1, 0],
            "early": [0.5, 0.125, 0.5, 0],
        }
        repeats = np.size(compute.get("injection_cost", 1))
        answers = {name: np.repeat(values, repeats, axis=0) for name, values in answers.items()}
        return page_with(job, answers, statuses, options)

    return comparison


def test_a_barrier_that_is_the_best_of_all(comparison):
    page = comparison([9, INF, INF], 40 + 1e-7)
    for words in (
        "“<b>one$” and “bands” are worth the most: 40.00 million DKK when the initial capital is 5 million DKK",
        "Strategy <b>one$ slow bands rescue Best level (million DKK) 9 – 9 12",
        "net of the cost of the injections (million DKK) 40 30 40.00 36",
        "Loss against the best (million DKK) none 10.0 (25%) none 4.00 (10%)",
        "Probability of ruin at any time 100% 25% 100% 0",
        "Probability of ruin within 3 years 50.00% ± 0.01%",
        "the barrier is the best of all dividend strategies",
        "A bail-out is not among the strategies that the bands are the best of",
    ):
        assert words in page["answers"]
    assert "50% of the expected profit" in page["assumptions"] and "b" not in page.tags
    assert not [key for name in list(page.parts)[1:-1] for key in RAW_KEY.findall(page[name])]
    assert "<b>one$" in page.pictures["What each strategy is worth."]
    assert "within 3 years" in page.pictures["How likely ruin is under each strategy."]


def test_a_barrier_that_is_not_and_a_bail_out_that_beats_the_bands(comparison):
    text = comparison([0, 2, 9], 50, injection_cost=[1.5, 0.5, 2], options=["-w", "injection_cost=0.5"])["answers"]
    assert "“rescue” is worth the most: 52 million DKK" in text and "taken to cost 0.5" in text
    assert "0; 2; 9" in text and "the barrier is not the best of all dividend strategies: the best one has 2" in text
    assert "the best barrier loses 10 million DKK (20%) against them" in text


def test_nothing_is_claimed_of_bands_that_are_not_ok(comparison):
    statuses = {"optimal.policy.levels": [0, 0, 1, 0], "dividends": [0, 0, 2, 0]}
    text = comparison([9, INF, INF], np.nan, statuses)["answers"]
    assert "is not settled, since the bands are inaccurate" in text and "the barrier is the best" not in text
    assert "Of the strategies that have a value, “<b>one$” is worth the most" in text


def test_a_bail_out_is_not_ranked_by_its_dividends_alone(page_with):
    policies = {"plain": {"kind": "barrier", "level": 3}, "rescue": {"kind": "bail_out", "level": 3}}
    job = {"model": MODEL, "policy": policies, "compute": {"quantities": "dividends", "capital": 1, "discount": 0.1}}
    text = page_with(job, {"dividends": [4, 9]})["answers"]
    assert "are not ranked" in text and "worth the most" not in text and "Loss" not in text


def test_the_best_bands_of_one_job(page_with):
    compute = {"quantities": ["optimal_bands", "ruin_probability"], "capital": 1, "discount": [0.05, 0.1, 0.2]}
    levels = [[14, INF, INF], [0, 1.5, 10], [0, INF, INF]]
    answers = {"optimal.policy.levels": levels, "optimal_bands": levels, "ruin_probability": [1, 1, 1]}
    text = page_with({"model": MODEL, "policy": POLICIES["bands"], "compute": compute}, answers)["answers"]
    assert text.count("What is the best set") == 1
    assert "The best set of dividend bands is 0; 1.5; 10 million DKK when the force of discount is 10%" in text
    assert "the barrier is not the best" in text and "5% 14 10% 0; 1.5; 10 20% 0" in text


def test_regimes_in_words(page_with, tmp_path_factory):
    (file := tmp_path_factory.mktemp("data") / "storm.csv").write_text("loss\n3\n4\n8\n")
    storm = {"claims": {"law": "empirical", "file": file}, "claim_rate": [1, 2, 3], "premium": 9}
    model = {"kind": "regime_model", "generator": [[-1, 1], [4, -4]], "states": [MODEL, storm]}
    job = {"model": model, "compute": {"quantities": "ruin_probability", "capital": 1}}
    page = page_with(job, {"ruin_probability": [0.25, 0.5, 0.75]})
    assert (
        "is 50% when the initial capital is 1 million DKK and the expected number of claims in state 2 is 2"
        in page.text
    )
    for words in (
        "State 2: size of claims They follow the claims observed in the file storm.csv",
        "to state 1 at 4 per year",
    ):
        assert words in page["assumptions"]
    assert "The claims in state 2" in page["claims"] and "Largest (million DKK) 8" in page["claims"]


def test_grace_in_words(page_with):
    job = {"model": MODEL, "compute": {"quantities": ["ruin_probability", "lundberg_bound"], "capital": 1, "grace": 2}}
    page = page_with(job, {"ruin_probability": [0.25], "lundberg_bound": [0.5]})
    assert "ruin at any time, with a period of grace, is 25% when" in page["answers"]
    assert "without a break. This does not enter the Lundberg bound" in page["assumptions"]


def test_an_unknown_claim_rate_in_words(page_with):
    rate = {"law": "gamma", "shape": 4, "scale": [1, 2, 3]}
    job = {"model": MODEL | {"claim_rate": rate}, "compute": {"quantities": "ruin_probability", "capital": 1}}
    page = page_with(job, {"ruin_probability": [0.25, 0.5, 0.75]})
    assert "the scale of the claim rate is 2 per year" in page["answers"]
    assert "drawn once, at the start, from a gamma law" in page["assumptions"] and "Poisson" not in page.text
