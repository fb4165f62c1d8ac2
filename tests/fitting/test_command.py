import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import jaxruin
from jaxruin.batch.spec.job import read_job
from jaxruin.cli import main

COMPUTE = '[compute]\nquantities = ["ruin_probability"]\ncapital = [0, 0.5]\n'
CLAIMS = 1.5 * (1 + np.random.default_rng(6).pareto(2.5, 2000)) - 0.5


@pytest.fixture(autouse=True)
def claims_file(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRUIN_CACHE_DIR", str(tmp_path / "compiled"))
    monkeypatch.delenv("JAXRUIN_NO_CACHE")
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2011-01-02", "2020-12-30", periods=CLAIMS.size).strftime("%d/%m/%Y")
    pd.DataFrame({"Day": days, "Paid": CLAIMS}).to_csv("claims.csv", sep=";", decimal=",", index=False)


def fit(*arguments):
    return CliRunner().invoke(main, ["fit", *arguments], catch_exceptions=False)


def test_the_output_is_the_start_of_a_job():
    done = fit("claims.csv", "--threshold", "1", "--law", "exponential", "--law", "lomax", "--loading", "0.25")
    expected = jaxruin.fit(CLAIMS, "lomax", threshold=1).best.parameters
    assert tomllib.loads(done.stdout)["model"] == {
        "claims": {"law": "left_truncated", "threshold": 1, "claims": pytest.approx({"law": "lomax", **expected})},
        "claim_rate": 200,
        "loading": 0.25,
    }
    assert "200 ± 4.47 claims a year over 10 years: the whole of 2011 to 2020" in done.stdout
    Path("job.toml").write_text(done.stdout + COMPUTE, encoding="utf-8")
    assert read_job(Path("job.toml")).grid.size == 2


def test_a_limit_is_offered_as_a_capped_law():
    table = jaxruin.fit(CLAIMS, "exponential", threshold=1, limit=6).best.model_table()
    law, capped = (tomllib.loads(text) for text in (table, table.partition("is:\n# ")[2]))
    assert capped["claims"] == {"law": "capped", "cap": 6, "claims": law["model"]["claims"]}
    assert capped["claim_rate"] == 1


def test_the_plot_shows_the_claims_and_the_conditional_tail():
    fits = jaxruin.fit("claims.csv", "exponential", threshold=1)
    observed, fitted = (line.get_xydata().T for line in fits.plot("tail.svg").axes[0].lines)
    assert observed[:, 0] == pytest.approx([CLAIMS.max(), 1 / CLAIMS.size])
    np.testing.assert_allclose(fitted[1], np.exp(-(fitted[0] - 1) / (CLAIMS.mean() - 1)), atol=1e-12)
    assert "exponential, AIC" in Path("tail.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("Day;Paid\n01/02/2020;1\n03/04/2020;2\n", [], 'set --date-order "dmy" or --date-order "mdy"'),
        ("Year,Paid,Gross\n2001,1,2\n2002,2,3\n", [], 'set --column "Paid" or --column "Gross"'),
        ("Paid\n1\n2\n4\n", ["--law", "normal"], "unknown law 'normal'"),
        ("Paid\n1\n2\n4\n", ["--plot", "bad.csv"], "must end in .png"),
    ],
)
def test_bad_input_exits_2_with_the_option_that_mends_it(text, arguments, message):
    Path("bad.csv").write_text(text)
    done = fit("bad.csv", *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_job_file_is_not_taken_for_claims():
    Path("job.toml").write_text(COMPUTE)
    done = fit("job.toml")
    assert done.exit_code == 2
    assert "job.toml: is a job file, for `jaxruin run`" in done.stderr


def test_a_loading_that_looks_like_a_percentage_gets_a_warning():
    usual, large = (fit("claims.csv", "--threshold", "1", "--law", "lomax", "--loading", x) for x in ("0.2", "20"))
    assert usual.stderr == ""
    assert large.stderr == "Warning: a loading of 20 is 2,000%. For 20%, give --loading 0.2\n"
    assert tomllib.loads(large.stdout)["model"]["loading"] == 20


def test_no_table_is_printed_without_a_sound_fit():
    Path("even.csv").write_text("\n".join(map(str, range(1, 2001))))
    done = fit("even.csv", "--law", "lomax")
    assert done.exit_code == 1
    assert "lomax runs to a boundary" in done.stdout
    assert tomllib.loads(done.stdout) == {}


@pytest.mark.slow
def test_the_job_runs():
    done = fit("claims.csv", "--threshold", "1", "--law", "lomax", "--plot", "tail.png")
    assert Path("tail.png").read_bytes().startswith(b"\x89PNG")
    mean = jaxruin.fit(CLAIMS, "lomax", threshold=1).best.mean
    # Below the smallest claim, the chance of survival grows as e^(λu/c).
    expected = 1 - np.exp(np.array([0, 0.5]) / (1.1 * mean)) / 11
    np.testing.assert_allclose(jaxruin.run(tomllib.loads(done.stdout + COMPUTE))["ruin_probability"], expected)


@pytest.mark.parametrize(
    ("text", "arguments", "field", "law"),
    [
        ("Loss,Ded\n7,5\n18,5\n12,10\n90,10\n", ["--threshold-column", "Ded"], "claims", {"thresholds": [5, 10]}),
        ("From,To,N\n0,1,4\n1,2,2\n2,,2\n", ["--upper", "To", "--counts", "N"], "claims", {"rate": np.log(2)}),
        ("Year,N,Cars\n2001,3,10\n2002,9,30\n", ["--exposure", "Cars", "--law", "poisson"], "counts", {"mean": 0.3}),
    ],
)
def test_every_kind_of_data_gives_a_job(text, arguments, field, law):
    Path("data.csv").write_text(text)
    job = tomllib.loads(fit("data.csv", *arguments, *["--law", "exponential"] * (field == "claims")).stdout)
    assert all(job["model"][field][key] == pytest.approx(value) for key, value in law.items())
    compute = {"quantities": ["aggregate_quantile"], "probability": 0.9}
    assert read_job(job | ({"compute": compute} if field == "counts" else tomllib.loads(COMPUTE))).calls


def test_a_spliced_fit_names_the_file_as_its_body():
    done = fit("claims.csv", "--tail-threshold", "3", "--threshold", "1", "--decimal", ",")
    body = tomllib.loads(done.stdout)["model"]["claims"]["body"]
    assert body == {"law": "empirical", "file": "claims.csv", "column": "Paid", "decimal": ","}
