import tomllib

import numpy as np
import pandas as pd
import pytest

import jaxruin
from jaxruin.batch import JobError
from jaxruin.batch.execution.runner import run_into
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.store.folder import ResultFolder

TEXT = """
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
premium = 1.5

[policy]
kind = "barrier"

[compute]
capital = [0, 2]
discount = 0.03

[optimize]
maximize = "dividends"
over = { "policy.level" = [0, 20] }
"""
LIMIT = 'subject_to = { quantity = "ruin_probability", at_most = [0.5, 0.9], horizon = 10 }'


def read(text):
    return read_job(tomllib.loads(text))


def dividends(capital, level):
    """Mármol's closed form for the claims, premium and discount above."""
    roots = np.roots([1.5, 1.5 - 1.03, -0.03])
    scale = np.exp(np.outer(capital, roots)) @ ((1 + roots) * [1, -1])
    return scale / (np.exp(np.outer(level, roots)) @ (roots * (1 + roots) * [1, -1]))


@pytest.mark.parametrize("key", ["policy.level", "level", '"Policy.Level"'])
def test_a_key_in_any_spelling(key):
    assert read(TEXT.replace('"policy.level"', key)).goal.over == {"policy.level": (0, 20)}


def test_a_constraint_with_arguments_of_its_own_has_a_column_of_its_own(make_job):
    search = tomllib.loads(f'maximize = "scale_function"\nover.capital = [0, 9]\n{LIMIT}')
    job = read_job(make_job([]) | {"optimize": search})
    assert job.variants[""].quantities == {"scale_function": "scale_function", "constraint": "ruin_probability"}
    assert job.calls["constraint"]["horizon"] == 10
    assert [axis.name for axis in job.grid.axes] == ["optimize.subject_to.at_most"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("maximize", "maximise", "Did you mean 'maximize'"),
        ('maximize = "dividends"', "", "needs one of maximize and minimize"),
        ('"dividends"', '"dividend"', "Did you mean 'dividends'"),
        ("policy.level", "policy.levle", "Did you mean 'policy.level'"),
        ("[0, 20]", "[20, 0]", r"must be \[lowest, highest\]"),
        ("[0, 20]", "[0, inf]", r"must be \[lowest, highest\]"),
        ("[0, 20]", "[-1, 20]", "bounds of policy.level"),
        ("[0, 20] }", "[0, 20], order = [1, 3] }", "cannot be searched"),
        ("[0, 20] }", "[0, 20], capital = [1, 3] }", "varies elsewhere too"),
        ("[0, 20] }", '[0, 20] }\nsubject_to = { quantity = "ruin_probability" }', "one of at_most and at_least"),
        ("[0, 20] }", "[0, 20] }\n" + LIMIT.replace("horizon", "discount"), "is not taken by ruin_probability"),
    ],
)
def test_a_bad_table(old, new, message):
    with pytest.raises(JobError, match=message):
        read(TEXT.replace(old, new))


def test_each_row_holds_its_own_optimum_and_the_quantities_there(make_job, probes, tmp_path):
    job = make_job(
        ["digits", "rate_only"], {"claim_rate": [2, 4]}, {"kind": "barrier"}, discount=[1, 2], capital=[0, 1]
    )
    job["optimize"] = {
        "maximize": "hill",
        "over": {"level": [1, 9]},
        "subject_to": {"quantity": "height", "at_most": [0.5, 3.5, 8]},
    }
    with pytest.warns(jaxruin.ResultWarning, match="optimum has 16 ok, 8 infeasible"):
        table = jaxruin.run(job)
    rate, capital, limit = table["model.claim_rate"], table["capital"], table["optimize.subject_to.at_most"]
    level = table["optimal.policy.level"]
    np.testing.assert_allclose(level, np.clip(rate + capital, 1, np.maximum(limit, 1)), atol=1e-5)
    assert (table["optimum_status"] == np.where(limit < 1, "infeasible", "ok")).all()
    np.testing.assert_allclose(table["digits"], 1000 * rate + 100 * level + 10 * table["discount"] + capital)
    np.testing.assert_array_equal(table[["height", "rate_only"]], np.column_stack([level, rate]))

    for points in (range(7, 24), range(7)):
        run_into(read_job(job), ResultFolder(tmp_path), overwrite=False, progress=False, points=points)
    pd.testing.assert_frame_equal(jaxruin.load(tmp_path), table, check_exact=True)


@pytest.mark.slow
def test_marmol_s_best_barrier():
    table = jaxruin.run(tomllib.loads(TEXT))
    np.testing.assert_allclose(table["optimal.policy.level"], 7.843784121948378, rtol=1e-5)
    np.testing.assert_allclose(
        table["dividends"], dividends(table["capital"], table["optimal.policy.level"]), rtol=1e-9
    )


def test_a_search_without_arguments_needs_no_compute_table():
    model = tomllib.loads(TEXT)["model"]
    search = {"maximize": "adjustment_coefficient", "over": {"model.premium": [1.1, 2]}}
    del model["premium"]
    assert read_job({"model": model, "optimize": search}).calls.keys() == {search["maximize"]}
