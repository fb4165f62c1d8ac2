import hashlib
import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from report_pages import RAW_KEY, WORDS, Page
from scipy import stats

import jaxruin
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.manifest import Manifest

ROOT = Path(__file__).parents[2]
MODEL = {"kind": "model", "claims": {"law": "exponential", "scale": 2}, "claim_rate": 50, "loading": 0.25}


def ruin(loading, capital):
    return np.exp(-loading * capital / (2 + 2 * loading)) / (1 + loading)


@pytest.fixture
def swept(make_folder):
    axes = {"model.loading": [0.1, 0.25, 0.5], "capital": [0.0, 10.0, 2000.0]}
    compute = {"quantities": ["ruin_probability"], "capital": axes["capital"], "derivatives": ["capital"]}
    answers = {
        "ruin_probability": ruin,
        "ruin_probability_d_capital": lambda loading, capital: -loading / (2 + 2 * loading) * ruin(loading, capital),
    }
    job = {"model": MODEL | {"loading": axes["model.loading"]}, "compute": compute}
    return make_folder(axes, answers, job=job, report=WORDS)


def test_the_page_opens_with_the_answer_and_ends_with_the_keys(swept, page_of):
    page = page_of(swept)
    assert " ".join(page.parts) == "head header answers assumptions claims plots sensitivities trust details"
    assert page["header"].startswith("Fire book") and "For the board." in page["header"]
    assert (
        "What is the probability of ruin at any time? The probability of ruin at any time is 29.43% when the safety "
        "loading is 25% and the initial capital is 10 million DKK."
    ) in page["answers"]
    assert "The expected number is 50 per year" in page["assumptions"]
    assert "claims are 100 million DKK per year, against a premium of 125 million DKK per year" in page["claims"]
    assert (
        "Initial capital 10 million DKK −0.294 percentage points −1% −0.02943 per million DKK" in page["sensitivities"]
    )
    assert "Safety loading 50% 12.59% −57.2%" in page["sensitivities"]
    plot = page.pictures["Probability of ruin at any time against the initial capital, by the safety loading."]
    assert all(
        words in plot for words in ("Initial capital (million DKK)", "Probability of ruin", "Safety loading", "25%")
    )
    assert not [key for name in list(page.parts)[1:-1] for key in RAW_KEY.findall(page[name])]
    assert "model.claims.law exponential" in page["details"]


def test_a_folder_of_the_first_release(tmp_path, page_of):
    page = page_of(shutil.copytree(ROOT / "tests" / "batch" / "format_1", tmp_path / "old"))
    assert page["header"].startswith("Probability of ruin at any time")
    assert (
        f"is {50 * np.exp(-2.5):.3f}% when the safety loading is 100% and the initial capital is 5." in page["answers"]
    )


def test_an_unfinished_folder_and_what_is_not_ok(barriers, page_of):
    folder = barriers(stored=[range(30), range(33, 84)], status=lambda discount, level, capital: level == 6, error=0.04)
    page = page_of(folder, "-w", "capital<2")
    assert "3 of 84 rows are missing" in page.warnings
    assert "3 of 84 cases are missing" in page["answers"] and "points 30 to 32" in page["details"]
    assert "only the cases where the initial capital is below 2" in page["answers"]
    assert "35.00 ± 0.04 (inaccurate)" in page["answers"]
    assert all("dividends is inaccurate in 12 of 81 cases" in page[name] for name in ("answers", "trust"))
    assert "did not reach the accuracy" in page["trust"] and "initial capital is 0: 34.00 ± 0.04." in page["trust"]
    assert "Not solved yet: 1 of its 21 points" in page["plots"]
    assert all(
        words in next(iter(page.pictures.values())) for words in ("largest shown", "inaccurate", "Best dividend")
    )
    assert len(pd.read_parquet(folder)) == 81


def test_a_peak_between_the_ends_of_an_axis_is_named(barriers, page_of):
    text = page_of(barriers(job={"policy": {"kind": "barrier"}}))["answers"]
    assert "it is largest, at 52, where the dividend barrier is 3, among the 7 values compared" in text
    assert "Over all 84 cases it ranges from 34 to 55." in text


def test_an_answer_that_does_not_exist_or_does_not_move(make_folder, page_of):
    point = page_of(make_folder({}, {"adjustment_coefficient": lambda: np.nan}, status=lambda: 2, name="point"))
    assert "The adjustment coefficient is undefined." in point["answers"] and "light tail" in point["trust"]
    flat = page_of(make_folder({"capital": [0.0, 1.0]}, {"optimal_barrier": lambda capital: 7.5}, name="flat"))
    assert "is 7.5." in flat["answers"] and "does not change with the initial capital" in flat["answers"]
    assert not flat.pictures


