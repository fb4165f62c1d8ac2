import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxruin
from jaxruin import limits
from jaxruin.batch import JobError
from jaxruin.batch.spec.job import read_job

CLEAN = "scenario,loading,capital\nbase,0.25,1234.5\nsévère,0.011,20\nmild,1,0\n"
COLUMNS = {"scenario": ["base", "sévère", "mild"], "model.loading": [0.25, 0.011, 1], "capital": [1234.5, 20, 0]}


@pytest.fixture
def job_with(make_job, tmp_path):
    def job_with(content, job=None, **options):
        path = tmp_path / "scenarios.csv"
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return (job or make_job(["ruin_probability"], capital=1)) | {"scenarios": {"file": path, **options}}

    return job_with


@pytest.fixture
def read(job_with):
    def read(content, **options):
        (axis,) = read_job(job_with(content, **options)).grid.axes
        return {column.name: column.telling_values().tolist() for column in axis.columns}

    return read


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page and line ends": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands and currency": CLEAN.replace("1234.5", '"$1,234.50"').replace(",20", ",$20"),
    "percentages": "name;loading;capital\nbase;25%;1.234,50 €\nsévère;1,1 %;20 €\nmild;100%;0 €\n",
    "title": "Capital\n\nStress tests of 2024\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "other letter case": CLEAN.replace("scenario,loading,capital", "Stress, LOADING ,Capital"),
    "full keys": CLEAN.replace("loading,capital", "model.loading,compute.capital"),
    "R's write.csv": '"","case","loading","capital"\n"1","base",0.25,1234.5\n"2","sévère",0.011,20\n"3","mild",1,0\n',
    "R's row names as labels": '"loading" "capital"\n"base" 0.25 1234.5\n"sévère" 0.011 20\n"mild" 1 0\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_scenarios(read, form):
    assert read(FORMS[form]) == COLUMNS


def test_workbook_and_parquet(read, tmp_path):
    workbook = openpyxl.Workbook()
    for row in [["Stress tests"], [], list(COLUMNS), *zip(*COLUMNS.values(), strict=True)]:
        workbook.active.append(row)
    workbook.save(tmp_path / "scenarios.csv")
    assert read(None) == COLUMNS
    pd.DataFrame(COLUMNS).to_parquet(tmp_path / "scenarios.csv")
    assert read(None) == COLUMNS


@pytest.mark.parametrize("content", ["Claim rate, capital\n1,5\n2,7\n", "claim.rate;capital\n1;5\n2;7\n"])
def test_scenarios_without_labels_are_numbered(read, content):
    assert read(content) == {"scenario": [1, 2], "model.claim_rate": [1, 2], "capital": [5, 7]}


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CLEAN.partition("\n")[2], "no header.*columns =", {"columns": ["scenario", "loading", "capital"]}),
        (CLEAN.replace("loading", "Zuschlag"), "'Zuschlag' is not", {"columns": ["name", "loading", "capital"]}),
        (CLEAN + "Total,1.261,1254.5\n", r"row 5 \('Total.*skip_totals", {"skip_totals": True}),
        (CLEAN + "all,1.261,1254.5\n", "row 5.*skip_totals", {"skip_totals": True}),
        (CLEAN + "Source: our books\n", "row 5.*last_row = 4", {"last_row": 4}),
        (CLEAN.replace("\n", ",5\n").replace("l,5", "l,weight"), r'ignore = \["weight"\]', {"ignore": ["Weight"]}),
        (CLEAN.replace("\n", ",x\n").replace("l,x", "l,remark"), "ignore = ", {"ignore": "remark"}),
    ],
)
def test_a_doubtful_file_names_the_option_that_settles_it(read, content, message, options):
    with pytest.raises(JobError, match=message):
        read(content)
    assert read(content, **options) == COLUMNS


def test_labels_are_one_line_of_text_and_never_garbled(read):
    assert read('name,capital\n"se\u0301ve\u0300re\n\a case",1\n')["scenario"] == ["sévère case"]
    content = "name;capital\nкризис;1\n".encode("cp1251")
    with pytest.raises(JobError, match=r"row 2.*encoding = "):
        read(content)
    assert read(content, encoding="cp1251")["scenario"] == ["кризис"]


def test_a_split_number_does_not_hide_in_an_ignored_column(read):
    with pytest.raises(JobError, match=r"row 3.*4 cells"):
        read("name,capital,remark\na,5,\nb,1,234,\nc,7,\n", ignore="remark")


