import numpy as np
import pytest

from jaxruin.batch import JobError
from jaxruin.batch.spec.job import read_job
from jaxruin.batch.spec.recipes import axes_in, fill

TEXT = """# Prämie in €
[model]
claims = { law = "exponential", rate = 1 }
claim_rate = 1
loading = [0.1, 0.2]

[compute]
quantities = ["ruin_probability"]
capital = 5
"""
BARRIER = '[policy]\nkind = "barrier"\nlevel = 3\n[compute]'


@pytest.fixture
def read(tmp_path):
    def read(content, settings=()):
        path = tmp_path / "job.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_job(path, settings)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_job_saved_by_notepad(read, encoding):
    assert read(TEXT.replace("\n", "\r\n").replace(" = ", "\u00a0= ").encode(encoding)).tables == read(TEXT).tables


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[model]", "[modle]", "Did you mean 'model'"),
        ("[model]", "", "claim_rate: stands above the first heading"),
        ("claim_rate", "claimrate", "model: unknown key 'claimrate'. Did you mean 'claim_rate'"),
        ("exponential", "Exponentail", "model.claims.law: .*Did you mean 'exponential'"),
        ('law = "exponential", ', "", "model.claims: needs law = one of"),
        ('{ law = "exponential", rate = 1 }', '"exponential"', "model.claims: must be one table"),
        ('"exponential", rate = 1', '"lognormal", meanlog = 0', "model.claims: needs sdlog"),
        ('"exponential"', '"erlang", shape = [2, 2.5]', "model.claims.*shape.*2.5"),
        ('"exponential", rate = 1', '"empirical", file = "absent.csv"', "model.claims.file: cannot read 'absent.csv'"),
        ('"exponential", rate = 1', '"empirical", file = "a.csv", colum = 1', "Did you mean 'column'"),
        (
            '"exponential", rate = 1',
            '"empirical", values = [[1], [2]]',
            "model.claims.values: must be a list of numbers",
        ),
        ("rate = 1 }", "rate = -1 }", "model.claims.rate: .*-1"),
        ("rate = 1 }", "rate = [1, -2, 3] }", "model.claims.rate: .*-2"),
        ("rate = 1 }", "rate = [1, nan] }", "model.claims.rate: .*nan"),
        ("rate = 1 }", "rate = { start = -1, stop = 1, num = 1e9 } }", "model.claims.rate: .*-1"),
        ("claim_rate = 1", "claim_rate = 1\npremium = 2", "model: .*premium.*loading"),
        ("claim_rate = 1", "claim_rate = true", "model.claim_rate: must be a number"),
        ("claim_rate = 1", "claim_rate = \"__import__('os')\"", "model.claim_rate: must be a number"),
        ("ruin_probability", "ruin_probabilty", "Did you mean 'ruin_probability'"),
        ('["ruin_probability"]', "[]", "compute.quantities: must list"),
        ("capital = 5", "", "ruin_probability needs capital under"),
        ("capital = 5", "capitol = 5", "Did you mean 'capital'"),
        ("capital = 5", "capital = 5\ndiscount = 0.1", "compute.discount: is not taken by ruin_probability"),
        ("capital = 5", "capital = 5\ntolerance = 0", "compute.tolerance"),
        ('"ruin_probability"]', '"dividends"]\ndiscount = 0.1', r"dividends needs a \[policy\]"),
        (
            '[compute]\nquantities = ["ruin_probability"]',
            f'{BARRIER}\nquantities = "scale_function"',
            r"\[policy\]: is",
        ),
        (
            '[compute]\nquantities = ["ruin_probability"]',
            f'{BARRIER}\nquantities = "tax_revenue"\ndiscount = 1',
            "tax_r",
        ),
        ("[compute]", BARRIER.replace("barrier", "model"), "policy.kind: unknown kind 'model'"),
        ("capital = 5", "capital = 0,5", "line 9.*decimal point"),
        ('"ruin_probability"', "“ruin_probability”", "straight quotation marks"),
        ('"exponential", rate = 1', r'"empirical", file = "C:\Users\claims.csv"', "with / between"),
        ("capital = 5", "capital = { start = 0, stop = 1, num = 1e11 }", "200,000,000,000 rows.*limit"),
        ("capital = 5", "capital = " + "[" * 5000 + "]" * 5000, "limit"),
        ("capital = 5", "capital = 5\n#" + "." * 10**6, "limit of 1 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_job_names_the_key_and_the_remedy(read, old, new, message):
    assert old in TEXT
    with pytest.raises(JobError, match=message):
        read(TEXT.replace(old, new))


def test_the_limit_on_nested_laws(make_job):
    def nested(depth):
        law = {"law": "exponential", "rate": 1}
        for _ in range(depth - 1):
            law = {"law": "mixture", "weights": [1], "components": [law]}
        return make_job(["ruin_probability"], {"claims": law}, capital=1)

    assert read_job(nested(16)).grid.size == 1
    with pytest.raises(JobError, match="limit of laws nested 16 deep"):
        read_job(nested(17))


def test_a_list_parameter_is_a_value_and_a_component_can_hold_an_axis(make_job):
    components = [
        {"law": "hyperexponential", "weights": [0.5, 0.5], "rates": np.array([1.0, 2.0])},
        {"law": "exponential", "rate": (1, 2, 3)},
    ]
    claims = {"law": "mixture", "weights": [0.5, 0.5], "components": components}
    job = read_job(make_job(["ruin_probability"], {"claims": claims}, capital=1))
    assert [(axis.name, axis.size) for axis in job.grid.axes] == [("model.claims.components.1.rate", 3)]


def test_a_claims_file_is_beside_the_job_and_takes_options(read, tmp_path):
    (tmp_path / "claims.csv").write_text("loss\n1.234\n2.000\n")
    law = '"empirical", file = "claims.csv", column = "loss"'
    with pytest.raises(JobError, match=r"model\.claims: .*row 2.*decimal"):
        read(TEXT.replace('"exponential", rate = 1', law))
    job = read(TEXT.replace('"exponential", rate = 1', f'{law}, decimal = ","'))
    model = fill(job.calls["ruin_probability"]["model"], {"model.loading": 0.1})
    assert model.claims.values.tolist() == [1234, 2000]


def test_the_tax_rate_falls_back_on_the_policy(make_job):
    def call(policy, **compute):
        job = make_job(["optimal_tax_threshold"], policy={"kind": "tax"} | policy, discount=0.04, **compute)
        return read_job(job).calls["optimal_tax_threshold"]

    assert call({"rate": 0.5})["tax_rate"] == 0.5
    assert axes_in(call({"rate": [0.1, 0.5]})["tax_rate"]) == {"policy.rate"}
    with pytest.raises(JobError, match=r"policy\.threshold: none of"):
        call({"rate": 0.5, "threshold": [0, 1]})
    with pytest.raises(JobError, match=r"\[policy\]: is not taken"):
        call({"rate": 0.5}, tax_rate=0.2)


@pytest.mark.parametrize(
    ("settings", "old", "new"),
    [
        (["model.loading=0.3"], "[0.1, 0.2]", "0.3"),
        (["Loading = .3"], "[0.1, 0.2]", "0.3"),
        (["model.loading.1=0.3"], "[0.1, 0.2]", "[0.1, 0.3]"),
        (["capital={start=0, stop=1, num=3}"], "= 5", "= { start = 0, stop = 1, num = 3 }"),
        (["loading=", "premium=2"], "loading = [0.1, 0.2]", "premium = 2"),
        (["model.claims.law=gamma", "shape=2"], '"exponential"', '"gamma", shape = 2'),
        (["policy.kind=barrier", "level=3"], "[compute]", BARRIER),
        (["quantities=scale_function"], "ruin_probability", "scale_function"),
    ],
)
def test_a_setting_is_the_same_as_an_edit(read, settings, old, new):
    assert read(TEXT, settings).tables == read(TEXT.replace(old, new)).tables


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("loadnig=1", "Did you mean 'model.loading'"),
        ("model.loadnig=1", "Did you mean 'loading'"),
        ("capital=0,5", "must be a number, a list"),
        ("capital=[1, 2", "--set capital: is not valid TOML"),
        ("capital=__import__('os')", "must be a number"),
        ("model.claim_rate.x=1", "set the whole value"),
        ("model.loading.2=1", "not a position"),
        ("premium=", "no such key"),
    ],
)
def test_a_bad_setting(read, setting, message):
    with pytest.raises(JobError, match=message):
        read(TEXT, [setting])


def test_the_limit_on_static_values(make_job):
    with pytest.raises(JobError, match="limit of 1,000"):
        read_job(make_job(["ruin_time_moment"], capital=1, order=range(1, 1002)))


def test_exactly_the_limit_of_rows_is_taken(read):
    assert read(TEXT, ["capital={ start = 0, stop = 1, num = 5e10 }"]).grid.size == 10**11