def test_a_simulation_is_rounded_to_its_standard_error(make_folder, page_of):
    compute = {"quantities": ["ruin_probability"], "capital": 3, "horizon": 1, "method": {"kind": "monte_carlo"}}
    folder = make_folder(
        {}, {"ruin_probability": lambda: 0.123456}, job={"compute": compute}, error=0.0042, seed=0, report=WORDS
    )
    page = page_of(folder)
    assert "ruin within 1 year is 12.3% ± 0.5% when" in page["answers"] and "standard error" in page["trust"]


def test_a_search_says_what_it_looked_for_and_that_it_met_its_bound(make_folder, page_of):
    limit = {"quantity": "ruin_probability", "horizon": 5, "at_most": 0.05}
    job = {
        "policy": {"kind": "barrier"},
        "compute": {"quantities": ["dividends"], "capital": 4, "discount": [0.01, 0.03]},
        "optimize": {"maximize": "dividends", "over": {"level": [0, 30]}, "subject_to": limit},
    }
    answers = {"optimal.policy.level": lambda q: 0.3 / q, "dividends": lambda q: 1 / q, "constraint": lambda q: q}
    text = page_of(make_folder({"discount": [0.01, 0.03]}, answers, job=job, report=WORDS)).text
    assert (
        "Which value of the dividend barrier makes the expected present value of the dividends largest, while the "
        "probability of ruin within 5 years is at most 5%? The best dividend barrier is 10 million DKK when"
    ) in text
    assert "In some cases it is 30 million DKK, the highest value searched" in text
    assert "and the dividend barrier is at its best value" in text


def test_every_quantity_has_a_name_in_words(make_folder, page_of):
    summaries = {"own_cost": "The cost of my <own> cover.", "other_cost": "Compute E[X]; fast"}
    built_in = [name for name, each in jaxruin.QUANTITIES.items() if each.__module__.startswith("jaxruin.")]
    answers = dict.fromkeys([*built_in, *summaries], lambda: 0.25)
    text = page_of(make_folder({}, answers, summaries=summaries, report=WORDS))["answers"]
    assert text.count("What is the") == len(answers) and not RAW_KEY.findall(text)
    for words in (
        "cost of my <own> cover is 0.25.",
        "other cost is 0.25. Compute E[X]; fast",
        "adjustment coefficient is 0.25 per million DKK.",
        "variance of one period's losses is 0.25 (million DKK)².",
        "expected time of ruin is 0.25 years.",
        "rate of return is 25% per year.",
    ):
        assert words in text


@pytest.mark.parametrize("path", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.stem)
def test_the_assumptions_of_a_shipped_job_are_in_words(path, tmp_path, page_of):
    (tmp_path / "_manifest.json").write_text(Manifest.of(read_job(path)).model_dump_json())
    text = page_of(tmp_path)["assumptions"]
    assert "Model" in text and not re.search(r"[{}\[\]]|None", text)
    assert not RAW_KEY.findall(re.sub(r"\w+\.csv", "", text))


@pytest.fixture
def with_claims(make_folder, tmp_path):
    """A folder for a law, beside a file of 400 Lomax claims at their quantiles."""
    amounts = stats.lomax.isf((np.arange(400) + 0.5) / 400, 1.5, scale=10)
    (data := tmp_path / "data").mkdir()
    pd.DataFrame({"loss": amounts}).to_csv(file := data / "fire.csv", index=False)

    def with_claims(law, key="model.claims.file", axes=None, **model):
        job = {"model": MODEL | {"claims": law} | model, "compute": {"quantities": ["ruin_probability"], "capital": 5}}
        files = {key: hashlib.sha256(file.read_bytes()).hexdigest()}
        return make_folder(
            axes or {}, {"ruin_probability": lambda *_: 0.5}, job=job, data_files=files, job_folder=str(data)
        )

    with_claims.file, with_claims.amounts = file, amounts
    return with_claims


def test_only_the_very_claims_of_the_run_are_shown(with_claims, page_of, cli, tmp_path):
    folder, amounts = with_claims({"law": "empirical", "file": "fire.csv"}), with_claims.amounts
    summary = f"Number of claims 400 Mean {amounts.mean():.2f} Standard deviation {amounts.std():.2f}"
    page = page_of(folder)
    assert summary in page["claims"] and "observed" in page.pictures["The tail of the claims."]
    kept = shutil.copy(with_claims.file, tmp_path / "kept.csv")
    with_claims.file.write_text("loss\n1\n2\n")
    page = page_of(folder)
    assert "fire.csv has been moved or changed" in page["claims"] and "--claims" in page.warnings and not page.pictures
    assert summary in page_of(folder, "--claims", kept)["claims"]
    assert "moved or changed" in cli("report", folder, "--claims", with_claims.file, code=2).stderr