def test_one_decimal_mark_holds_for_the_table(read):
    with pytest.raises(JobError, match=r"row 2 \('1.234'\) is ambiguous"):
        read("capital;loading\n1.234;1\n")
    assert read("capital;loading\n1.234;1\n", decimal=",")["capital"] == [1234]
    assert read("capital;loading\n1.234;0,5\n")["capital"] == [1234]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.011", "n/d", r"row 3 \('n/d'\) is not a number, under 'loading'"),
        ("0.011", "", "row 3.*nothing under 'loading'"),
        (",20", ",-20", "row 3: capital must be.*-20"),
        ("0.011", "0,011", "row 3.*4 cells"),
        ("mild", "base", "row 4.*repeats the label of row 2"),
        ("loading", "laoding", "Did you mean 'model.loading'"),
        ("loading", "compute.capital", "both set compute.capital"),
        ("loading", "discount", "compute.discount: is not taken"),
        ("loading", "cause", "row 2: cause must be one of"),
        (CLEAN, ",capital\n0.1,5\n0.2,7\n", "column 1 has no name"),
        ("scenario", "casue", "Did you mean 'compute.cause'"),
        (CLEAN, "scenario,loading\n", "no scenarios"),
    ],
)
def test_a_bad_table_is_reported_with_its_row(read, old, new, message):
    with pytest.raises(JobError, match=message):
        read(CLEAN.replace(old, new))


def test_a_column_must_mean_one_key_that_is_not_an_axis(job_with, make_job):
    taxed = make_job(["ruin_probability"], policy={"kind": "tax", "rate": 0.1}, capital=[1, 2])
    with pytest.raises(JobError, match=r"could be model\.claims\.rate or policy\.rate"):
        read_job(job_with("rate\n0.5\n", taxed))
    with pytest.raises(JobError, match=r"compute\.capital: is given by a column"):
        read_job(job_with(CLEAN, taxed))


def test_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "SCENARIOS", limits.Limit(2, "scenarios", "use fewer"))
    with pytest.raises(JobError, match="limit"):
        read(CLEAN)


def test_scenarios_are_one_axis_of_the_product(job_with, make_job, probes, calls, tmp_path):
    job = make_job(["digits", "rate_only"], {"claim_rate": [1, 2]}, {"kind": "barrier"}, capital=[1, 2])
    job = job_with("case,level,discount\na,1,5\nb,2,6\nc,3,7\n", job)
    table = jaxruin.run(job, tmp_path / "out")
    assert list(table.columns[1:6]) == ["scenario", "policy.level", "discount", "model.claim_rate", "capital"]
    assert "".join(table["scenario"]) == "aaaabbbbcccc"
    assert table["digits"].tolist() == [
        rate + scenario + capital for scenario in (150, 260, 370) for rate in (1000, 2000) for capital in (1, 2)
    ]
    assert len(calls["rate_only", 0]) == 1
    pd.testing.assert_frame_equal(table, jaxruin.run(job))
    with pytest.raises(JobError, match=r"contents of scenarios\.file have changed"):
        jaxruin.run(job_with("case,level,discount\na,1,5\nb,2,6\nc,3,8\n", job), tmp_path / "out")


def test_scenarios_with_the_same_static_values_share_a_call(job_with, make_job, probes, calls):
    job = make_job(["mean_claim"], {"claims": {"law": "erlang"}, "loading": [0.1, 0.2]})
    table = jaxruin.run(job_with("shape;claims.rate\n2;1\n3;2\n2;4\n3;8\n", job))
    np.testing.assert_allclose(table["mean_claim"], np.repeat([2, 1.5, 0.5, 0.375], 2))
    assert [lanes["model.claims.rate"].tolist() for lanes in calls["mean_claim", 0]] == [[1, 1, 4, 4], [2, 2, 8, 8]]


def test_a_column_of_switches(job_with, make_job, probes):
    job = make_job(["switches"], capital=[1, 2])
    table = jaxruin.run(job_with("until ruin,cause\nTRUE,Claim\nno,diffusion\nFALSE,claim\n", job))
    assert table["until_ruin"].tolist() == [True] * 2 + [False] * 4
    assert table["switches"].tolist() == [111, 112, 1, 2, 11, 12]
