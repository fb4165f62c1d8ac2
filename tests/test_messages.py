"""A newcomer's mistakes, each answered with its cause and a cure."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxruin as jr
from jaxruin.batch.spec.job import read_job

UNIT = jr.Exponential(rate=1)
MODEL = jr.Model(claims=UNIT, claim_rate=1, loading=0.2)
TABLE = pd.DataFrame({"Year": [2001, 2002, 2003], "Loss": [5, 7, 30]})
LAW = '{ law = "exponential", rate = 1 }'
JOB = f"""[model]
claim_rate = 1
loading = 0.2
claims = {LAW}
[compute]
quantities = ["ruin_probability"]
capital = 5
"""


def model(claims):
    return jr.Model(claims=claims, claim_rate=1, loading=0.2)


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda: jr.Barrier(10), "by name: level="),
        (lambda: jr.LogNormal(mu=0, sigma=1), "Did you mean 'meanlog'"),
        (lambda: jr.Exponential(mean=2), "The mean is its scale"),
        (lambda: jr.Model(claims=UNIT, policy=jr.Barrier(level=1)), "Give the policy to the quantity"),
        (lambda: model(jr.Exponential), "call it, as in Exponential("),
        (lambda: model(TABLE.Loss), "Empirical(values=[...]), got a Series"),
        (lambda: model(object()), "such as Exponential(rate=1)"),
        (lambda: jr.Tax(rate=20), "write 0.2 for 20%"),
        (lambda: jr.Tax(rate="20%"), "write 0.2 for 20%"),
        (lambda: jr.Empirical(values=[1, None]), "None at position 1"),
        (lambda: jr.Empirical(values=TABLE), "give one column"),
        (lambda: jr.Empirical(values=np.ma.array([1, 999], mask=[0, 1])), "masked entries"),
        (lambda: jr.Empirical.from_file("claims.csv", sep=";"), "Did you mean 'delimiter'"),
        (lambda: jr.Empirical.from_file(TABLE), "use Empirical(values=...)"),
        (lambda: jr.ruin_probability(MODEL, 1, horizon=np.inf), "leave it out"),
        (lambda: jr.required_capital(MODEL, 99.5), "0.005 is 0.5%"),
        (lambda: jr.dividends(MODEL, 5, 10, 0.03), "such as Barrier(level=10)"),
        (lambda: jr.ruin_time_density(MODEL, [1, 2, 3], [1, 2]), "one length"),
        (lambda: jr.fit("claims.csv", col="Loss"), "Did you mean 'column'"),
        (lambda: jr.fit("claims.csv", limit="Limit"), 'limit_column = "Limit"'),
        (lambda: jr.fit(TABLE.Loss, years=TABLE.Year), "as `dates`"),
        (lambda: jr.fit(TABLE.Loss, "log-normal"), "Did you mean 'lognormal'"),
        (lambda: jr.fit(TABLE.Loss, ground_up="no"), "True or False"),
        (lambda: model(jr.fit(TABLE.Loss, "exponential").best), "give its .claims"),
        (lambda: jr.fit(TABLE.Loss, "exponential").best.delta(jr.ruin_probability), "lambda claims, rate"),
        (lambda: jr.fit(TABLE.Loss, "exponential").best.delta(lambda law, rate: rate * 2), "give `years` or `dates`"),
        (lambda: read_job({"model": MODEL}), '{"kind": "model", ...}'),
        (lambda: read_job(JOB), "tomllib.loads"),
    ],
)
def test_a_mistake_in_python(mistake, cure):
    with pytest.raises((ValueError, TypeError), match=re.escape(cure)) as caught:
        mistake()
    assert not re.search(r"<class|0x|__init__|\n", str(caught.value))


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        (LAW, '"lognormal"', '{ law = "lognormal", meanlog = ..., sdlog = ... }'),
        (LAW, '"fire.csv"', "{ law = \"empirical\", file = 'fire.csv' }"),
        (LAW, '{ law = "exponential" }', "exponential takes exactly one of rate and scale, but neither was given"),
        (LAW, '{ law = "uniform", low = 3, high = 1 }', "got low = 3.0, high = 1.0"),
        (LAW, '{ law = "mixture", weights = [1], components = [] }', "a list of tables"),
        (LAW, '{ law = "exponential",\nrate = 1 }', "must stay on one line"),
        ("0.2", '"20%"', "write 0.2 for 20%"),
        ("0.2", "1/5", "no arithmetic"),
        ("0.2", "0.2\nloading = 0.3", "given twice"),
        ("0.2", "0.2\nhorizon = 3", "belongs under [compute]"),
        ("0.2", "0.2\ninterest = 0.03", 'economy = { kind = "interest"'),
        ("= 5", "= 1,000,000", "without thousands separators"),
        ("= 5", "= range(10)", "{ start = 0, stop = 10, step = 1 }"),
        ("= 5", "= c(1, 2)", "a list as [1, 2, 3]"),
        ("= 5", "= 5\npaths = 1000", 'method = { kind = "monte_carlo", paths = ... }'),
        ("= 5", '= 5\nmethod = { kind = "runge_kutta" }', "method = monte_carlo"),
        (JOB, "Year,Loss\n2001,5\n", "`jaxruin fit` reads it"),
        (JOB, '{"model": {}}', "A job is TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_in_a_job(tmp_path, old, new, cure):
    (tmp_path / "job.toml").write_text(JOB.replace(old, new))
    with pytest.raises(jr.JobError, match=re.escape(cure)) as caught:
        read_job(tmp_path / "job.toml")
    assert not re.search(r"None|ClaimLaw|Exponential|Uniform|MonteCarlo|Barrier", str(caught.value))