def test_a_fitted_law_is_held_against_the_claims(with_claims, page_of):
    folder = with_claims({"law": "lomax", "shape": 1.5, "scale": 10})
    assert "cannot show how well the law fits" in page_of(folder)["claims"]
    page = page_of(folder, "--claims", with_claims.file, "--column", "loss")
    assert "infinite variance" in page["answers"] and "about 4 times the capital" in page["claims"]
    assert f"Standard deviation {with_claims.amounts.std():.2f} infinite" in page["claims"]
    table = re.search(r"Amount Observed By the law ([-\d., ]+)", page["claims"])[1].replace(",", "")
    level, observed, expected = np.array(table.split(), float).reshape(-1, 3).T
    np.testing.assert_array_equal(observed, np.sum(with_claims.amounts > level[:, None], axis=1))
    np.testing.assert_allclose(expected, 400 * stats.lomax.sf(level, 1.5, scale=10), rtol=0.05)


def test_a_spliced_law_shows_its_body_and_its_tail(with_claims, page_of):
    excess = {"law": "generalized_pareto", "shape": 0.6, "scale": 20}
    law = {"law": "spliced", "body": {"law": "empirical", "file": "fire.csv"}, "excess": excess, "threshold": 25}
    treaty = {"kind": "excess_of_loss", "retention": 50, "loading": 0.4}
    page = page_of(with_claims(law, "model.claims.body.file", reinsurance=treaty))
    assert "file fire.csv up to 25, and above it an excess that follows a generalised Pareto" in page["assumptions"]
    assert "infinite variance (its tail index is 1.67). The treaty caps" in page["claims"]
    assert "By the law 25 {0} {0} ".format(np.sum(with_claims.amounts > 25)) in page["claims"]
    assert all(words in page.pictures["The tail of the claims."] for words in ("observed", "law", "start of the tail"))


def test_an_infinite_mean_in_one_case_is_said(with_claims, page_of):
    shapes = [3.0, 0.9, 4.0, 5.0]
    law = {"law": "lomax", "shape": shapes, "scale": 10}
    folder = with_claims(law, axes={"model.claims.shape": shapes}, loading=None, premium=900)
    text = page_of(folder)["claims"]
    assert "In some cases the claim law has an infinite mean" in text and "no capital prevents it" in text
    assert "infinite" not in page_of(folder, "-w", "shape>1")["claims"]


def test_a_law_of_the_user_s_is_never_taken_for_the_library_s(make_folder, page_of):
    job = {"model": MODEL | {"claims": {"law": "lomax", "shape": 1.5, "scale": 1}}}
    page = page_of(make_folder({}, {"ruin_probability": lambda: 0.5}, job=job, own_code={"law = 'lomax'": "0"}))
    assert "the user's own law “lomax”" in page["assumptions"] and "--import" in page.warnings
    assert "infinite" not in page.text


def test_users_text_stays_text(scenarios, labels, page_of):
    words = {"title": "<i>{{ 7 * 7 }}", "notes": "</p><script>x</script>", "money": "$<u>$", "time": "{0}&amp;"}
    (scenarios / "_wording.json").write_text(pd.Series(words).to_json())
    page = page_of(scenarios, "-w", "until_ruin=true", "-w", "capital<2")
    assert not {"script", "b", "i", "u"} & set(page.tags)
    assert page.tags.count("img") == len(page.pictures) == 1
    assert all(text in page.text for text in [*labels[:6], *words.values(), "<b>out", "</style><img src=x>"])
    assert all(text in next(iter(page.pictures.values())) for text in [*labels[:6], words["money"]])


def test_only_an_earlier_report_is_replaced_unasked(make_folder, cli, tmp_path):
    folder, file = make_folder({}, {"ruin": lambda: 0.5}), tmp_path / "mine.html"
    file.write_text("mine")
    assert "--overwrite" in cli("report", folder, "--out", file, code=2).stderr
    cli("report", folder, "--out", file, "--overwrite")
    cli("report", folder, "--out", file)
    assert "The ruin is 0.5." in Page(file).text


MEASURE = """<script>
onload = () => { document.body.textContent = [...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, drawn = [...page.images].filter(image => image.naturalWidth).length;
  return `${drawn} drawn, ${page.documentElement.scrollWidth - page.documentElement.clientWidth} too wide;`}).join("") }
</script>"""


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs chromium and pdftotext")
def test_in_a_browser(swept, page_of, tmp_path):
    def browse(file, *options):
        quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
        flags = [*quiet.split(), "disable-sync", f"user-data-dir={tmp_path / 'profile'}", *options]
        flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command = ["chromium", *(f"--{flag}" for flag in flags), file.as_uri()]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout

    pictures, file = len(page_of(swept).pictures), swept / "_report.html"
    source = html.escape(file.read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{source}"></iframe>' for width in (340, 1400))
    (outer := tmp_path / "frames.html").write_text(f'<meta charset="utf-8">{frames}{MEASURE}', encoding="utf-8")
    assert f"{pictures} drawn, 0 too wide;" * 2 in browse(outer, "dump-dom")
    browse(file, f"print-to-pdf={tmp_path / 'page.pdf'}")
    printed = subprocess.run(["pdftotext", tmp_path / "page.pdf", "-"], capture_output=True, text=True, check=True)
    first, *others = printed.stdout.split("\f")
    assert "29.43%" in first and "model.loading" not in first and "model.loading" in "".join(others)
